"""A check of packages from start to end: the audit of an app, repeated on a made-up device for each target."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nsresolve.analysis.check.device_run import DeviceRun, Target
from nsresolve.analysis.check.merging import Occurrence, matrix_of, merged_findings, with_one_path_each
from nsresolve.analysis.findings.model import AuditResult, Root, RootStatus
from nsresolve.analysis.findings.packages import CheckedPackage
from nsresolve.analysis.rules.packing import LARGE_PAGE, SMALL_PAGE
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.spelling import did_you_mean
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_file
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.package import Package
from nsresolve.device.packages.reading import read_packages
from nsresolve.device.platform.library_names import OLDEST_APP_LEVEL
from nsresolve.device.platform.ndk import Ndk, find_ndk, open_ndk
from nsresolve.device.releases import NEWEST, OLDEST
from nsresolve.linker import Options, StrPath, basename, check_options
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, Abi
from nsresolve.runtime.apps.stand_in_devices import StandInDevices

_FIRST_LEVEL_WITH_LARGE_PAGES = 35
_FIRST_LEVEL_OF_ABI = {"riscv64": 35}
_REPLACED_NOTICES = ("release-unsupported", "release-provisional", "release-guessed")


class Scope(NamedTuple):
    """The user's choice of targets. None and an empty tuple mean the default."""

    min_sdk: int | None = None
    abis: tuple[str, ...] = ()
    api: int | None = None
    page_size: int | None = None


def check(
    *packages: StrPath | Iterable[StrPath],
    min_sdk: int | None = None,
    abis: str | Iterable[str] = (),
    ndk: StrPath | None = None,
    api: int | None = None,
    page_size: int | None = None,
    target_sdk: int | None = None,
) -> AuditResult:
    """Check that the native code of apps or libraries loads on every Android that they support. No image is needed.

    docs/api.md describes the options. A package that cannot be read raises InputError.
    """
    paths = [os.fspath(p) for each in packages for p in ([each] if isinstance(each, str | os.PathLike) else each)]
    scope = Scope(min_sdk, (abis,) if isinstance(abis, str) else tuple(abis), api, page_size)
    return check_paths(paths, scope, Options(target_sdk=target_sdk), None if ndk is None else os.fspath(ndk))


def check_paths(paths: Sequence[str], scope: Scope, options: Options, ndk_path: str | None = None) -> AuditResult:
    """Do the work of `check`. `options` apply to the linker of every device."""
    _validate(paths, scope, options)
    notices = Notices()
    ndk = find_ndk(os.environ, notices) if ndk_path is None else open_ndk(ndk_path)
    packages = list(_with_distinct_names(read_packages(paths)))
    present = {library.abi for package in packages for library in package.libraries}
    if present and (absent := [abi for abi in scope.abis if abi not in present]):
        raise InputError(f"there is no native code for {absent[0]}; the ABIs are {', '.join(sorted(present))}")

    checks = [_PackageCheck(package, scope, options, ndk, notices) for package in packages]
    levels = sorted({target.level for each in checks for target in each.targets})
    _note_linkers(levels, notices)
    return AuditResult(
        _title(levels),
        tuple(sorted((root for each in checks for root in each.roots), key=lambda root: (root.path, root.arch or ""))),
        tuple(merged_findings(occurrence for each in checks for occurrence in each.occurrences)),
        tuple(notices),
        packages=tuple(each.result() for each in checks),
    )


def _validate(paths: Sequence[str], scope: Scope, options: Options) -> None:
    if not paths:
        raise InputError("no package was given")
    for level in (scope.min_sdk, scope.api):
        if level is not None and level < 1:
            raise InputError(f"{level} is not an API level")
    known = [abi.name for abi in KNOWN_ABIS]
    for name in scope.abis:
        if name not in known:
            raise InputError(f'"{name}" is not an ABI{did_you_mean(name, known)} (the ABIs are {", ".join(known)})')
    check_options(options if scope.page_size is None else options._replace(page_size=scope.page_size))


def _with_distinct_names(packages: Iterable[Package]) -> Iterator[Package]:
    """Findings name files by their device paths, which start with the name of the package."""
    seen: dict[str, int] = {}
    for package in packages:
        name = package.apks[0].manifest.package
        seen[name] = seen.get(name, 0) + 1
        if seen[name] > 1:
            renamed = (apk.with_manifest(apk.manifest._replace(package=f"{name}_{seen[name]}")) for apk in package.apks)
            package = package._replace(apks=tuple(renamed))
        yield package


class _PackageCheck:
    """The check of one package on all of its targets."""

    def __init__(self, package: Package, scope: Scope, options: Options, ndk: Ndk | None, notices: Notices) -> None:
        self._package, self._scope, self._ndk, self._notices = package, scope, ndk, notices
        self._devices = StandInDevices(package, ndk, options)
        self._abis = [abi for abi in self._devices.abis if not scope.abis or abi.name in scope.abis]
        self._min_sdk = scope.min_sdk or package.min_sdk
        self.targets: list[Target] = []
        self.occurrences: list[Occurrence] = []
        self.roots: list[Root] = []
        self._runs: list[DeviceRun] = []
        self._note_contents()
        if self._abis:
            self._run()

    def _run(self) -> None:
        self._refuse_unreadable()
        first, phrase = self._first_level()
        self.targets = [target for abi in self._abis for target in _targets(abi, first, self._scope)]
        self._runs = [DeviceRun(self._devices, target, phrase) for target in self.targets]
        self._refuse_unreadable()
        self.occurrences, self.roots = with_one_path_each(self._runs, self._package.paths)
        for notice in (notice for run in self._runs for notice in run.notices):
            if notice.code not in _REPLACED_NOTICES:
                self._notices.add(notice.code, notice.message)
        self._note_assumptions()

    def _refuse_unreadable(self) -> None:
        names = {abi.name for abi in self._abis}
        for file in (file for file in self._package.libraries if file.abi in names):
            elf = self._devices.elf(file)
            if elf.unreadable:
                raise InputError(f"{self._package.name}: the package is damaged: {elf.unreadable}")
            if elf.layout.header is None and is_lfs_file(file.content):
                raise InputError(f"{self._package.name}: {file.abi}/{file.name} is a Git LFS pointer; {LFS_ADVICE}")

    def _first_level(self) -> tuple[int, str]:
        """Return the lowest level to check, and the phrase with which findings refer to it."""
        level, name = self._min_sdk, self._package.name
        if self._scope.api is not None:
            api = self._scope.api
            return api, f"minSdk is {level}" if level and level <= api else f"API {api} was checked"
        if level is None:
            built_for = [self._devices.elf(file).layout.android_api or 0 for file in self._package.libraries]
            level = min(max(min(built_for), OLDEST_APP_LEVEL), NEWEST)
            source = ", which its libraries were built for," if level > OLDEST_APP_LEVEL else ""
            self._notices.add(
                "min-sdk-assumed", f"{name} states no minSdk, so {level}{source} is assumed; see --min-sdk"
            )
            return level, f"minSdk is assumed to be {level}"
        if level < OLDEST_APP_LEVEL:
            self._notices.add("levels-unchecked", f"API levels below {OLDEST_APP_LEVEL} are not checked")
        elif level > NEWEST:
            self._notices.add(
                "levels-unchecked", f"minSdk is above the newest known level, so API {NEWEST} was checked"
            )
        return min(max(level, OLDEST_APP_LEVEL), NEWEST), f"minSdk is {level}"

    def _note_contents(self) -> None:
        package, known = self._package, {abi.name for abi in KNOWN_ABIS}
        if unknown := sorted({file.abi for file in package.libraries} - known):
            message = f"{package.name} has libraries for {', '.join(unknown)}, which no supported Android runs"
            self._notices.add("abi-unknown", f"{message}; they were not checked")
        if not package.libraries:
            splits = "; if it has splits, give them too" if package.kind is PackageKind.APK else ""
            self._notices.add("app-empty", f"{package.name} has no native code{splits}")

    def _note_assumptions(self) -> None:
        package, add = self._package, self._notices.add
        symbols = "were looked up in the NDK" if self._ndk else "were not verified"
        add("platform-stand-in", f"there is no image, so public libraries are known by name; their symbols {symbols}")
        if skipped := [root for root in self.roots if root.status == RootStatus.SKIPPED]:
            files = dict.fromkeys(f"{basename(root.path)} ({root.reason})" for root in skipped)
            add("app-skipped", f"these files of {package.name} were not loaded: {listed(list(files), 3)}")
        if self._ndk and (lacking := [abi.name for abi in self._abis if not self._devices.symbols(abi).stubs]):
            add("ndk-incomplete", f"{self._ndk.path} has no stub libraries for {', '.join(lacking)}")
        if declared := self._devices.declared(self.targets[-1].level, self._abis):
            add("app-declared", f"the device is assumed to offer what the app declares: {', '.join(declared)}")
        if package.provided:
            add("app-provided", f"the app is assumed to provide {', '.join(package.provided)}")
        is_stored = package.kind is PackageKind.AAB and not package.apks[0].manifest.extract_native_libs
        if is_stored and package.apks[0].details.zip_alignment is None:
            add(
                "bundle-alignment", f"{package.name} does not say how its APKs will be aligned, so that was not checked"
            )

    def _unverified(self) -> int:
        """Count each symbol once, whatever the number of ABIs and levels that import it."""
        names = set()
        for abi in self._abis:
            levels = [target.level for target in self.targets if target.abi == abi]
            for level in {levels[0], levels[-1]}:
                names |= {name for name, _ in self._devices.unverified(abi, level)}
        return len(names)

    def result(self) -> CheckedPackage:
        package = self._package
        sources = {(file.abi, file.name): file.source for file in package.libraries}
        archives = {path: apk.name.partition("!/")[0] for run in self._runs for path, apk in run.apks.items()}
        files = {path: source for path, source in archives.items() if os.path.isfile(source)}
        for run in self._runs:
            for path, name in run.names.items():
                holder = files.get(path.partition("!/")[0], package.name)
                files[path] = sources.get((run.target.abi.name, name)) or holder
        uses_ndk = self._ndk and any(self._devices.symbols(abi).stubs for abi in self._abis)
        return CheckedPackage(
            package.name,
            package.kind,
            self._min_sdk,
            matrix_of(self.targets, self.occurrences),
            self._unverified(),
            self._ndk.path if self._ndk and uses_ndk else None,
            files,
        )


def _targets(abi: Abi, first: int, scope: Scope) -> Iterator[Target]:
    """Only 64-bit code meets large pages. An old level meets them only if the user asks for that level and size."""
    levels = range(max(first, _FIRST_LEVEL_OF_ABI.get(abi.name, 0)), NEWEST + 1) if scope.api is None else [first]
    for level in levels:
        has_large_pages = level >= _FIRST_LEVEL_WITH_LARGE_PAGES
        if abi.arch.bits == 32:
            sizes = [SMALL_PAGE]
        elif scope.page_size is not None:
            sizes = [scope.page_size if has_large_pages or scope.api is not None else SMALL_PAGE]
        else:
            sizes = [SMALL_PAGE, LARGE_PAGE] if has_large_pages else [SMALL_PAGE]
        yield from (Target(abi, level, size) for size in sizes)


def _note_linkers(levels: Sequence[int], notices: Notices) -> None:
    if levels and levels[0] < OLDEST:
        notices.add("release-unsupported", f"below API {OLDEST}, the linker of Android 8 stands in for the older ones")
    if levels and levels[0] < OLDEST_APP_LEVEL:
        notices.add("levels-unchecked", f"the public libraries of API {OLDEST_APP_LEVEL} stand in for older ones")
    if levels and levels[-1] > NEWEST:
        notices.add("release-unsupported", f"API {NEWEST} stands in for newer levels")
    first = min(release for release in Release if release.is_provisional).api
    if levels and levels[-1] >= first:
        notices.add("release-provisional", f"from API {first}, the linker is modelled from development source")


def _title(levels: Sequence[int]) -> str:
    if len(levels) > 1:
        return f"API {levels[0]} to {levels[-1]}"
    return f"API {levels[0]}" if levels else "No native code"
