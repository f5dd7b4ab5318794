"""An audit from start to end."""

from __future__ import annotations

from dataclasses import replace

from nsresolve.analysis.audit.apps import load_app
from nsresolve.analysis.audit.in_scope import ScopedMap, unmatched_notices
from nsresolve.analysis.audit.lost_files import with_lost_files_last, without_source_built
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.audit.tree_results import findings_of_tree, prebuilts_of, roots_of_tree
from nsresolve.analysis.findings.load_index import index_loads
from nsresolve.analysis.findings.model import AuditResult, Finding, Landing, LookupKey, Root, RootKind
from nsresolve.analysis.findings.roots import question_for, skipped_root
from nsresolve.analysis.findings.runtime_roots import all_roots
from nsresolve.analysis.question import Apks, with_app
from nsresolve.analysis.rules.apps import hidden_libraries
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.faults import findings_of
from nsresolve.analysis.rules.table import device_findings
from nsresolve.analysis.rules.wording import PAGE_SIZE_UNCHECKED
from nsresolve.base.errors import InputError
from nsresolve.base.notices import UNREADABLE, Notice
from nsresolve.base.revision import digest_of
from nsresolve.device.identity import device_name, fingerprint
from nsresolve.linker import Image
from nsresolve.runtime.apps.installed_app import app_at
from nsresolve.runtime.loaders import hal_services
from nsresolve.runtime.loadmap.maps import MapBuild, MapSeries, Progress, series_of, without_collection
from nsresolve.runtime.loadmap.model import LoadMap
from nsresolve.runtime.loadmap.scope import WHOLE_DEVICE, Only, Scope, checked_only

_KINDS: list[str] = list(RootKind)
_INIT_ENVIRONMENT = Notice(
    "init-environment",
    "some services get LD_* variables from init, and were started with them; the linker ignores these where "
    "a SELinux transition sets AT_SECURE",
)


class AuditedImage:
    """An image together with its audit. The load map of a changed copy is an update of this image's."""

    def __init__(
        self, image: Image, *, app: Apks = (), only: Only = (), jobs: int = 1, progress: Progress | None = None
    ) -> None:
        check_jobs(jobs)
        self._app, self._jobs, self._maps = app, jobs, series_of(image, checked_only(only))
        self.result = self.reaudit(image, progress)

    def reaudit(self, image: Image, progress: Progress | None = None) -> AuditResult:
        """Audit another image. The result is the same as that of `audit`."""
        image, apks = with_app(image, self._app)
        side_files = SideFiles(image.device)
        with without_collection():
            if apks:
                result = _naming_app_as_given(_audit_app(image, apks, side_files), image, apks)
            else:
                build = self._maps.build(image, self._jobs, progress, _needs_strict_pages(image))
                result = _stored_or_new_audit(self._maps, build, side_files)
        findings = with_lost_files_last(image, result.findings, side_files)
        for notice in result.notices:
            image.device.notices.add(notice.code, notice.message)
        notices = sorted(image.notices, key=lambda notice: (notice.code, notice.message))
        return replace(result, findings=findings, notices=tuple(notices))


def check_jobs(jobs: int) -> None:
    """Raise InputError unless this is a number of processes."""
    if jobs < 1:
        raise InputError(f"{jobs} is not a number of jobs")


def _naming_app_as_given(result: AuditResult, image: Image, apks: tuple[str, ...]) -> AuditResult:
    """Name the app by its host path in each `why` command, since the user's image does not have the app."""
    from nsresolve.runtime.apps.app_process import as_given

    options = tuple(word for apk in as_given(image, apks) for word in ("--app", apk))
    findings = (
        replace(each, why=(*each.why[: each.why.index("--app")], *options)) if "--app" in each.why else each
        for each in result.findings
    )
    return replace(result, findings=tuple(findings))


def _needs_strict_pages(image: Image) -> bool:
    return image.options.page_size > 4096 and not image.linker(image.architectures[0]).behaviour.checks_page_alignment


def _note_strict_pages(image: Image) -> None:
    image.device.notices.add(
        PAGE_SIZE_UNCHECKED,
        f"the linker of {image.device.release.title} does not check alignment, and maps a misaligned file wrongly; "
        "such files are reported with the message of later linkers, which refuse them",
    )


def _audit_app(image: Image, apks: tuple[str, ...], side_files: SideFiles) -> AuditResult:
    if _needs_strict_pages(image):
        _note_strict_pages(image)
        image = image.what_if(options=image.options._replace(checks_page_alignment=True))
    if image.options.page_size > 4096:
        image = image.what_if(options=image.options._replace(allows_compat_mode=True))
    load_map, findings = load_app(image, app_at(image, apks))
    return _result(image, load_map, findings, side_files)


def _stored_or_new_audit(maps: MapSeries, build: MapBuild, side_files: SideFiles) -> AuditResult:
    """The stored result has the notices that the audit has raised, and not those on how the image was given."""
    image, inputs = build.image, build.snapshot and build.snapshot.fingerprint
    name = digest_of(inputs, sorted(side_files.built_from_source)) if inputs and image.uses_disk_cache else None
    if name and (stored := maps.cache.load(AuditResult, name)):
        return stored
    result = _audit_device(build, side_files)
    own_notices = tuple(notice for notice in result.notices if notice not in build.notices_on_inputs)
    if name and not any(notice.code in UNREADABLE for notice in result.notices):
        maps.cache.save(replace(result, notices=own_notices), name)
    return result


def _audit_device(build: MapBuild, side_files: SideFiles) -> AuditResult:
    image, load_map = build.image, build.load_map
    build.progress("looking for causes", 0.9)
    build.use_stored_facts()
    for notice in load_map.notices:
        image.device.notices.add(notice.code, notice.message)
    if image.options.checks_page_alignment:
        _note_strict_pages(image)
    hals = hal_services(image, load_map.processes)
    for notice in unmatched_notices(image, build.scope):
        image.device.notices.add(notice.code, notice.message)
    others = device_findings(AuditedDevice(image, load_map, hals))
    in_scope = [finding for finding in others if build.scope.covers_any(finding.paths)]
    result = _result(image, load_map, in_scope, side_files, build.scope)
    return replace(result, load_index=index_loads(image, load_map.openings, hals))


def _result(
    image: Image, load_map: LoadMap, others: list[Finding], side_files: SideFiles, scope: Scope = WHOLE_DEVICE
) -> AuditResult:
    loaded, chains = all_roots(image, load_map)
    if scope:
        scoped = ScopedMap(image, load_map, scope)
        loaded, load_map = scoped.roots(loaded), scoped.load_map
    prebuilts = prebuilts_of(image, loaded, side_files)
    if tree := image.device.tree:
        loaded, others = list(roots_of_tree(image, tree, loaded)), list(findings_of_tree(tree, others))
    loaded = [without_source_built(each, side_files) if each.faults else each for each in loaded]
    findings = findings_of(
        image, loaded, chains, [*others, *hidden_libraries(image, (each.request for each in loaded))]
    )
    roots = {*map(skipped_root, load_map.skipped), *(each.root for each in loaded)}
    notices = list(image.notices)
    if any(each.request.env for each in loaded):
        notices.append(_INIT_ENVIRONMENT)
    properties = image.device.properties
    return AuditResult(
        image.device.release.title,
        tuple(sorted(roots, key=_root_order)),
        tuple(findings),
        tuple(notices),
        _resolutions(load_map),
        device_name(properties),
        fingerprint(properties),
        questions={each.root: question_for(each.request) for each in loaded if each.faults},
        scope=scope,
        prebuilts=prebuilts,
    )


def _root_order(root: Root) -> tuple[object, ...]:
    texts = root.path, root.arch, root.service, root.namespace, root.error, root.section, root.status, root.host
    return _KINDS.index(root.kind), *(text or "" for text in texts)


def _resolutions(load_map: LoadMap) -> dict[LookupKey, frozenset[Landing]]:
    found: dict[LookupKey, frozenset[Landing]] = {}
    for (arch, section), resolutions in load_map.resolutions.items():
        for namespace, name, path, landed in resolutions:
            if "/" not in name:
                key = LookupKey(arch, section, namespace, name)
                found[key] = found.get(key, frozenset()) | {Landing(path, landed)}
    return found
