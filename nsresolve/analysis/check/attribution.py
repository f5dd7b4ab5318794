"""Naming the dependency behind each finding."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from nsresolve.analysis.advice.app_cures import is_mended_by_update, update_hint
from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.analysis.findings.packages import PackedLibrary
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.combining import place_of
from nsresolve.device.packages.projects.origins import origins_of
from nsresolve.runtime.apps.stand_in_devices import StandInDevices


class Attribution:
    """The libraries of one package. Only those that have findings are searched for."""

    def __init__(self, devices: StandInDevices, packed: Mapping[str, NativeFile], findings: Sequence[Finding]) -> None:
        package = devices.package
        files = [*packed.items(), *(("", file) for file in package.apks[0].details.displaced)]
        self._concerned: dict[str, list[NativeFile]] = {}
        for finding in findings:
            if finding.rule in (Rule.ABI_GAP, Rule.LIBRARY_CLASH):
                self._concerned[finding.id] = [file for _, file in files if file.name == finding.subject]
            else:
                self._concerned[finding.id] = [packed[path] for path in finding.files if path in packed]
        wanted = {file: None for each in self._concerned.values() for file in each}
        self._origins = origins_of(list(wanted) if package.kind.is_app else [file for _, file in files], package)
        self.libraries = tuple(
            PackedLibrary(
                file.abi,
                file.name,
                place_of(file),
                path or None,
                devices.elf(file).layout.ndk_version,
                self._dependencies([file]),
                next((source.path for source in self._origins.get(file, ())), None),
            )
            for path, file in files
        )

    def _dependencies(self, files: Sequence[NativeFile]) -> tuple[str, ...]:
        sources = (source for file in files for source in self._origins.get(file, ()))
        return tuple(sorted({str(source.dependency) for source in sources if source.dependency}))

    def dependencies_of(self, finding: Finding) -> tuple[str, ...]:
        """Return the packages of this one's libraries that a finding is about."""
        return self._dependencies(self._concerned.get(finding.id, ()))


def with_dependencies(finding: Finding, attributions: Sequence[Attribution]) -> Finding:
    """Add the packages that bring a finding's libraries, and the advice to update them."""
    names = tuple(sorted({name for each in attributions for name in each.dependencies_of(finding)}))
    advice = [update_hint(names)] if names and is_mended_by_update(finding) else []
    return replace(finding, dependencies=names, hints=(*advice, *finding.hints))
