"""Naming the dependency behind each finding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from nsresolve.analysis.advice.app_cures import Cure, is_mended_by_update, update_hint
from nsresolve.analysis.check.merging import Occurrence, merged_findings
from nsresolve.analysis.findings.model import Finding, Rule
from nsresolve.analysis.findings.packages import PackedLibrary
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.combining import place_of
from nsresolve.device.packages.projects.origins import origins_of
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.runtime.apps.stand_in_devices import StandInDevices

_ABOUT_A_NAME = (Rule.ABI_GAP, Rule.LIBRARY_CLASH)


class Attribution:
    """The libraries of one package, with their origins. In an app, only those that have findings are searched for."""

    def __init__(self, devices: StandInDevices, packed: Mapping[str, NativeFile], findings: Sequence[Finding]) -> None:
        package, self._packed = devices.package, packed
        files = [*packed.items(), *((None, file) for file in package.apks[0].details.displaced)]
        self._by_name: dict[str, list[NativeFile]] = {}
        for _, file in files:
            self._by_name.setdefault(file.name, []).append(file)
        wanted = [file for each in findings for file in (*self._files_of(each), *self._old_cxx_library(each))]
        self._origins = origins_of([*dict.fromkeys(wanted if package.kind.is_app else (f for _, f in files))], package)
        self.libraries = tuple(
            PackedLibrary(
                file.abi,
                file.name,
                place_of(file),
                path,
                devices.elf(file).layout.ndk_version,
                self._dependencies([file]),
                next((source.path for source in self._origins.get(file, ())), None),
            )
            for path, file in files
        )

    def _files_of(self, finding: Finding) -> list[NativeFile]:
        if finding.rule in _ABOUT_A_NAME:
            return self._by_name.get(finding.subject, [])
        return [self._packed[path] for path in finding.files if path in self._packed]

    def _old_cxx_library(self, finding: Finding) -> list[NativeFile]:
        if finding.cure != Cure.NEWER_CXX_LIBRARY:
            return []
        abis = {file.abi for file in self._files_of(finding)}
        return [file for file in self._by_name.get(NDK_CXX_LIBRARY, ()) if file.abi in abis][:1]

    def _dependencies(self, files: Iterable[NativeFile]) -> tuple[str, ...]:
        sources = (source for file in files for source in self._origins.get(file, ()))
        return tuple(sorted({str(source.dependency) for source in sources if source.dependency}))

    def dependencies_of(self, finding: Finding) -> tuple[str, ...]:
        """Return the packages that bring those of this package's libraries that a finding is about."""
        return self._dependencies(self._files_of(finding))

    def cxx_library_hints(self, finding: Finding) -> Iterator[str]:
        """If the C++ library is too old, the package that brings it is at fault, and not the one that needs more."""
        if names := self._dependencies(self._old_cxx_library(finding)):
            yield f"The packed {NDK_CXX_LIBRARY} comes from {', '.join(names)}."


def _dependencies(finding: Finding, attributions: Sequence[Attribution]) -> tuple[str, ...]:
    return tuple(sorted({name for each in attributions for name in each.dependencies_of(finding)}))


def with_dependencies(finding: Finding, attributions: Sequence[Attribution]) -> Finding:
    """Add the packages that bring a finding's libraries, and the advice to update them."""
    names = _dependencies(finding, attributions)
    advice = [update_hint(names)] if names and is_mended_by_update(finding) else []
    remarks = [hint for each in attributions for hint in each.cxx_library_hints(finding)]
    return replace(finding, dependencies=names, hints=(*advice, *finding.hints, *remarks))


def parts_by_dependency(
    occurrences: Iterable[Occurrence], attributions: Sequence[Attribution]
) -> dict[str, tuple[Finding, ...]]:
    """A symbol is one finding, however many libraries need it. Return what each dependency has of such a finding."""
    split: dict[str, dict[tuple[str, ...], list[Occurrence]]] = {}
    for each in occurrences:
        split.setdefault(each.finding.id, {}).setdefault(_dependencies(each.finding, attributions), []).append(each)
    return {
        name: tuple(with_dependencies(merged_findings(part)[0], attributions) for part in parts.values())
        for name, parts in split.items()
        if len(parts) > 1
    }
