"""A check of packages from start to end: the audit of an app, repeated on a made-up device for each target."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.check.attribution import Attribution, parts_by_dependency, with_dependencies
from nsresolve.analysis.check.device_run import DeviceRun, Target
from nsresolve.analysis.check.merging import Joined, matrix_of, merged_findings, with_one_path_each
from nsresolve.analysis.findings.model import AuditResult, Finding, RootStatus, Severity
from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage, lowest_working_level
from nsresolve.analysis.rules.audited_app import Shipped
from nsresolve.analysis.rules.java import absent_libraries
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.spelling import did_you_mean
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_file
from nsresolve.device.packages.combining import as_one_app
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.packages.package import Package
from nsresolve.device.packages.reading import read_packages
from nsresolve.device.platform.library_names import OLDEST_APP_LEVEL, first_public_level
from nsresolve.device.platform.ndk import Ndk, find_ndk, open_ndk
from nsresolve.device.releases import NEWEST, OLDEST
from nsresolve.linker import Options, StrPath, basename, check_options
from nsresolve.runtime.apps.install_rules import LARGE_PAGE, SMALL_PAGE
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, Abi
from nsresolve.runtime.apps.stand_in_devices import StandInDevices, is_file_name

_FIRST_LEVEL_WITH_LARGE_PAGES = 35
_FIRST_LEVEL_OF_ABI = {"riscv64": 35}
_REPLACED_NOTICES = ("release-unsupported", "release-provisional", "release-guessed")


class Scope(NamedTuple):
    """The user's choice of targets. None and an empty tuple mean the default."""

    min_sdk: int | None = None
    abis: tuple[str, ...] = ()
    api: int | None = None
    page_size: int | None = None
    provided: tuple[str, ...] = ()
    separately: bool = False
    min_sdk_source: str = "--min-sdk"


def check(
    *packages: StrPath | Iterable[StrPath],
    min_sdk: int | None = None,
    abis: str | Iterable[str] = (),
    ndk: StrPath | None = None,
    api: int | None = None,
    page_size: int | None = None,
    target_sdk: int | None = None,
    provided: str | Iterable[str] = (),
    separately: bool = False,
) -> AuditResult:
    """Check that the native code of apps or libraries loads on every Android that they support. No image is needed.

    docs/api.md describes the options. A package that cannot be read raises InputError.
    """
    paths = [os.fspath(p) for each in packages for p in ([each] if isinstance(each, str | os.PathLike) else each)]
    scope = Scope(min_sdk, _as_tuple(abis), api, page_size, _as_tuple(provided), separately)
    return check_paths(paths, scope, Options(target_sdk=target_sdk), None if ndk is None else os.fspath(ndk))


def _as_tuple(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def check_paths(paths: Sequence[str], scope: Scope, options: Options, ndk_path: str | None = None) -> AuditResult:
    """Do the work of `check`. `options` apply to the linker of every device."""
    _validate(paths, scope, options)
    notices, options = Notices(), options._replace(allows_compat_mode=True)
    ndk = None if ndk_path is None else open_ndk(ndk_path)
    packages = _apps(read_packages(paths, notices), scope)
    ndk = ndk or find_ndk(os.environ, notices, next(filter(None, (each.project for each in packages)), None))
    shipped: dict[str, Shipped] = {}  # a build can make one APK for each ABI
    for package in packages:
        files = frozenset((file.abi, file.name) for file in package.libraries)
        shipped[_identity(package)] = shipped.get(_identity(package), frozenset()) | files
    present = {library.abi for package in packages for library in package.libraries}
    if present and (absent := [abi for abi in scope.abis if abi not in present]):
        raise InputError(f"there is no native code for {absent[0]}; the ABIs are {', '.join(sorted(present))}")

    checks = [
        _PackageCheck(StandInDevices(renamed, ndk, options), shipped[_identity(package)], scope, ndk, notices)
        for package, renamed in zip(packages, _with_distinct_names(packages), strict=True)
    ]
    occurrences = [occurrence for each in checks for occurrence in each.joined.occurrences]
    findings = merged_findings(occurrences)
    findings += (finding for each in checks for finding in each.without_native_code())
    attributions = [Attribution(each.devices, each.joined.files, findings) for each in checks]
    roots = (root for each in checks for root in each.joined.roots)
    levels = sorted({target.level for each in checks for target in each.targets})
    _note_linkers(levels, notices)
    return AuditResult(
        _title(levels),
        tuple(sorted(roots, key=lambda root: (root.path, root.arch or ""))),
        tuple(with_dependencies(finding, attributions) for finding in findings),
        tuple(notices),
        packages=tuple(map(_PackageCheck.result, checks, attributions)),
        parts=parts_by_dependency(occurrences, attributions),
    )


def _identity(package: Package) -> str:
    return package.apks[0].manifest.package if package.kind.is_app else package.name


def _apps(packages: Sequence[Package], scope: Scope) -> list[Package]:
    """An app and a wheel are complete. The other packages make up one app together."""
    parts = [each for each in packages if not (scope.separately or each.kind.is_app or each.kind is PackageKind.WHEEL)]
    apps = [each for each in packages if not any(each is part for part in parts)]
    apps += [as_one_app(parts)] if parts else []
    return [each._replace(provided=tuple(dict.fromkeys([*each.provided, *scope.provided]))) for each in apps]


def _validate(paths: Sequence[str], scope: Scope, options: Options) -> None:
    if not paths:
        raise InputError("no package was given")
    for level in (scope.min_sdk, scope.api):
        if level is not None and level < 1:
            raise InputError(f"{level} is not an API level")
    for name in scope.provided:
        if not is_file_name(name):
            raise InputError(f'"{name}" is not the name of a library; give a name such as libc++_shared.so')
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

    def __init__(
        self, devices: StandInDevices, shipped: Shipped, scope: Scope, ndk: Ndk | None, notices: Notices
    ) -> None:
        self.devices, self._shipped, self._scope, self._ndk, self._notices = devices, shipped, scope, ndk, notices
        self._package = package = devices.package
        self._abis = [abi for abi in self.devices.abis if not scope.abis or abi.name in scope.abis]
        self._min_sdk = scope.min_sdk or package.min_sdk
        self.targets: list[Target] = []
        self.joined = Joined([], [], {})
        self._runs: list[DeviceRun] = []
        self._note_contents()
        if self._abis:
            self._run()

    def _run(self) -> None:
        self._refuse_unreadable()
        first, phrase = self._first_level()
        self.targets = [target for abi in self._abis for target in _targets(abi, first, self._scope)]
        self._runs = [DeviceRun(self.devices, target, phrase, self._shipped) for target in self.targets]
        if self._min_sdk is None and self._scope.api is None:
            self._soften_unstated_levels()
        self._refuse_unreadable()
        self.joined = with_one_path_each(self._runs, self._package.paths)
        for notice in (notice for run in self._runs for notice in run.notices):
            if notice.code not in _REPLACED_NOTICES:
                self._notices.add(notice.code, notice.message)
        self._note_assumptions()

    def _soften_unstated_levels(self) -> None:
        """Nobody has claimed the levels below the one that the libraries were built for, so they give no errors."""
        built_for = self._level_built_for()
        for run in (run for run in self._runs if run.target.level < built_for):
            errors = [each for each in run.findings if each.severity is Severity.ERROR]
            run.findings = [replace(each, severity=Severity.WARNING) for each in errors]

    def _level_built_for(self) -> int:
        levels = [self.devices.elf(file).layout.android_api or 0 for file in self._package.libraries]
        return min(max(min(levels), OLDEST_APP_LEVEL), NEWEST)

    def without_native_code(self) -> Iterator[Finding]:
        """An app may have lost all of its libraries. No device is made for it, but its dex still names them."""
        package = self._package
        if not package.libraries and not package.apks[0].manifest.requires_splits:
            names = {*package.declared, *package.provided}
            yield from absent_libraries(
                self.devices.code, lambda name: name in names or bool(first_public_level(name)), package.name
            )

    def _refuse_unreadable(self) -> None:
        names = {abi.name for abi in self._abis}
        for file in (file for file in self._package.libraries if file.abi in names):
            elf = self.devices.elf(file)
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
            level = self._level_built_for()
            if self._package.kind is not PackageKind.LIBRARY and level > OLDEST_APP_LEVEL:
                message = (
                    f"{name} states no minSdk, so what fails below API {level}, which it was built for, is a warning"
                )
                self._notices.add("min-sdk-assumed", f"{message}; see --min-sdk")
                return OLDEST_APP_LEVEL, "minSdk is not stated"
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
        for damage in self.devices.code.damage:
            self._notices.add("dex-unreadable", f"{package.name}: {damage}; JNI was not checked in full")
        if not package.libraries:
            splits = "; if it has splits, give them too" if package.kind is PackageKind.APK else ""
            self._notices.add("app-empty", f"{package.name} has no native code{splits}")

    def _note_assumptions(self) -> None:
        package, add = self._package, self._notices.add
        source = "the NDK" if self._ndk else "nsresolve's own table"
        add("platform-stand-in", f"the symbols of Android's public libraries were looked up in {source}")
        if skipped := [root for root in self.joined.roots if root.status == RootStatus.SKIPPED]:
            files = dict.fromkeys(f"{basename(root.path)} ({root.reason})" for root in skipped)
            add("app-skipped", f"these files of {package.name} were not loaded: {listed(list(files), 3)}")
        if self._ndk and (lacking := [abi.name for abi in self._abis if not self.devices.symbols(abi).stubs]):
            add("ndk-incomplete", f"{self._ndk.path} has no stub libraries for {', '.join(lacking)}")
        if declared := self.devices.declared(self.targets[-1].level, self._abis):
            add("app-declared", f"the device is assumed to offer what the app declares: {', '.join(declared)}")
        if package.provided:
            add("app-provided", f"the app is assumed to provide {', '.join(package.provided)}")
        if any(map(self.devices.from_host, self._abis)):
            add("app-provided", "an addon is assumed to get symbols such as napi_* from the program that loads it")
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
                names |= {name for name, _ in self.devices.unverified(abi, level)}
        return len(names)

    def result(self, attribution: Attribution) -> CheckedPackage:
        package = self._package
        sources = {(file.abi, file.name): file.source for file in package.libraries}
        archives = {path: apk.name.partition("!/")[0] for run in self._runs for path, apk in run.apks.items()}
        files = {path: source for path, source in archives.items() if os.path.isfile(source)}
        for run in self._runs:
            for path, name in run.names.items():
                holder = files.get(path.partition("!/")[0], package.name)
                files[path] = sources.get((run.target.abi.name, name)) or holder
        uses_ndk = self._ndk and any(self.devices.symbols(abi).stubs for abi in self._abis)
        matrix = matrix_of(self.targets, self.joined.occurrences)
        imported = {name for abi in self._abis for name, _ in self.devices.symbols(abi).foreign_imports}
        return CheckedPackage(
            package.name,
            package.kind,
            self._min_sdk,
            matrix,
            self._unverified(),
            self._ndk.path if self._ndk and uses_ndk else None,
            files,
            self._scope.min_sdk_source if self._scope.min_sdk else package.min_sdk_source,
            lowest_working_level(matrix, (CellStatus.OK, CellStatus.CONDITIONAL)),
            len(imported),
            attribution.libraries,
            len({name for abi in self._abis for name, _ in self.devices.assumed_from_provided(abi)}),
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
