"""What one ELF file shows of the libraries that it opens. The facts depend on the file's bytes alone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import compress, islice
from operator import not_
from typing import NamedTuple

from nsresolve.base.text import device_text
from nsresolve.elf.embedded_strings import code_blocks, string_blocks
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.layout import Layout
from nsresolve.linker.facts.library_names import (
    dsp_uris_in,
    joins_names,
    library_names_in,
    library_names_in_code,
    property_names_in,
    setting_names_in,
    stems_in,
)
from nsresolve.storage.tree import Node


class Uses(StrEnum):
    """A kind of function that a file imports."""

    DLOPEN = "dlopen"
    SPHAL = "sphal"
    LIBHARDWARE = "libhardware"
    PASSTHROUGH = "passthrough"
    """It serves a HIDL interface through an `-impl` library."""
    ADD_SERVICE = "add-service"
    DSP = "dsp"
    """It opens a library on Qualcomm's DSP by a URI."""
    DSP_BY_NAME = "dsp-by-name"
    """It does so by a URI, or by the name of an interface."""


class CodeFacts(NamedTuple):
    """Every field is a sorted tuple of strings."""

    uses: tuple[str, ...] = ()
    """Values of `Uses`."""
    libraries: tuple[str, ...] = ()
    """Names, paths and printf patterns of libraries, other than the file's own name and its DT_NEEDED entries."""
    settings: tuple[str, ...] = ()
    """Names and paths of configuration files, and properties that name a library."""
    words: tuple[str, ...] = ()
    """In a file that uses libhardware, the strings that could be a module's id. Also the sensors' entry point."""
    interfaces: tuple[str, ...] = ()
    """The HIDL interfaces that it asks for, such as `android.hardware.light@2.0::ILight`."""
    served: tuple[str, ...] = ()
    """Those of `interfaces` that it also registers, so that it must take them from an `-impl` library."""
    registers: tuple[str, ...] = ()
    """The packages of the HIDL and AIDL interfaces that it can register."""
    properties: tuple[str, ...] = ()
    """In a file that imports a function like dlopen, the names of system properties."""
    stems: tuple[str, ...] = ()
    """In a file that puts the name of a library together, the strings that could be a part of that name."""
    extends: tuple[str, ...] = ()
    """In the library of a HIDL interface, the packages whose interfaces it extends."""


NO_CODE_FACTS = CodeFacts()

_IMPORTS = {
    # A file that calls dlopen through another library's wrapper often calls one of these two itself.
    b"dlerror": Uses.DLOPEN,
    b"dlsym": Uses.DLOPEN,
    b"android_load_sphal_library": Uses.SPHAL,
    b"android_get_exported_namespace": Uses.SPHAL,
    b"hw_get_module": Uses.LIBHARDWARE,
    b"hw_get_module_by_class": Uses.LIBHARDWARE,
    b"remote_handle64_open": Uses.DSP,
    b"remote_handle_open": Uses.DSP_BY_NAME,
    b"AServiceManager_addService": Uses.ADD_SERVICE,
    b"AServiceManager_addServiceWithFlags": Uses.ADD_SERVICE,
    b"AServiceManager_registerLazyService": Uses.ADD_SERVICE,
}
_DLOPEN_LIKE = (b"dlopen", b"dlGetSym", b"DynLib", b"LibMap", b"oadLibrary", b"oad_library")
"""Parts of the names of dlopen and of common wrappers around it."""
_GET_SERVICE, _REGISTER, _DESCRIPTOR = b"10getServiceE", b"17registerAsServiceE", b"10descriptorE"
_TRY_GET_SERVICE, _CREATE_BINDER = b"13tryGetServiceE", b"12createBinderE"
_REGISTER_PASSTHROUGH = b"PassthroughServiceImplementation"
_REGISTER_LAZY = b"LazyServiceRegistrar15registerService"
# Before Android 11 the function above was a template, and this message of it is all that shows.
_PASSTHROUGH_MESSAGE = b"Could not get passthrough implementation"
_SENSOR_ENTRY_POINT = "sensorsHalGetSubHal"
_MAX_STRINGS = 20_000
"""Of each kind in one file. Real files have a few thousand at most, and a crafted one must not fill the memory."""
_INTERFACE_LIBRARY = re.compile(r"(?:@\d+\.\d+(?:_vendor)?|-V\d+-(?:ndk|ndk_platform|cpp))\.so$")
_LENGTH = re.compile(r"\d{1,3}")
_VERSION = re.compile(r"@[\d.]+")
_HIDL_VERSION = re.compile(r"V(\d+)_(\d+)")
_INHERITED_STUB = re.compile(rb"(_ZN\w{1,200}?)\dV\d+_\d+BnHw\w{1,100}_hidl_")
_HIDL_NAME = re.compile(rb"\0([\w.]{1,200}@\d+\.\d+::I\w+)(?=\0)")
_AIDL_NAME = re.compile(rb"((?:android|vendor|com)\.[a-z0-9_.]{1,200})\.I[A-Z]")
_WORD = re.compile(rb"\0([a-z][a-z0-9_.-]{1,40})(?=\0)")


def read_code_facts(node: Node, elf: ElfFile) -> CodeFacts:
    """Read the file's imports. Its read-only data is read only if they show that it opens or serves something."""
    imports = _imported_names(elf)
    # The libraries that hidl-gen and aidl write are a quarter of an image, and open nothing themselves.
    if _INTERFACE_LIBRARY.search(elf.layout.names.soname or elf.layout.section_names.soname or ""):
        return CodeFacts(extends=_extended_packages(imports))
    uses = {_IMPORTS[name] for name in _IMPORTS.keys() & imports}
    joined = b"\0".join([b"", *imports, b""])
    if Uses.DLOPEN in uses or any(map(joined.__contains__, _DLOPEN_LIKE)):
        uses.add(Uses.DLOPEN)
    interfaces, registered = _hidl_imports(joined, uses)
    aidl_packages = set(_aidl_packages(joined))
    if not (uses or interfaces or registered or aidl_packages):
        return NO_CODE_FACTS

    strings = _Strings(uses, may_be_passthrough=bool(registered and interfaces))
    if uses or strings.may_be_passthrough:
        with node.open() as blob:
            for block in string_blocks(blob, elf.layout):
                strings.read(block)
            if Uses.DLOPEN in uses and _has_strings_in_code(elf.layout):
                names_in_code = (
                    name for block in code_blocks(blob, elf.layout) for name in library_names_in_code(block)
                )
                strings.libraries.update(islice(names_in_code, _MAX_STRINGS))
    interfaces |= strings.interfaces
    if Uses.PASSTHROUGH in uses:
        registered |= interfaces
    if strings.has_passthrough_message:
        uses.add(Uses.PASSTHROUGH)
    packages = {name.partition("@")[0] for name in registered} | strings.aidl_packages | aidl_packages
    names = elf.layout.names
    libraries = strings.libraries - {names.soname, *names.needed}
    unversioned = {_VERSION.sub("", name) for name in registered}
    served = {name for name in interfaces if _VERSION.sub("", name) in unversioned}
    fields: tuple[Iterable[str], ...] = (
        map(str, uses),
        libraries,
        strings.settings,
        strings.words,
        interfaces,
        served,
        packages,
    )
    fields += (strings.properties, strings.stems)
    return CodeFacts(*(tuple(sorted(field)[:_MAX_STRINGS]) for field in fields))


def _has_strings_in_code(layout: Layout) -> bool:
    """The compiler of Android 8 puts a short string next to the 32-bit ARM function that uses it."""
    return layout.arch is not None and layout.arch.name == "arm" and layout.android_api in (26, 27)


def _hidl_imports(imports: bytes, uses: set[Uses]) -> tuple[set[str], set[str]]:
    """Return the interfaces that a file asks for, and those that it registers. This can add to `uses`."""
    if b"Service" not in imports:
        return set(), set()
    interfaces = {*_hidl_interfaces(imports, _GET_SERVICE), *_hidl_interfaces(imports, _TRY_GET_SERVICE)}
    registered = set(_hidl_interfaces(imports, _REGISTER))
    if _REGISTER_PASSTHROUGH in imports:
        uses.add(Uses.PASSTHROUGH)
        interfaces.update(_hidl_interfaces(imports, _DESCRIPTOR))
    elif _REGISTER_LAZY in imports:
        registered.update(_hidl_interfaces(imports, _DESCRIPTOR), interfaces)
    return interfaces, registered


class _Strings:
    """The strings of interest in a file's read-only data. Which those are depends on what the file imports."""

    def __init__(self, uses: set[Uses], may_be_passthrough: bool) -> None:
        self._uses, self.may_be_passthrough = frozenset(uses), may_be_passthrough
        self.libraries: set[str] = set()
        self.settings: set[str] = set()
        self.properties: set[str] = set()
        self.stems: set[str] = set()
        self.words: set[str] = set()
        self.interfaces: set[str] = set()
        self.aidl_packages: set[str] = set()
        self.has_passthrough_message = False

    def read(self, block: bytes) -> None:
        kinds = self.libraries, self.settings, self.words, self.interfaces, self.aidl_packages, self.properties
        if max(map(len, kinds)) > _MAX_STRINGS:
            return
        opens = Uses.DLOPEN in self._uses or Uses.SPHAL in self._uses
        if len(self.stems) < _MAX_STRINGS and (Uses.DSP_BY_NAME in self._uses or (opens and joins_names(block))):
            self.stems.update(stems_in(block))
        if opens or Uses.DSP in self._uses or Uses.DSP_BY_NAME in self._uses:
            self.libraries.update(dsp_uris_in(block))
        if opens:
            self.properties.update(property_names_in(block))
            self.libraries.update(library_names_in(block))
            self.settings.update(settings := list(setting_names_in(block)))
            if any(name.endswith("hals.conf") for name in settings) and _SENSOR_ENTRY_POINT.encode() in block:
                self.words.add(_SENSOR_ENTRY_POINT)
        if Uses.LIBHARDWARE in self._uses:
            self.words.update(map(device_text, _WORD.findall(block)))
        if Uses.PASSTHROUGH in self._uses:
            self.interfaces.update(map(device_text, _HIDL_NAME.findall(block)))
        if Uses.ADD_SERVICE in self._uses:  # the stubs may be linked statically, as Rust's are
            self.aidl_packages.update(map(device_text, _AIDL_NAME.findall(block)))
        if self.may_be_passthrough and _PASSTHROUGH_MESSAGE in block:
            self.has_passthrough_message = True


def _extended_packages(imports: list[bytes]) -> tuple[str, ...]:
    """Return the packages whose interfaces a HIDL library extends. Its stubs call theirs for inherited methods."""
    packages = set()
    for name in imports:
        if b"BnHw" in name and (match := _INHERITED_STUB.match(name)):
            packages.add(".".join(_name_parts(device_text(match[1]))))
    return tuple(sorted(packages))


def _imported_names(elf: ElfFile) -> list[bytes]:
    try:
        symbols = elf.symbols
    except CorruptElfError:
        return []
    strings, find = symbols.strings, symbols.strings.find
    return [strings[at : find(0, at)] for at in compress(symbols.name_offsets, map(not_, symbols.sections))]


def _classes_with(imports: bytes, member: bytes) -> Iterator[list[str]]:
    """Yield the parts of the qualified name of each C++ class of which this mangled member is imported."""
    position = imports.find(member)
    while position >= 0:
        parts = _name_parts(device_text(imports[imports.rfind(0, 0, position) + 1 : position]))
        if len(parts) > 2:
            yield parts
        position = imports.find(member, imports.find(0, position))


def _name_parts(symbol: str) -> list[str]:
    """Split the start of a mangled name, such as `_ZN7android8hardware`. Anything else has no parts."""
    parts, at = [], len("_ZN")
    while symbol.startswith("_ZN") and (length := _LENGTH.match(symbol, at)):
        at = length.end() + int(length[0])
        parts.append(symbol[length.end() : at])
    return parts if at == len(symbol) else []


def _hidl_interfaces(imports: bytes, member: bytes) -> Iterator[str]:
    for *package, version, interface in _classes_with(imports, member):
        if match := _HIDL_VERSION.fullmatch(version):
            yield f"{'.'.join(package)}@{match[1]}.{match[2]}::{interface}"


def _aidl_packages(imports: bytes) -> Iterator[str]:
    """A service derives from the interface's Bn class, and so imports that class's createBinder."""
    for prefix, *package, _ in _classes_with(imports, _CREATE_BINDER):
        if prefix == "aidl":
            yield ".".join(package)
