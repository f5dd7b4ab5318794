"""The files of a made-up device that offers apps the public libraries of one API level."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable

from nsresolve.device.platform import library_names
from nsresolve.device.platform.stand_in import LIB_FOLDERS, Import, StandInLibrary, text_file
from nsresolve.storage.memory import MemoryDirectory
from nsresolve.storage.tree import Node

FIRST_LEVEL_WITH_NAMESPACES = 24
"""Below this API level an app can load every library of the system."""
_FIRST_LEVEL_WITH_LINKERCONFIG = 30

_CONFIG = (
    "dir.system = /system/bin",
    "[system]",
    "additional.namespaces = sphal",
    "namespace.default.search.paths = /system/${LIB}",
    "namespace.sphal.search.paths = /vendor/${LIB}",
    "namespace.sphal.visible = true",
)


def app_platform(
    level: int,
    abis: Iterable[str],
    public: Collection[str],
    from_vendor: Collection[str],
    exports_of: Callable[[str], frozenset[Import]],
) -> dict[str, Node]:
    """Return the files by path. `public` and `from_vendor` are the libraries that the device offers to apps."""
    system = {*public, *library_names.private(level)}
    listed = list(public)
    if level < FIRST_LEVEL_WITH_NAMESPACES:
        listed += [f"{name} nopreload" for name in sorted(system.difference(public))]
    else:
        system.update(library_names.llndk(level))
    config_path = (
        "linkerconfig/ld.config.txt" if level >= _FIRST_LEVEL_WITH_LINKERCONFIG else "system/etc/ld.config.txt"
    )
    files: dict[str, Node] = {
        config_path: text_file(_CONFIG),
        "system/bin": MemoryDirectory(),
        "system/build.prop": text_file([f"ro.build.version.sdk={level}", f"ro.product.cpu.abilist={','.join(abis)}"]),
        "system/etc/public.libraries.txt": text_file(listed),
        "vendor/etc/public.libraries.txt": text_file(from_vendor),
    }
    for partition, names in (("system", system), ("vendor", from_vendor)):
        exports = {name: exports_of(name) for name in sorted(names)}
        for lib, bits in LIB_FOLDERS.items():
            libraries = {name: StandInLibrary(name, bits, symbols) for name, symbols in exports.items()}
            files[f"{partition}/{lib}"] = MemoryDirectory(libraries)
    return files
