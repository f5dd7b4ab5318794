"""How ART binds the native methods of an app to the functions of its libraries."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from nsresolve.base.text import device_bytes, device_text
from nsresolve.device.packages.dex import NativeMethod
from nsresolve.device.packages.java_code import JavaCode
from nsresolve.elf.embedded_strings import string_blocks
from nsresolve.elf.file import ElfFile
from nsresolve.linker import Image
from nsresolve.runtime.apps.installed_app import Abi, App
from nsresolve.runtime.apps.platform_symbols import defines
from nsresolve.storage.tree import Node

_PREFIX = "Java_"
_ESCAPES = {"_": "_1", ";": "_2", "[": "_3", ".": "_", "/": "_"}
_UNESCAPES = {"_1": "_", "_2": ";", "_3": "[", "_": "."}
_SIGNATURE = re.compile(r"__(?![01])")  # `__1` starts a name with an underscore


class JniExport(NamedTuple):
    """A function that a library exports under the name of a native method."""

    library: str
    symbol: str
    class_name: str
    method: str


def _mangled(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        units = match[0].encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
        return _ESCAPES.get(match[0]) or "".join(f"_0{unit}" for unit in units)

    return re.sub(r"[^A-Za-z0-9]", escape, text)


def symbols_of(method: NativeMethod) -> tuple[str, str]:
    """Return the short name and the long name, which ART looks up in this order."""
    short = _PREFIX + _mangled(f"{method.class_name}.{method.name}")
    return short, f"{short}__{_mangled(method.parameters)}"


def method_of(symbol: str) -> tuple[str, str]:
    """Return the class and the method for which a `Java_…` symbol stands."""
    short = _SIGNATURE.split(symbol.removeprefix(_PREFIX))[0]
    text = re.sub(r"_0[0-9a-f]{4}|_[123]?", lambda match: _UNESCAPES.get(match[0]) or chr(int(match[0][2:], 16)), short)
    class_name, _, method = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").rpartition(".")
    return class_name, method


def _jni_symbols(elf: ElfFile) -> Iterator[str]:
    table, prefix = elf.symbols, _PREFIX.encode()
    if prefix in table.strings:
        for index, offset in enumerate(table.name_offsets):
            if table.strings.startswith(prefix, offset) and table[index].exported:
                yield device_text(table.name(index))


class JniBindings:
    """The Java code of an app, beside its libraries of one ABI."""

    def __init__(self, code: JavaCode, libraries: Mapping[str, tuple[Node, ElfFile]]) -> None:
        self.code, self._libraries = code, libraries

    @staticmethod
    def of(image: Image, app: App, abi: Abi) -> JniBindings:
        """Return the bindings of an installed app."""
        files = {name: (file.content, image.store.elf(file.content)) for name, file in app.packed(abi).items()}
        return JniBindings(JavaCode(apk.details.dex for apk in app.apks), files)

    @cached_property
    def exports(self) -> list[JniExport]:
        """The `Java_…` functions of all libraries."""
        symbols = ((name, symbol) for name, (_, elf) in self._libraries.items() for symbol in _jni_symbols(elf))
        exports = (JniExport(name, symbol, *method_of(symbol)) for name, symbol in symbols)
        return [export for export in exports if export.class_name]

    @cached_property
    def with_on_load(self) -> list[str]:
        """The libraries that have a JNI_OnLoad, in which they can register methods without exporting them."""
        return [name for name, (_, elf) in self._libraries.items() if defines(elf, b"JNI_OnLoad")]

    def declared(self, class_name: str, method: str) -> list[NativeMethod]:
        """Return the overloads of a native method that the dex declares."""
        return [each for each in self.code.native_methods if (each.class_name, each.name) == (class_name, method)]

    def exporters(self, class_name: str, method: str) -> list[str]:
        """Return the libraries that export a function for a method, with any parameters."""
        found = (each.library for each in self.exports if (each.class_name, each.method) == (class_name, method))
        return list(dict.fromkeys(found))

    def possible_registrars(self, method: str) -> list[str]:
        """Return the libraries that have a JNI_OnLoad and hold the name of a method, as RegisterNatives needs it."""
        ending, found = device_bytes(method) + b"\0", []
        for name in self.with_on_load:
            node, elf = self._libraries[name]
            with node.open() as blob:
                if any(ending in block for block in string_blocks(blob, elf.layout)):
                    found.append(name)
        return found

    @cached_property
    def unused_exports(self) -> list[JniExport]:
        """The exports for which the dex has no native method."""
        wanted = {symbol for method in self.code.native_methods for symbol in symbols_of(method)}
        return [export for export in self.exports if export.symbol not in wanted]

    @cached_property
    def unexported_methods(self) -> list[NativeMethod]:
        """The native methods for which no library has an export."""
        exported = {export.symbol for export in self.exports}
        return [method for method in self.code.native_methods if exported.isdisjoint(symbols_of(method))]
