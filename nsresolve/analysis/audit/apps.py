"""The audit of one app, and the findings on the libraries of any app."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.audit.model import Finding, RootKind, Rule, Severity
from nsresolve.analysis.audit.roots import question_for
from nsresolve.analysis.check import packing
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.apps.installed_app import App
from nsresolve.runtime.apps.installer import missing_requirements, note_refusals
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


def requirement_findings(image: Image, app: App) -> Iterator[Finding]:
    """Yield a finding for each library that the app requires and the device does not offer."""
    package, base = app.manifest.package, app.paths[:1]
    for name in missing_requirements(image, app):
        message = f"{package} does not install: it requires {name}, which the device does not offer to apps"
        hint = f'With android:required="false" on its <uses-native-library>, the app installs without {name}.'
        yield Finding(Rule.NOT_FOUND, Severity.ERROR, name, message, base, base, hints=(hint,))


def hidden_libraries(image: Image, requests: Iterable[RootRequest]) -> Iterator[Finding]:
    """Yield a finding for each library of an app that has the name of one which the zygote has loaded."""
    for request in requests:
        if request.kind is not RootKind.APP or request.name:
            continue
        path, name = request.path, basename(request.path)
        for entry in public_libraries(image).system.of(ARCHITECTURES[request.arch].bits):
            if entry.preload and entry.name == name:
                message = (
                    f"{path} is hidden from the app's other libraries: the zygote has loaded the public {name} "
                    f"({entry.origin}), which wins every lookup by name"
                )
                why = question_for(request)._replace(name=name).arguments()
                yield Finding(Rule.SHADOWED_COPY, Severity.WARNING, path, message, (path,), (path,), why=why)
                break
