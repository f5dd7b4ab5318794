"""Made-up devices on which a package is installed when the user gives no image."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property, partial

from nsresolve.base.notices import Notices
from nsresolve.device.apex.activation import Packages
from nsresolve.device.changes import Push
from nsresolve.device.device import Device
from nsresolve.device.elf_store import ElfStore
from nsresolve.device.opened_image import OpenedImage
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.java_code import JavaCode
from nsresolve.device.packages.package import Package
from nsresolve.device.platform import library_names
from nsresolve.device.platform.app_platform import app_platform
from nsresolve.device.platform.ndk import Ndk
from nsresolve.device.platform.stand_in import Import, StandInLibrary, tree_of
from nsresolve.device.releases import NEWEST, OLDEST
from nsresolve.elf.file import ElfFile
from nsresolve.linker import Image, Linker, Options
from nsresolve.runtime.apps import hosts
from nsresolve.runtime.apps.installed_app import KNOWN_ABIS, Abi, App, library_folder
from nsresolve.runtime.apps.installer import plan_installation
from nsresolve.runtime.apps.jni import JniBindings
from nsresolve.runtime.apps.platform_symbols import PlatformSymbols


class StandInDevices:
    """The devices for one package. They share what has been read from its files."""

    def __init__(self, package: Package, ndk: Ndk | None, options: Options) -> None:
        self.package, self._ndk, self._options = package, ndk, options
        self.store = ElfStore(Notices())
        present = {library.abi for library in package.libraries}
        self.abis = [abi for abi in KNOWN_ABIS if abi.name in present]
        self._symbols: dict[Abi, PlatformSymbols] = {}
        self._bindings: dict[tuple[NativeFile, ...], JniBindings] = {}
        self._from_hosts: dict[Abi, frozenset[Import]] = {}
        self._first_image: Image | None = None
        self._linkers: dict[str, Linker] = {}

    def elf(self, file: NativeFile) -> ElfFile:
        """Return the facts of one of the package's files."""
        return self.store.elf(file.content)

    def symbols(self, abi: Abi) -> PlatformSymbols:
        """Return what the platform offers to the package's libraries of one ABI."""
        if abi not in self._symbols:
            libraries = [self.elf(file) for file in self.package.libraries if file.abi == abi.name]
            self._symbols[abi] = PlatformSymbols(abi.arch, libraries, self._ndk.stubs(abi.arch) if self._ndk else None)
        return self._symbols[abi]

    @cached_property
    def code(self) -> JavaCode:
        """The Java code of all APKs and modules."""
        return JavaCode(apk.details.dex for apk in self.package.apks)

    def jni(self, app: App, abi: Abi) -> JniBindings:
        """Return the bindings of the installed package. Levels that get the same libraries share them."""
        files = tuple(app.packed(abi).values())
        if files not in self._bindings:
            self._bindings[files] = JniBindings(
                self.code, {each.name: (each.content, self.elf(each)) for each in files}
            )
        return self._bindings[files]

    def from_host(self, abi: Abi) -> frozenset[Import]:
        """Return the imports that addons take from the program that loads them. In an app there is no such program."""
        if abi not in self._from_hosts:
            found: set[Import] = set()
            for file in self.package.libraries if not self.package.kind.is_app else ():
                if file.abi == abi.name and (prefixes := hosts.addon_prefixes(file.name, self.elf(file))):
                    found.update(
                        each for each in self.symbols(abi).imports(self.elf(file)) if each[0].startswith(prefixes)
                    )
            self._from_hosts[abi] = frozenset(found)
        return self._from_hosts[abi]

    def public(self, level: int, abis: Sequence[Abi]) -> list[str]:
        """Return the public libraries of a level. An NDK may know of newer ones than nsresolve does."""
        stubs = filter(None, (self.symbols(abi).stubs for abi in abis))
        newer = (name for each in stubs for name in each.names(level) if not library_names.first_public_level(name))
        return list(dict.fromkeys([*library_names.public(level), *newer]))

    def declared(self, level: int, abis: Sequence[Abi]) -> list[str]:
        """Return the libraries that the manifest declares, which the device's vendor is assumed to offer."""
        public = self.public(level, abis)
        names = self.package.apks_for(level)[0].manifest.uses_native_libraries
        return [name for name in names if name not in public and is_file_name(name)]

    def unverified(self, abi: Abi, level: int) -> set[Import]:
        """Return the imports that the device of this level satisfies only by assumption."""
        symbols = self.symbols(abi)
        packed = {file.name for file in self.package.libraries if file.abi == abi.name}
        offered = {*self.public(level, [abi]), *self.declared(level, [abi])}
        return symbols.unverified(offered - packed, level) - self.from_host(abi)

    def assumed_from_provided(self, abi: Abi) -> set[Import]:
        """Return the imports that are left to the provided libraries, and to the host of an addon."""
        symbols, packed = self.symbols(abi), {file.name for file in self.package.libraries if file.abi == abi.name}
        absent = (self._absent_exports(abi, name) for name in self.package.provided if name not in packed)
        from_platform = (symbols.exports(name, NEWEST) for name in self.public(NEWEST, [abi]))
        return (symbols.foreign_imports & self.from_host(abi).union(*absent)).difference(*from_platform)

    def device(
        self,
        level: int,
        abis: Sequence[Abi],
        page_size: int,
        *,
        assumed: Collection[str] = (),
        extract: bool = False,
        push: Sequence[Push] = (),
        remove: Sequence[str] = (),
    ) -> tuple[Image, tuple[str, ...]]:
        """Return a device that has the package installed, and the device paths of its APKs.

        `assumed` and `extract` repair faults that would hide others: the app gets stand-ins for the libraries that are
        named, and its own libraries are extracted whatever the manifest says.
        """
        base, *splits = self.package.apks_for(level)
        if extract:
            base = base.with_manifest(base.manifest._replace(extract_native_libs=True))
        plan = plan_installation([base, *splits], abis, level, page_size)
        exports_of = partial(self._exports, level, abis)
        names = [abi.name for abi in abis]
        files = app_platform(level, names, self.public(level, abis), self.declared(level, abis), exports_of)
        files |= plan.files
        for abi in abis:
            folder = library_folder(next(iter(plan.apks)), abi.arch)
            for name in (*self.package.provided, *assumed):
                files.setdefault(
                    f"{folder}/{name}", StandInLibrary(name, abi.arch.bits, self._absent_exports(abi, name))
                )

        options = self._options._replace(page_size=page_size, checks_page_alignment=True)
        if level < OLDEST:  # a linker does not enforce the rules of later target SDKs
            options = options._replace(target_sdk=max(min(options.target_sdk or base.manifest.target_sdk, level), 1))
        notices = Notices()
        opened = OpenedImage((), (), False, None, level, level, {}, notices, Packages(notices))
        device = Device(opened, tree_of(files))
        image = Image(device.changed(push, remove) if push or remove else device, self.store, options)
        self._first_image = self._first_image or image
        image.facts = self._first_image.facts
        for abi in abis:
            linker = image.linker(abi.arch)
            linker.share_symbol_cache(self._linkers.setdefault(abi.arch.name, linker))
        return image, plan.register(image)

    def _exports(self, level: int, abis: Sequence[Abi], library: str) -> frozenset[Import]:
        first, *others = (self.symbols(abi).exports(library, level) for abi in abis)
        if library == "libc.so":  # it stands in for the host, since every file needs it
            others += filter(None, map(self.from_host, abis))
        return first.union(*others) if others else first

    def _absent_exports(self, abi: Abi, name: str) -> frozenset[Import]:
        """A library that the package lacks is assumed to satisfy every import that could be its own."""
        symbols = self.symbols(abi)
        if library_names.first_public_level(name):
            return symbols.exports(name, NEWEST)
        # Until libc.so got the unwinder, every C++ library had its own.
        too_new = {each for each in symbols.newer_than_oldest_level if each[1] or not each[0].startswith(b"_Unwind_")}
        candidates = symbols.wanted_from(name) - too_new
        return frozenset(each for each in candidates if hosts.may_export(name, each[0]))


def is_file_name(name: str) -> bool:
    """Whether a name from a manifest or a DT_NEEDED entry can be that of a file in a library folder."""
    return name.isprintable() and name[:1].isalnum() and not set(name) & set("/ ")
