"""Loading every library of a package on one made-up device, and wording what fails."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

from nsresolve.analysis.check.load_findings import LoadContext, RootLoad, finding_for
from nsresolve.analysis.check.load_order import with_load_order
from nsresolve.analysis.findings.model import Finding, Root, RootKind, RootStatus, Rule, Severity
from nsresolve.analysis.findings.roots import audited as audited_root
from nsresolve.analysis.findings.roots import skipped_root
from nsresolve.analysis.rules.apps import hidden_libraries
from nsresolve.analysis.rules.audited_app import AuditedApp, Shipped
from nsresolve.analysis.rules.clashes import copies_by_name, lost_symbols
from nsresolve.analysis.rules.table import package_findings
from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.device.platform.library_names import first_public_level
from nsresolve.linker import Cause, Check, Fault, Survey, basename
from nsresolve.runtime.apps.app_process import class_loader_process
from nsresolve.runtime.apps.install_rules import FIRST_LEVEL_WITH_ANY_NAME
from nsresolve.runtime.apps.installed_app import Abi, app_at
from nsresolve.runtime.apps.installer import badly_packed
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

    def __init__(self, devices: StandInDevices, target: Target, wording: str, shipped: Shipped) -> None:
        """`wording` says why the level is checked, such as `minSdk is 26`."""
        self._devices, self.target, self._wording, self._shipped = devices, target, wording, shipped
        self.roots: dict[str, Root] = {}
        self.names: dict[str, str] = {}
        """The name in the package of the library at each device path."""
        self._is_extracted_as_repair = False
        audited = self._install()
        app = audited.app
        self.paths, self.packed = app.libraries(target.abi), app.packed(target.abi)
        self.apks = dict(zip(app.paths, devices.package.apks_for(target.level), strict=True))
        self.findings = list(package_findings(audited))
        if app.abis:
            self._load_with_repairs(audited)
        else:
            self._report_ignored_abi()
        self.notices: tuple[Notice, ...] = tuple(audited.image.notices)

    def _install(self, assumed: tuple[str, ...] = ()) -> AuditedApp:
        (abi, level, page_size), devices = self.target, self._devices
        image, paths = devices.device(level, [abi], page_size, assumed=assumed, extract=self._is_extracted_as_repair)
        app = app_at(image, paths)
        self.names.update({path: name for name, path in app.libraries(abi).items()})
        return AuditedApp(image, app, abi, devices.symbols(abi), devices.jni(app, abi), self._wording, self._shipped)

    def _load_with_repairs(self, audited: AuditedApp) -> None:
        """A fault in the zip or a missing library would hide the other faults, so each is repaired in turn."""
        self._is_extracted_as_repair = bool(badly_packed(*audited[:3]))
        missing, blocked = self._load(self._install() if self._is_extracted_as_repair else audited)
        self.findings = [each for each in self.findings if each.rule is not Rule.ABI_GAP or each.subject not in missing]
        if assumed := tuple(filter(is_file_name, missing)):
            self._load(self._install(assumed), only=blocked)

    def _load(self, audited: AuditedApp, only: Set[str] | None = None) -> _Missing:
        """Open each library by itself. With `only`, this is a repeat for the libraries at these paths."""
        (image, app, abi), is_repeat = audited[:3], only is not None
        files = list(app_roots(image, app, abi, certain=True))
        requests = [each for each in files if isinstance(each, RootRequest) and (only is None or each.path in only)]
        state, namespace = class_loader_process(image, app, abi)
        results = Survey(state.linker).open(state, [(each.name or each.path, namespace) for each in requests])
        loads = list(map(RootLoad, [each.path for each in requests], results.roots, results.verdicts))
        if not is_repeat:
            roots = [skipped_root(each) for each in files if isinstance(each, SkippedRoot)]
            for request, verdict in zip(requests, results.verdicts, strict=True):
                result = RootResult(request, verdict, section_name(state.setup), namespace.name)
                roots.append(audited_root(result).root)
            self.roots = {root.path: root for root in roots}
            self.findings += hidden_libraries(image, requests)
            self._add_users_of_bad_layouts(loads)

        return self._report_faults(audited, LoadContext(audited, state, namespace, loads), results.chains, is_repeat)

    def _report_faults(
        self, audited: AuditedApp, context: LoadContext, chains: Mapping[Fault, tuple[str, ...]], is_repeat: bool
    ) -> _Missing:
        missing, lost_in_clash = _Missing({}, set()), set()
        for copies in copies_by_name(audited).values():
            lost = lost_symbols(audited, copies[0], copies)
            lost_in_clash |= {(user, symbol) for user, symbols in lost.items() for symbol in symbols}
        for fault, chain in sorted(chains.items(), key=lambda pair: (pair[1], pair[0].message)):
            cause = fault.root_cause.cause
            if cause is Cause.UNKNOWN:
                raise InputError(f"{self._devices.package.name}: the package is damaged: {fault.message}")
            # Layouts are checked for all files at once. A repeat adds only what a missing library has hidden.
            if (
                fault.root_cause.check is Check.PAGE_SIZE
                or fault.layout
                or (is_repeat and cause is not Cause.MISSING_SYMBOL)
            ):
                continue
            if (basename(fault.needed_by or fault.path or ""), fault.name) in lost_in_clash:
                continue
            affected = tuple(load.path for load in context.failing[fault])
            # `why` cannot repeat a load that needs a repair, or an NDK that was given as an option.
            is_repeatable = not is_repeat and not (cause is Cause.MISSING_SYMBOL and audited.symbols.stubs)
            why = self._why((chain or affected)[0]) if is_repeatable else ()
            finding = with_load_order(audited, finding_for(context, fault), fault)
            self.findings.append(replace(finding, affected=affected, chain=chain, why=why))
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
        name = self.names.get(path, "/")
        is_found_by_name = "/" not in name and name.endswith(".so") and not first_public_level(name)
        return (
            ()
            if self._is_extracted_as_repair
            else (name if is_found_by_name else path, "--bits", str(self.target.abi.arch.bits))
        )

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
