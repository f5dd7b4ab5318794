"""The symbols that the extension modules of Python, Node and Bare take from the program that loads them."""

from __future__ import annotations

from nsresolve.device.packages.libraries import PYTHON_LIBRARY
from nsresolve.device.platform import library_names, public_symbols
from nsresolve.elf.file import ElfFile
from nsresolve.runtime.apps.platform_symbols import defines

_PYTHON = (b"Py", b"_Py")
_NODE = (b"napi_", b"node_", b"uv_", b"_ZN2v8", b"_ZNK2v8", b"_ZTVN2v8", b"_ZN4node", b"_ZNK4node")
_BARE = (b"js_", b"bare_", b"uv_", b"utf8_", b"utf16", b"latin1_", b"napi_")
_ADDONS = {b"napi_register_module_v1": _NODE, b"bare_register_module_v0": _BARE}
_ENDINGS = {".node": _NODE, ".bare": _BARE}


def addon_prefixes(name: str, elf: ElfFile) -> tuple[bytes, ...]:
    """Return how the symbols start that a file gets from its host. There are none unless the file is an addon."""
    for ending, prefixes in _ENDINGS.items():
        if name.endswith(ending):
            return prefixes
    return next((prefixes for entry, prefixes in _ADDONS.items() if defines(elf, entry)), ())


def may_export(library: str, name: bytes) -> bool:
    """Whether a library that is not there to read may have a symbol. Most names say nothing about that."""
    if PYTHON_LIBRARY.fullmatch(library):
        return name.startswith(_PYTHON)
    return library != library_names.NDK_CXX_LIBRARY or public_symbols.may_be_of_cxx_library(name)
