"""Findings on what an app requires of a device, and on its libraries that the device hides."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nsresolve.analysis.findings.model import Finding, RootKind, Rule, Severity
from nsresolve.analysis.findings.roots import question_for
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import Image, basename
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.apps.installed_app import App
from nsresolve.runtime.apps.installer import missing_requirements
from nsresolve.runtime.loadmap.roots import RootRequest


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
