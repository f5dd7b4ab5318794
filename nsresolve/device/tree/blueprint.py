"""The modules of an `Android.bp`, as far as their plain strings and flags show them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_TOKEN = re.compile(r'//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|\w+|[{}\[\]:]', re.DOTALL)
# The build gives a module such a suffix when several partitions have a library of the same name.
_VARIANT_SUFFIX = re.compile(r"(-vendorcompat|[_-](vendor|odm|product|system|system_ext))$")
# extract-utils names these modules without the version or the processor that the names of their files have.
_PROTOBUF_VERSIONS = ("3.9.1", "21.12")
_PROCESSORS = ("arm", "aarch64", "i686", "x86_64", "riscv64")


class Module(NamedTuple):
    """One module. The values of properties with the same name, at any depth, are joined."""

    type: str
    properties: dict[str, list[str]]

    def value(self, name: str) -> str:
        """Return the first value of a property, or an empty text."""
        return next(iter(self.properties.get(name, ())), "")


def read_modules(text: str) -> Iterator[Module]:
    """Yield each module. What is not understood is passed over, since the build reports it."""
    module = Module("", {})
    key = previous = ""
    depth = 0
    for token in _TOKEN.findall(text):
        if token[0] == '"' or token in ("true", "false"):
            module.properties.setdefault(key, []).append(token.strip('"'))
        elif token == ":":
            key = previous
        elif token == "{":
            if not depth:
                module = Module(previous, {})
            depth += 1
        elif token in ("]", "}"):
            key = ""
            if token == "}" and depth:
                depth -= 1
                if not depth:
                    yield module
        elif token[0] != "/":
            previous = token


def modules_from_source(modules: Iterable[Module]) -> set[str]:
    """Return the modules that are in a `shared_libs` list and are not among these, with and without their suffix."""
    needed: set[str] = set()
    defined = set()
    for module in modules:
        needed.update(module.properties.get("shared_libs", ()))
        defined.add(module.value("name"))
    others = needed - defined
    return others | {_VARIANT_SUFFIX.sub("", name) for name in others} - defined


def file_names(module: str) -> list[str]:
    """Return the names that the library which a module installs may have."""
    stems = [module]
    if module in ("libprotobuf-cpp-lite", "libprotobuf-cpp-full"):
        stems += [f"{module}-{version}" for version in _PROTOBUF_VERSIONS]
    elif module.startswith("libclang_rt."):
        stems += [f"{module}-{processor}-android" for processor in _PROCESSORS]
    return [f"{stem}.so" for stem in stems]
