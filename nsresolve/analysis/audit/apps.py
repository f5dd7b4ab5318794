"""The audit of one app on an image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nsresolve.analysis.findings.model import Check, Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.analysis.rules.table import package_findings
from nsresolve.linker import Image
from nsresolve.runtime.apps.install_rules import SMALL_PAGE
from nsresolve.runtime.apps.installed_app import Abi, App
from nsresolve.runtime.apps.installer import note_refusals
from nsresolve.runtime.apps.jni import JniBindings
from nsresolve.runtime.apps.platform_symbols import PlatformSymbols
from nsresolve.runtime.loadmap.apps import app_roots
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.root_loader import RootLoader
from nsresolve.runtime.loadmap.roots import RootRequest, SkippedRoot

_FROM_THE_START = (Rule.NOT_FOUND, Rule.ABI_GAP)
"""The rules that every baseline of an app on an image has seen, besides the layouts of files."""


def load_app(image: Image, app: App) -> tuple[LoadMap, list[Finding]]:
    """Return the map of one app's libraries, and the findings of the rules for packages."""
    note_refusals(image, app, app.abi_for(None))
    loader, skipped = RootLoader(image), []
    findings: list[Finding] = []
    if not app.abis:
        message = f"{app.manifest.package} has no native libraries; if it has splits, give them too"
        image.device.notices.add("app-empty", message)
        rules = [Rule.NOT_FOUND] if app.manifest.requires_splits else [Rule.NOT_FOUND, Rule.LOAD_LIBRARY]
        findings += (each for each in _findings(image, app, app.abi_for(None)) if each.rule in rules)
    for abi in app.abis:
        roots = list(app_roots(image, app, abi, certain=True))
        requests = [each for each in roots if isinstance(each, RootRequest)]
        skipped += [each for each in roots if isinstance(each, SkippedRoot)]
        if abi.arch.bits == 32 and image.options.page_size > SMALL_PAGE:
            skipped += [SkippedRoot(each, "32-bit code does not run on a device with large pages") for each in requests]
            continue
        loader.load(requests)
        # The load reports the layout of each library that it opens, with the chain that leads there.
        opened = {each.path for each in requests if image.linker(abi.arch).files.open(each.path)}
        for finding in _findings(image, app, abi):
            if not (
                finding.rule is Rule.PAGE_SIZE and finding.severity is Severity.ERROR and finding.subject in opened
            ):
                findings.append(finding)
    return LoadMap(results=loader.results, skipped=skipped, chains=loader.chains), findings


def _findings(image: Image, app: App, abi: Abi) -> Iterator[Finding]:
    symbols = PlatformSymbols(abi.arch, [image.store.elf(file.content) for file in app.packed(abi).values()], None)
    jni, phrase = JniBindings.of(image, app, abi), f"the device has API {app.level}"
    for damage in jni.code.damage:
        image.device.notices.add("dex-unreadable", f"{app.manifest.package}: {damage}; JNI was not checked in full")
    shipped = frozenset((file.abi, file.name) for apk in app.apks for file in apk.libraries)
    for finding in package_findings(AuditedApp(image, app, abi, symbols, jni, phrase, shipped)):
        is_old = finding.rule in _FROM_THE_START or (
            finding.rule is Rule.PAGE_SIZE and finding.subject not in app.paths
        )
        yield finding if is_old else replace(finding, check=Check.PACKAGING)
