"""Lists the loads that may have produced a logged failure, the likeliest first."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.advice.readers import package_prefix
from nsresolve.analysis.logs.causes.scene import PACKAGE_NAME
from nsresolve.analysis.logs.comparison import same_fault
from nsresolve.analysis.logs.logged_files import LoggedFiles
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import CLASS_LOADER, belongs_to_app, is_packaged
from nsresolve.analysis.question import Question
from nsresolve.analysis.why.placement import placed
from nsresolve.base.errors import Error
from nsresolve.config.model import DEFAULT
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.elf.layout import Layout
from nsresolve.linker import Image, Linker, Setup, basename
from nsresolve.runtime.apps.installed_app import is_stand_in
from nsresolve.runtime.file_roles import is_program
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.loadmap.openings import best_first
from nsresolve.runtime.loadmap.roots import RootKind
from nsresolve.runtime.process_setup import APP
from nsresolve.runtime.processes import home_of, main_setups, section_name
from nsresolve.runtime.services import boot_of


class CandidateLoads:
    """The processes and namespaces that fit what a line shows."""

    def __init__(self, image: Image, failure: LoggedFailure, files: LoggedFiles) -> None:
        self._image, self._failure, self._files, self._fs = image, failure, files, image.device.fs
        self._apks = files.app.paths if files.app else ()
        self.programs = self._programs()
        """The executables that the process may have been."""
        self.root = self._root()
        """What to open: the root that the log names, or else the nearest thing to it that the image has."""

    def questions(self) -> Iterator[Question]:
        """Yield each load that fits. There may be repeats."""
        failure = self._failure
        if failure.at_startup and is_packaged(failure.process) and (path := self._files.find(failure.process or "")):
            yield Question(path, exe=path)  # its name is that of a library, so the name alone would mean dlopen
        elif failure.at_startup and (self.programs or failure.process):
            yield from map(Question, self.programs)
        elif failure.kind is FailureKind.CRASH and failure.path is None:  # any library of the app may be the one
            app, abi = self._files.app, self._files.abi
            yield from (
                (Question(name, bits=abi.arch.bits, app=self._apks) for name in app.packed(abi)) if app and abi else ()
            )
        elif self.root:
            bits = self._known_bits()
            if bits is None and self._files.abi and failure.kind.is_failed_lookup and not self.programs:
                bits = self._files.abi.arch.bits
            for arch in self._image.architectures:
                if bits in (None, arch.bits):
                    for question in self._in_processes_of(self._image.linker(arch), self.root):
                        yield from self._with_caller(question)

    def _layout(self, path: str | None) -> Layout | None:
        entry = self._fs.file(path) if path and path.startswith("/") else None
        return self._image.store.elf(entry.node).layout if entry else None

    def _known_bits(self) -> int | None:
        layout = self._layout(self._failure.needed_by)
        return self._failure.bits or (layout.arch.bits if layout and layout.arch else None)

    def _programs(self) -> list[str]:
        failure = self._failure
        for name in filter(None, (failure.process, failure.needed_by, failure.tag)):
            if name.startswith("/"):
                paths = [name]
            else:
                services = boot_of(self._image).services if name == failure.process else ()
                paths = [service.path for service in services if service.name == name]
                paths += [entry.path for entry in copies_of(self._image, name)]
            if found := [path for path in dict.fromkeys(paths) if self._is_linked_program(path)]:
                return found
        return []

    def _is_linked_program(self, path: str) -> bool:
        layout = self._layout(path)
        return bool(layout and layout.arch and layout.interpreter) and is_program(self._image, path)

    def _root(self) -> str | None:
        failure, files = self._failure, self._files
        wanted = failure.name if failure.kind.is_failed_lookup else None
        user = None if self._is_called_with_dlopen() else failure.needed_by
        for name in filter(None, (failure.root, user, None if wanted else failure.path)):
            if files.find(name):
                return files.name_to_open(name)
        if wanted is None:
            return failure.root if failure.kind is FailureKind.OTHER and failure.asked_in != APP else None
        needs_apk = failure.kind is FailureKind.NOT_PACKAGED or (is_packaged(wanted) and not files.find(wanted))
        if needs_apk and not files.app:
            return None
        return files.name_to_open(wanted) if is_packaged(wanted) or "/" not in wanted else wanted

    def _is_called_with_dlopen(self) -> bool:
        """The words `needed or dlopened by` do not say which, but the file's DT_NEEDED entries do."""
        failure = self._failure
        if failure.kind is not FailureKind.NOT_ACCESSIBLE or not failure.needed_by:
            return False
        path = self._files.find(failure.needed_by)
        file = self._image.linker(self._image.architectures[0]).files.open(path) if path else None
        return file is None or self._is_linked_program(file.path) or failure.name not in file.names.needed

    def _with_caller(self, question: Question) -> Iterator[Question]:
        """The caller's DT_RUNPATH and its name are part of the answer. It is left out if it does not load itself."""
        caller = self._failure.needed_by
        in_an_app = bool(question.app) or question.namespace == APP
        is_opened_directly = basename(question.name) == basename(self._failure.name or "")
        if (
            question.runtime_load is None
            and caller
            and is_opened_directly
            and self._is_called_with_dlopen()
            and in_an_app == is_packaged(caller)
        ):
            path = self._files.find(caller)
            if path and not self._is_linked_program(path):
                yield question._replace(caller=self._files.name_to_open(caller))
        yield question

    def _namespace(self) -> str | None:
        failure = self._failure
        name = failure.namespace or failure.asked_in
        if failure.root and basename(self.root or "") == basename(failure.root):
            name = failure.asked_in or name
        if name is None:
            is_an_apps = is_packaged if self.programs else belongs_to_app
            paths = filter(None, (failure.root, failure.needed_by, failure.path))
            return APP if any(is_an_apps(path) and not package_prefix(path) for path in paths) else None
        # The anonymous namespace has the paths of the app's first class loader.
        if CLASS_LOADER.fullmatch(name) or any(map(is_packaged, failure.search_paths)):
            return APP
        return name

    def _in_processes_of(self, linker: Linker, root: str) -> Iterator[Question]:
        failure, namespace, bits = self._failure, self._namespace(), linker.arch.bits
        is_an_app = not self.programs and bool(self._apks or PACKAGE_NAME.fullmatch(failure.process or ""))
        if namespace == APP or (namespace is None and is_an_app):
            yield Question(root, None if self._apks else APP, bits=bits, app=self._apks)
            if namespace or self._is_about_given_app(root):
                return
        elif self._apks and is_packaged(failure.needed_by):  # the app's library was opened outside its class loader
            yield Question(self._files.find(root) or root, namespace, bits=bits, app=self._apks)
            return
        yield from self._in_native_processes(linker, root, namespace)

    def _is_about_given_app(self, root: str) -> bool:
        """With --app, a line is taken to be the app's unless it shows that a file of the image was loading."""
        is_bare_name = self._failure.needed_by is None and root == self._failure.name
        return bool(self._apks) and (is_bare_name or is_packaged(self._files.find(root)))

    def _in_native_processes(self, linker: Linker, root: str, namespace: str | None) -> Iterator[Question]:
        setups: list[Setup] = []
        for program in self.programs:
            try:
                own, file = self._image.program(program)
            except Error:
                continue
            if own is linker:
                setups.append(setup := linker.setup_for(file, {})[0])
                yield from (Question(root, name, program) for name in _namespaces(setup, namespace))
        if setups:  # a bare process stands in for a program that does not start on the image
            yield from _in_bare_processes(linker, root, namespace, setups)
        elif not self.programs or self._failure.bits:
            yield from self._in_unnamed_process(linker, root, namespace)

    def _in_unnamed_process(self, linker: Linker, root: str, namespace: str | None) -> Iterator[Question]:
        """The log does not name the process. The paths on the line say which section it has, or else the load map."""
        if logged := self._with_logged_paths(linker):
            yield from _in_bare_processes(linker, root, namespace, logged)
            return
        name, bits = self._failing_on_the_map(root) or (root, self._known_bits() or self._bits_of_a_copy(root))
        if bits not in (None, linker.arch.bits):
            return
        question = placed(self._image, Question(name, bits=bits))
        if namespace is None or (question.namespace == namespace and question.runtime_load):
            yield question
            return
        real_path = self._fs.realpath(self._files.find(root) or root)
        home = home_of(linker, real_path) if real_path and root != self._failure.name else None
        setups = [each for each in (*([home.setup] if home else []), *main_setups(linker)) if namespace in each.rules]
        yield from _in_bare_processes(linker, root, namespace, setups[:1])

    def _failing_on_the_map(self, root: str) -> tuple[str, int] | None:
        """Return the library and bitness of a load that has the logged fault. The line may name only a dependency."""
        if is_stand_in(self._image):
            return None
        failure, device_map = self._failure, load_map(self._image)
        openings = (each.outcome for each in sorted(device_map.openings, key=best_first))
        loads = [(each.name, each.host.arch, each.faults[0][0]) for each in openings if each.faults]
        for result in device_map.results:
            if result.verdict.first and result.request.kind not in (RootKind.EXECUTABLE, RootKind.APP):
                loads.append((result.request.path, result.request.arch, result.verdict.first))
        is_named = bool(failure.root or failure.needed_by) or not failure.kind.is_failed_lookup
        for name, arch, fault in loads:
            bits = ARCHITECTURES[arch].bits
            is_that_load = not is_named or basename(name) == basename(root)
            if is_that_load and self._known_bits() in (None, bits) and same_fault(failure, fault):
                return root if is_named else name, bits
        return None

    def _bits_of_a_copy(self, name: str) -> int | None:
        layouts = (self._layout(entry.path) for entry in copies_of(self._image, basename(name)))
        return max((layout.arch.bits for layout in layouts if layout and layout.arch), default=None)

    def _with_logged_paths(self, linker: Linker) -> list[Setup]:
        """Return the section in which the namespace's paths are most like those on the line, if it has any."""
        failure = self._failure
        scores = {}
        for setup in main_setups(linker):
            if rules := setup.rules.get(failure.namespace or ""):
                # The linker lists only the folders that exist, and the image may lack some that the device had.
                configured = setup.expanded(rules.config, "search_paths") if rules.config else ()
                search = max(_overlap(failure.search_paths, paths) for paths in (rules.search_paths, configured))
                scores[setup] = search, _overlap(failure.permitted_paths, rules.permitted_paths)
        best = max(scores, key=scores.__getitem__, default=None)
        return [best] if best and scores[best][0] else []


def _in_bare_processes(linker: Linker, root: str, namespace: str | None, setups: list[Setup]) -> Iterator[Question]:
    for setup in dict.fromkeys(setups):
        for name in _namespaces(setup, namespace):
            yield Question(root, name, section=section_name(setup), bits=linker.arch.bits)


def _overlap(logged: tuple[str, ...], modelled: tuple[str, ...]) -> float:
    """Return a value from 0 to 1. A path counts more if it has the same position in both lists."""
    in_place = sum(one == other for one, other in zip(logged, modelled, strict=False))
    return (len({*logged} & {*modelled}) + in_place) / (2 * len({*logged, *modelled}) or 1)


def _namespaces(setup: Setup, named: str | None) -> list[str]:
    return [name for name in ([named] if named else [DEFAULT, "sphal"]) if name in setup.rules]
