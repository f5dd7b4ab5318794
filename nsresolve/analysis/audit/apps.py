"""The audit of one app on an image."""

from __future__ import annotations

from nsresolve.analysis.findings.model import Finding
from nsresolve.analysis.rules import packing
from nsresolve.analysis.rules.apps import requirement_findings
from nsresolve.linker import Image
from nsresolve.runtime.apps.installed_app import App
from nsresolve.runtime.apps.installer import note_refusals
from nsresolve.runtime.loadmap.apps import app_roots
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.root_loader import RootLoader
from nsresolve.runtime.loadmap.roots import RootRequest, SkippedRoot


def load_app(image: Image, app: App) -> tuple[LoadMap, list[Finding]]:
    """Return the map of one app's libraries, and the findings on how the app is packed."""
    note_refusals(image, app, app.abi_for(None))
    if not app.abis:
        message = f"{app.manifest.package} has no native libraries; if it has splits, give them too"
        image.device.notices.add("app-empty", message)
    loader, skipped, findings = RootLoader(image), [], list(requirement_findings(image, app))
    for abi in app.abis:
        roots = list(app_roots(image, app, abi, certain=True))
        requests = [each for each in roots if isinstance(each, RootRequest)]
        skipped += [each for each in roots if isinstance(each, SkippedRoot)]
        if abi.arch.bits == 32 and image.options.page_size > packing.SMALL_PAGE:
            skipped += [SkippedRoot(each, "32-bit code does not run on a device with large pages") for each in requests]
            continue
        loader.load(requests)
        findings += packing.abi_gap_findings(app, abi)
        # A load does not get as far as the layout of a program, or of a library that the zip keeps from it.
        opened = {each.path for each in requests if image.linker(abi.arch).files.open(each.path)}
        findings += [each for each in packing.layout_findings(image, app, abi) if each.subject not in opened]
    return LoadMap(results=loader.results, skipped=skipped, chains=loader.chains), findings
