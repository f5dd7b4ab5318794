"""The build's own check of prebuilt ELF files, check_elf_file, predicted from a device tree."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_device import AuditedDevice
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.text import device_bytes, device_text
from nsresolve.device.platform import library_names
from nsresolve.device.platform.lineage_compat import MODULES, compat_shim
from nsresolve.device.platform.public_symbols import may_export
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.tree.build import is_vendor_side
from nsresolve.device.tree.stand_ins import vndk_folders
from nsresolve.elf import constants as c
from nsresolve.elf.arch import ARCHITECTURES
from nsresolve.elf.file import CorruptElfError, ElfFile
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import FileFacts, Image, basename
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Node

# Soong gives each prebuilt these dependencies, whether the file names them or not.
_IMPLICIT = ("libc.so", "libm.so", "libdl.so", "libc++.so")
_INTERFACE = re.compile(r"[\w.]+\.(\w+)(@\d+\.\d+|-V\d+-(ndk|ndk_platform))\.so")
# A vendor links against stubs of the LL-NDK, whose versions are not those of the real libraries.
_NOT_IN_STUBS = ("LIBNATIVEWINDOW", "LIBC_PRIVATE")
_BIONIC_AND_LOG = ("libc.so", "libm.so", "libdl.so", "liblog.so")
_CXX_RUNTIME = re.compile(r"__|_Unwind|_Z([nd][awl]|T[IS].{1,4}$|T.N10__cxxabiv1|(T[VISTC]|GV|T[hv]\w+?_)?N?K?S[a-z])")
_VERSION_INDEX = 0x7FFF


class Flaw(Enum):
    """What check_elf_file refuses, in the order of its checks."""

    SONAME = auto()
    NEEDED = auto()
    """A dependency has another SONAME than the name by which it is needed."""
    SYMBOL = auto()


class CheckElfFault(NamedTuple):
    """One error of check_elf_file."""

    flaw: Flaw
    name: str
    """The file's SONAME, the needed name, or the symbol with any `@VERSION`."""


def check_elf_faults(image: Image, path: str) -> list[CheckElfFault]:
    """Return all that the build would refuse in this blob. A path that no list names is taken as a blob to be added."""
    entry = image.device.fs.file(path)
    if entry is None or not _is_checked(image, entry):
        return []
    facts = image.facts_of(entry.node)
    faults = []
    if "/bin/" not in path and facts.names.soname not in (None, basename(path)):
        faults.append(CheckElfFault(Flaw.SONAME, facts.names.soname or ""))
    found = _dependencies(image, path, facts)
    for name in facts.names.needed:
        dependency = found[name]
        if dependency and _is_real(image, dependency) and image.facts_of(dependency).names.soname not in (None, name):
            faults.append(CheckElfFault(Flaw.NEEDED, name))
    with suppress(CorruptElfError):  # the load of the file reports this
        faults += (CheckElfFault(Flaw.SYMBOL, symbol) for symbol in sorted(_unresolved(image, path, facts, found)))
    return faults


def hidden_lost_symbols(image: Image, path: str, facts: FileFacts) -> list[str]:
    """Return the imports that a dependency has lost, if a stand-in keeps the linker from missing them."""
    try:
        imports = {device_text(name) for names in facts.imports.names().values() for name in names}
    except CorruptElfError:
        return []
    found = _dependencies(image, path, facts) if not imports.isdisjoint(MODULES) else {}
    if not any(isinstance(node, StandInLibrary) for node in found.values()):
        return []
    return [symbol for symbol in _unresolved(image, path, facts, found) if _former_library(symbol) in found]


def refused_prebuilts(device: AuditedDevice) -> Iterator[Finding]:
    """Yield an error for each blob at which the build would stop."""
    tree = device.image.device.tree
    for path, blob in tree.blobs.items() if tree else ():
        if blob.unfollowed is None and (faults := check_elf_faults(device.image, path)):
            message = f"the build refuses {path}: {_message(path, faults)}"
            hints = [f"It is listed in {blob.entry.span}. The flag DISABLE_CHECKELF there would skip the check."]
            if faults[0].flaw is Flaw.SYMBOL:
                hints.insert(
                    0, f"check_elf_file prints: Unresolved symbol: {listed([each.name for each in faults], 3)}"
                )
            yield Finding(
                Rule.CHECK_ELF_FILE,
                Severity.ERROR,
                path,
                message,
                files=(path,),
                hints=tuple(hints),
                fix=_fix(faults[0]),
            )


def _message(path: str, faults: list[CheckElfFault]) -> str:
    """Describe the first kind of fault, at which check_elf_file stops."""
    flaw, name = faults[0]
    if flaw is Flaw.SONAME:
        return f'DT_SONAME "{name}" must be equal to the file name "{basename(path)}"'
    if flaw is Flaw.NEEDED:
        return f'DT_NEEDED "{name}" is not specified in shared_libs, because that file has another SONAME'
    symbols = [demangled(each.name.partition("@")[0]) or each.name for each in faults]
    return f"no direct dependency defines {listed(symbols)}"


def _fix(fault: CheckElfFault) -> str:
    if fault.flaw is Flaw.SONAME:
        return "Add ;FIX_SONAME to its line."
    if fault.flaw is Flaw.NEEDED:
        return f"Add ;FIX_SONAME to the line of {fault.name}."
    symbol, _, version = fault.name.partition("@")
    if version in _NOT_IN_STUBS:
        return f"The build links against a stub that lacks the version {version}. Add clear_symbol_version({symbol!r})."
    if shim := compat_shim(symbol):
        return f"Add the fixup add_needed('{shim}.so'). The shim is in hardware/lineage/compat."
    return "Add the library that defines the symbol with add_needed. The build does not look at indirect dependencies."


def _is_checked(image: Image, entry: Entry) -> bool:
    tree, path = image.device.tree, entry.path
    if tree is None or path in tree.from_source or not _is_real(image, entry.node) or "/rfsa/" in path:
        return False
    if not ("/bin/" in path or (path.endswith(".so") and re.search("/lib(64)?/", path))):
        return False
    words = (word for each in tree.trees for word in each.variables.get("BUILD_BROKEN_PREBUILT_ELF_FILES", ()))
    if any(word.text == "true" for word in words):
        return False
    if path in tree.blobs:
        return tree.blobs[path].checks_elf
    return any(each.script and each.script.checks_elf for each in tree.trees)


def _is_real(image: Image, node: Node) -> bool:
    return not isinstance(node, StandInLibrary) and image.facts_of(node).arch is not None


def _dependencies(image: Image, path: str, facts: FileFacts) -> dict[str, Node | None]:
    lib = ARCHITECTURES[facts.arch or ""].lib
    return {name: _module_file(image, is_vendor_side(path), lib, name) for name in (*facts.names.needed, *_IMPLICIT)}


@cached_per_image
def _module_file(image: Image, for_vendor: bool, lib: str, name: str) -> Node | None:
    """Return the file of the module with this name. The build finds it by name, wherever it is installed."""
    device = image.device
    blobs = [path for path in _blobs_by_name(image).get(name, ()) if f"/{lib}/" in path and "/rfsa/" not in path]
    paths = [path for path in blobs if is_vendor_side(path) == for_vendor]
    folders = [f"/{partition}/{lib}" for partition in ("system", "system_ext", "product")]
    if for_vendor:
        version = device.properties.get("ro.vndk.version")
        folders = [f"/odm/{lib}", f"/vendor/{lib}", *(vndk_folders(version, lib) if version else ()), folders[0]]
    folders += [f"{module.mount_point}/{lib}" for module in device.apexes if name in module.provide_libs]
    found = next(filter(None, map(device.fs.file, [*paths, *(f"{folder}/{name}" for folder in folders)])), None)
    return found.node if found else None


@cached_per_image
def _blobs_by_name(image: Image) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for path in image.device.tree.blobs if image.device.tree else ():
        paths.setdefault(basename(path), []).append(path)
    return paths


def _unresolved(image: Image, path: str, facts: FileFacts, dependencies: Mapping[str, Node | None]) -> Iterator[str]:
    real = {name: node for name, node in dependencies.items() if node and _is_real(image, node)}
    # A dependency that is not found may be the one with the symbol. The rule not-found reports it.
    unseen = [name for name, node in dependencies.items() if name not in real and (node or name in facts.names.needed)]
    llndk = library_names.llndk(image.api) if is_vendor_side(path) else []
    exports = [(node, _exported_names(image, node), name in llndk) for name, node in real.items()]
    for version, names in facts.imports.names().items():
        if version and version.name in _NOT_IN_STUBS and llndk:
            yield from (f"{device_text(name)}@{version.name}" for name in names)
            continue
        for node, exported, is_stub in exports:
            defined = names & exported
            if version and defined and not is_stub:
                defined = {name for name in defined if version.name in _versions(image, node, name)}
            names -= defined
        for symbol in map(device_text, filter(None, names)):
            candidates = unseen
            if _former_library(symbol) in real:  # only a shim or an older copy has what that library has lost
                candidates = [name for name in unseen if re.search(r"shim|-v\d", name)]
            if not any(_may_define(name, symbol) for name in candidates):
                yield f"{symbol}@{version.name}" if version else symbol


def _former_library(symbol: str) -> str | None:
    """Return the library that had a symbol which a shim of hardware/lineage/compat defines."""
    shim = compat_shim(symbol)
    return f"{shim.removesuffix('_shim')}.so" if shim else None


def _may_define(library: str, symbol: str) -> bool:
    """Tell whether a library that is known by name alone could define the symbol."""
    if interface := _INTERFACE.fullmatch(library):
        return f"{len(interface[1])}{interface[1]}" in symbol
    if library.startswith("libprotobuf-cpp-"):
        return "protobuf" in symbol
    if library == "libc++.so":
        return bool(_CXX_RUNTIME.match(symbol))
    return library not in _BIONIC_AND_LOG or may_export(library, device_bytes(symbol))


@cached_per_image
def _exported_names(image: Image, node: Node) -> frozenset[bytes]:
    table = image.facts_of(node).elf.symbols
    strings, find = table.strings, table.strings.find
    rows = zip(table.name_offsets, table.sections, table.infos, strict=True)
    return frozenset(strings[at : find(0, at)] for at, section, info in rows if section and info >> 4 != c.STB_LOCAL)


@cached_per_image
def _versions(image: Image, node: Node, name: bytes) -> set[str]:
    """Return the names of the versions with which a file defines a symbol."""
    elf: ElfFile = image.facts_of(node).elf
    numbers = elf.symbols.versions or ()
    indexes = elf.symbols.definitions(name, gnu_hash(name)) if numbers else ()
    versions = (elf.versions.get(numbers[index] & _VERSION_INDEX) for index in indexes)
    return {version.name for version in versions if version}
