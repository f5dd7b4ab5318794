"""Where each root is loaded: its file, its process and its namespace."""

from __future__ import annotations

from nsresolve.config.model import DEFAULT
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.linker import LINKER_SONAME, Image, Linker, ObjectFile, ProcessState, Setup, dirname, empty_process
from nsresolve.runtime.apps.app_process import app_process
from nsresolve.runtime.loaders import architectures_in_use, zygote_architectures
from nsresolve.runtime.loadmap.libraries import SANITIZER_RUNTIMES
from nsresolve.runtime.loadmap.programs import GUEST_APEX, foreign_reason
from nsresolve.runtime.loadmap.roots import RootKind, RootRequest
from nsresolve.runtime.process_setup import APP
from nsresolve.runtime.processes import (
    Home,
    cached_home_of,
    main_setups,
    section_to_ask_for,
    setup_of_partition,
    sphal_namespace,
)
from nsresolve.runtime.surveys import Environment, shared_bare_process

_START_UP_ONLY = ("/bootstrap/", "/bionic/", "/hwasan/", *SANITIZER_RUNTIMES)

Place = tuple[ProcessState, str]
"""A process, and the name of a namespace in it."""


class Places:
    """Finds the file, the process and the namespace of a request."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._by_request: dict[RootRequest, Place] = {}
        self._before_start: dict[tuple[Linker, Setup, Environment], ProcessState] = {}
        self._apps: dict[tuple[str, tuple[str, ...]], Place] = {}

    def linker(self, request: RootRequest) -> Linker:
        """Return the linker of the root's architecture."""
        return self.image.linker(ARCHITECTURES[request.arch])

    def file(self, request: RootRequest) -> ObjectFile:
        """Return the root's file, which must exist."""
        file = self.linker(request).files.open(request.path)
        assert file is not None
        return file

    def process(self, request: RootRequest) -> Place:
        """Return the process that opens a library, or the empty one in which a program starts. Roots share it."""
        if request not in self._by_request:
            self._by_request[request] = self._find_process(request)
        return self._by_request[request]

    def before_start(self, linker: Linker, setup: Setup, env: Environment) -> ProcessState:
        """Return a process that has not loaded its executable yet."""
        if (linker, setup, env) not in self._before_start:
            self._before_start[linker, setup, env] = empty_process(linker, setup, dict(env) | linker.env)
        return self._before_start[linker, setup, env]

    def at_home(self, library: RootRequest) -> RootRequest | str | None:
        """Return the request with its section and namespace, or else the reason to skip it. A stand-in gives None."""
        if self.file(library).assumed_prefix is not None:
            return None
        home = self._home(library)
        if reason := self._reason_to_skip(library, home):
            return reason
        if home is None:
            return "no namespace loads from its folder"
        return library._replace(namespace=home.namespace, section=section_to_ask_for(home.setup))

    def _find_process(self, request: RootRequest) -> Place:
        linker = self.linker(request)
        if request.kind is RootKind.EXECUTABLE:
            setup, _ = linker.setup_for(self.file(request), dict(request.env) | linker.env)
            return self.before_start(linker, setup, request.env), DEFAULT
        if request.kind in (RootKind.PUBLIC, RootKind.APP):
            if (request.arch, request.app) not in self._apps:
                self._apps[request.arch, request.app] = self._app_process(request)
            return self._apps[request.arch, request.app]
        home = self._home(request)
        assert home is not None
        return shared_bare_process(self.image, linker, home.setup, ()), home.namespace

    def _app_process(self, request: RootRequest) -> Place:
        linker = self.linker(request)
        if not request.app and (own := next((each for each in main_setups(linker) if APP in each.rules), None)):
            return shared_bare_process(self.image, linker, own, ()), APP
        library = request.path if request.has_second_abi else ""
        state, namespace, _ = app_process(self.image, request.app, linker.arch.bits, library)
        return state, namespace.name

    def _reason_to_skip(self, library: RootRequest, home: Home | None) -> str | None:
        file, arch = self.file(library), ARCHITECTURES[library.arch]
        is_other_arch = file.facts.arch != library.arch and not file.unknown
        if is_other_arch or home is None:
            entry = self.image.device.fs.file(library.path)
            if entry and (reason := foreign_reason(self.image, entry)):
                return reason
        # Where a loader looks, a file of the wrong kind is a fault. Elsewhere it is probably firmware.
        if is_other_arch and not _is_searched(dirname(library.path), home):
            return f"built for {file.facts.arch}" if file.facts.arch else "not an ELF file"
        if any(part in library.path for part in _START_UP_ONLY):
            return "part of Bionic or of a sanitizer, so it is loaded at start-up or not at all"
        if file.soname == LINKER_SONAME:
            return "a stub of the linker itself, which every process has already"
        if library.path.startswith(GUEST_APEX):
            return "for the programs of a guest VM"
        if library.arch not in architectures_in_use(self.image):
            return f"the device runs no {arch.bits}-bit process"
        if library.kind == RootKind.SPHAL and arch not in zygote_architectures(self.image):
            return f"the device runs no {arch.bits}-bit app"
        return None

    def _home(self, library: RootRequest) -> Home | None:
        if library.path.endswith((".ko", ".o")):
            return None
        if library.kind == RootKind.SPHAL:
            setup = setup_of_partition(self.linker(library))
            return Home(setup, sphal_namespace(setup))
        return cached_home_of(self.image, self.linker(library), library.path)


def _is_searched(folder: str, home: Home | None) -> bool:
    return folder.endswith("/hw") or (home is not None and folder in home.setup.rules[home.namespace].search_paths)
