"""Loading every library of a package on one made-up device, and wording what fails."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.check.level_findings import built_for_newer_level, new_symbols_of_programs
from nsresolve.analysis.check.load_findings import LoadContext, RootLoad, finding_for
from nsresolve.analysis.findings.model import Finding, Root, RootKind, RootStatus, Rule, Severity
from nsresolve.analysis.findings.roots import audited, skipped_root
from nsresolve.analysis.rules import packing
from nsresolve.analysis.rules.apps import hidden_libraries, requirement_findings
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.linker import Cause, Fault, Image, Survey
from nsresolve.runtime.apps.app_process import class_loader_process
from nsresolve.runtime.apps.install_rules import FIRST_LEVEL_WITH_ANY_NAME
from nsresolve.runtime.apps.installed_app import Abi, App, app_at
from nsresolve.runtime.apps.stand_in_devices import StandInDevices, is_file_name
from nsresolve.runtime.loadmap.apps import app_roots
from nsresolve.runtime.loadmap.roots import RootRequest, RootResult, SkippedRoot
from nsresolve.runtime.processes import section_name


class Target(NamedTuple):
    """One kind of device on which a package must load."""

    abi: Abi
    level: int
    page_size: int


class _Missing(NamedTuple):
    """The dependencies that are not found, and the paths of the libraries that need them."""

    names: dict[str, None]
    blocked: set[str]


class DeviceRun:
    """The results for one target. An id can occur in several of its findings."""

    def __init__(self, devices: StandInDevices, target: Target, min_sdk_phrase: str) -> None:
        self._devices, self.target, self._min_sdk_phrase = devices, target, min_sdk_phrase
        self.findings: list[Finding] = []
        self.roots: dict[str, Root] = {}
        self.names: dict[str, str] = {}
        """The name in the package of the library at each device path."""
        self._is_extracted_as_repair = False
        image, app = self._install()
        self.paths = app.libraries(target.abi)
        self.apks = dict(zip(app.paths, devices.package.apks_for(target.level), strict=True))
        self.findings += requirement_findings(image, app)
        self.findings += packing.layout_findings(image, app, target.abi)
        self.findings += built_for_newer_level(devices, app, target.abi, min_sdk_phrase)
        self.findings += new_symbols_of_programs(devices, app, target.abi, min_sdk_phrase)
        self.findings += packing.bundle_alignment_findings(
            app, target.abi, app.apks[0].details.zip_alignment, target.page_size
        )
        if app.abis:
            self._load_with_repairs(image, app)
        else:
            self._report_ignored_abi()
        self.notices: tuple[Notice, ...] = tuple(image.notices)

    def _install(self, assumed: tuple[str, ...] = ()) -> tuple[Image, App]:
        abi, level, page_size = self.target
        image, paths = self._devices.device(
            level, [abi], page_size, assumed=assumed, extract=self._is_extracted_as_repair
        )
        app = app_at(image, paths)
        self.names.update({path: name for name, path in app.libraries(abi).items()})
        return image, app

    def _load_with_repairs(self, image: Image, app: App) -> None:
        """A fault in the zip or a missing library would hide the other faults, so each is repaired in turn."""
        in_zip = list(packing.zip_findings(image, app, self.target.abi))
        self.findings += in_zip
        self._is_extracted_as_repair = bool(in_zip)
        if in_zip:
            image, app = self._install()
        missing, blocked = self._load(image, app)
        gaps = packing.abi_gap_findings(app, self.target.abi)
        self.findings += [gap for gap in gaps if gap.subject not in missing]
        if assumed := tuple(filter(is_file_name, missing)):
            self._load(*self._install(assumed), only=blocked)

    def _load(self, image: Image, app: App, only: Set[str] | None = None) -> _Missing:
        """Open each library by itself. With `only`, this is a repeat for the libraries at these paths."""
        abi, is_repeat = self.target.abi, only is not None
        files = list(app_roots(image, app, abi, certain=True))
        requests = [each for each in files if isinstance(each, RootRequest) and (only is None or each.path in only)]
        state, namespace = class_loader_process(image, app, abi)
        results = Survey(state.linker).open(state, [(each.name or each.path, namespace) for each in requests])
        loads = list(map(RootLoad, [each.path for each in requests], results.roots, results.verdicts))
        if not is_repeat:
            roots = [skipped_root(each) for each in files if isinstance(each, SkippedRoot)]
            for request, verdict in zip(requests, results.verdicts, strict=True):
                roots.append(audited(RootResult(request, verdict, section_name(state.setup), namespace.name)).root)
            self.roots = {root.path: root for root in roots}
            self.findings += hidden_libraries(image, requests)
            self._add_users_of_bad_layouts(loads)

        symbols = self._devices.symbols(abi)
        context = LoadContext(image, state, namespace, app, abi, symbols, self._min_sdk_phrase, loads)
        return self._report_faults(context, results.chains, is_repeat)

    def _report_faults(
        self, context: LoadContext, chains: Mapping[Fault, tuple[str, ...]], is_repeat: bool
    ) -> _Missing:
        missing = _Missing({}, set())
        for fault, chain in sorted(chains.items(), key=lambda pair: (pair[1], pair[0].message)):
            cause = fault.root_cause.cause
            if cause is Cause.UNKNOWN:
                raise InputError(f"{self._devices.package.name}: the package is damaged: {fault.message}")
            # Layouts are checked for all files at once. A repeat adds only what a missing library has hidden.
            if fault.layout or (is_repeat and cause is not Cause.MISSING_SYMBOL):
                continue
            affected = tuple(load.path for load in context.loads if fault in load.verdict.faults)
            # `why` cannot repeat a load that needs a repair, or an NDK that was given as an option.
            is_repeatable = not is_repeat and not (cause is Cause.MISSING_SYMBOL and context.symbols.stubs)
            why = self._why((chain or affected)[0]) if is_repeatable else ()
            self.findings.append(replace(finding_for(context, fault), affected=affected, chain=chain, why=why))
            if cause is Cause.NOT_FOUND and fault.needed_by:
                missing.names[fault.name or ""] = None
                missing.blocked.update(affected)
        return missing

    def _add_users_of_bad_layouts(self, loads: Sequence[RootLoad]) -> None:
        """A library with a bad layout also breaks those that need it."""
        users: dict[str, list[str]] = {}
        for load in loads:
            for fault in load.verdict.faults:
                if fault.layout and fault.path in self.names:
                    users.setdefault(self.paths[self.names[fault.path]], []).append(load.path)
        for index, finding in enumerate(self.findings):
            if finding.rule is Rule.PAGE_SIZE and finding.subject in users:
                self.findings[index] = replace(
                    finding, affected=(*finding.affected, *users[finding.subject]), why=self._why(finding.subject)
                )

    def _why(self, path: str) -> tuple[str, ...]:
        return () if self._is_extracted_as_repair else (path, "--bits", str(self.target.abi.arch.bits))

    def _report_ignored_abi(self) -> None:
        abi = self.target.abi
        hint = (
            f"Below API {FIRST_LEVEL_WITH_ANY_NAME} the installer counts only files named lib*.so when it chooses the "
            "ABI, unless the app is debuggable. Rename the library and change its SONAME."
        )
        for name, path in self.paths.items():
            message = f"{name} cannot be loaded, because the installer ignores every file of its ABI"
            self.findings.append(
                Finding(Rule.NOT_FOUND, Severity.ERROR, name, message, (path,), (path,), hints=(hint,))
            )
            self.roots[path] = Root(path, RootKind.APP, RootStatus.FAILED, arch=abi.arch.name, certain=True)
