"""Findings on what an app requires of a device, and on its libraries that the device hides."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.findings.model import Finding, RootKind, Rule, Severity
from nsresolve.analysis.findings.roots import question_for
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.analysis.rules.packing import needs_of_optional_modules
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.apps.installer import missing_requirements
from nsresolve.runtime.loadmap.roots import RootRequest


def _required_libraries(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library that the app requires and the device does not offer."""
    package, base = audited.app.manifest.package, audited.app.paths[:1]
    for name in missing_requirements(audited.image, audited.app):
        message = f"{package} does not install: it requires {name}, which the device does not offer to apps"
        hint = f'With android:required="false" on its <uses-native-library>, the app installs without {name}.'
        yield Finding(Rule.NOT_FOUND, Severity.ERROR, name, message, base, base, hints=(hint,))


def absent_requirements(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library that the manifest or a module relies on, and that may not be there."""
    yield from _required_libraries(audited)
    yield from needs_of_optional_modules(audited)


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
