"""The linker of one architecture on one device, with everything that its processes share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from functools import cached_property

from nsresolve.base.errors import InputError
from nsresolve.device.device import Device
from nsresolve.device.elf_store import ElfStore
from nsresolve.elf.arch import Arch
from nsresolve.linker.cache.statistics import HitRate
from nsresolve.linker.cache.symbol_cache import SymbolCache
from nsresolve.linker.denials import Guard
from nsresolve.linker.environment import Environment
from nsresolve.linker.environment import Options as Options
from nsresolve.linker.facts.store import FactStore
from nsresolve.linker.files import Files
from nsresolve.linker.load.shims import Shims, parse_shims, shim_list_in
from nsresolve.linker.namespaces.selection import choose, sanitizer_of
from nsresolve.linker.namespaces.setup import Choice, Sanitizer, Setup
from nsresolve.linker.object_file import ObjectFile

LINKER_SONAME = "ld-android.so"
_MAX_LINKER_SIZE = 32 << 20


class Linker(Environment):
    """Holds the open files, the caches and the namespace setups of one architecture."""

    def __init__(
        self,
        device: Device,
        store: ElfStore,
        facts: FactStore,
        arch: Arch,
        options: Options,
        statistics: Mapping[str, HitRate],
    ) -> None:
        super().__init__(device, arch, options)
        self.statistics, self.stops_after_discovery = statistics, options.stops_after_discovery
        self.files = Files(device, store, facts, self.machine, statistics["lookups"] if options.memoize else None)
        self.symbol_cache = SymbolCache(statistics["symbols"]) if options.memoize else None
        self.interpreter = f"/system/bin/linker{'64' if arch.bits == 64 else ''}"
        self.guard: Guard | None = None
        """What SELinux denies to the processes of this linker."""
        self.guard_key: Callable[[], str] = str
        """Returns a digest of all that the answers of `guard` depend on."""
        self._user_shims = options.shims
        self._setups: dict[Hashable, Setup] = {}
        self._residents: dict[str, tuple[ObjectFile, ObjectFile]] = {}

    def guarded_by(self, guard: Guard, key: Callable[[], str]) -> Linker:
        """Return the same linker for the processes of one SELinux domain."""
        other = copy(self)
        other.guard, other.guard_key = guard, key
        return other

    def share_symbol_cache(self, other: Linker) -> None:
        """Use the symbol cache of a linker of the same architecture. Its release and page size do not matter."""
        if self.symbol_cache and other.symbol_cache:
            self.symbol_cache = other.symbol_cache

    def doubt_about(self, name: str) -> str | None:
        """Return the reason why a "not found" for this name is uncertain, if there is one."""
        if module := self.device.unreadable_apex(name):
            return f'"{name}" would come from {module}, which cannot be read, so whether it loads is unknown'
        return None

    def setup_for(self, executable: ObjectFile, env: Mapping[str, str]) -> tuple[Setup, Choice]:
        """Return the namespaces with which an executable starts, and the choice that led to them."""
        interpreter = executable.facts.interpreter or self.interpreter
        sanitizer = sanitizer_of(self, interpreter, env)
        choice = choose(self, executable.path, env, sanitizer)
        return self.setup(choice, interpreter, sanitizer), choice

    def setup(self, choice: Choice, interpreter: str | None = None, sanitizer: Sanitizer = Sanitizer.NONE) -> Setup:
        """Return the namespaces for a choice of configuration."""
        interpreter = interpreter or self.interpreter
        section = choice.section and choice.section.name
        key = id(choice.config), section, choice.target_sdk, choice.log, choice.unknown, interpreter, sanitizer
        if key not in self._setups:
            self._setups[key] = Setup(self, choice, interpreter, sanitizer)
        return self._setups[key]

    def residents(self, interpreter: str) -> tuple[ObjectFile, ObjectFile]:
        """Return the linker itself and the vdso, which every process has before it loads anything."""
        if interpreter not in self._residents:
            path = interpreter if self.behaviour.linker_path_is_interpreter else self.interpreter
            real = self.files.open(interpreter)
            if real and real.facts.arch == self.arch.name and real.soname == LINKER_SONAME:
                loader = ObjectFile(path, real.facts, self.machine, object(), real.content)
            else:
                loader = self.files.stand_in(path, LINKER_SONAME, b"__loader_")
            vdso = "linux-gate.so.1" if self.arch.name == "x86" else "linux-vdso.so.1"
            self._residents[interpreter] = loader, self.files.stand_in("[vdso]", vdso, None)
        return self._residents[interpreter]

    @cached_property
    def shims(self) -> Shims:
        """The shims of the image's linker and of the user, by the real path of the file that gets them."""
        built_in = self._built_in_shims()
        if built_in:
            pairs = ", ".join(built_in.replace(":", " ").split())
            self.notices.add("linker-shims", f"the image's linker loads shims, which are applied: {pairs}")
        shims: Shims = {}
        for target, names in parse_shims([built_in or "", *self._user_shims]).items():
            shims.setdefault(self.fs.realpath(target) or target, []).extend(names)
        return shims

    def _built_in_shims(self) -> str | None:
        entry = self.fs.file(self.interpreter)
        if entry is None:
            return None
        try:
            with entry.node.open() as blob:
                return shim_list_in(blob.read(0, _MAX_LINKER_SIZE))
        except InputError as error:
            self.notices.add("file-unreadable", f"the linker is unreadable, and is assumed to have no shims: {error}")
            return None
