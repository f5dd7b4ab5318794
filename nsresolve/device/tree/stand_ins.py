"""Stand-ins for the libraries that the blobs link and that the build will take from source."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.base.errors import InputError
from nsresolve.device.changes import PushedFile
from nsresolve.device.device import Device
from nsresolve.device.edited_file import with_pending_edits
from nsresolve.device.platform import library_names
from nsresolve.device.platform.stand_in import StandInLibrary
from nsresolve.device.tree.build import SourceLibrary, TreeBuild, is_vendor_side
from nsresolve.device.tree.source_modules import Evidence
from nsresolve.elf.direct import read_elf
from nsresolve.storage.filesystem import Entry
from nsresolve.storage.tree import Node

_SYSTEM_SIDE = ("system", "system_ext", "product")


class StandIns:
    """Finds what the blobs need, and then what the copies that stand in for those libraries need."""

    def __init__(self, device: Device, build: TreeBuild) -> None:
        """`device` has the blobs and the given images, and no stand-in yet."""
        self.files: dict[str, Node] = {}
        self.libraries: dict[str, SourceLibrary] = {}
        self._device, self._build, self._fs = device, build, device.fs
        level = device.release.api
        stated = (self._fs.read_text("/system/etc/llndk.libraries.txt") or "").split()
        self._llndk = {*library_names.llndk(level), *stated, "libdl_android.so", "ld-android.so"}
        self._blob_names = {(is_vendor_side(path), _lib_folder(path), _name(path)) for path in build.blobs}
        self._seen: set[tuple[bool, str, str]] = set()

        pending = [
            (path, self._fs.file(path), False) for path in build.blobs if path.endswith(".so") or "/bin/" in path
        ]
        for path, entry, is_copy in pending:  # the list grows
            for lib, name in _needs(entry.node) if entry else ():
                if copy := self._provide(is_vendor_side(path), lib, name, is_copy):
                    pending.append((copy.path, copy, True))

    def _provide(self, for_vendor: bool, lib: str, name: str, is_for_copy: bool) -> Entry | None:
        """Add a stand-in if one is due. Return it if it is a copy of a real file."""
        key = for_vendor, lib, name
        if key in self._seen or key in self._blob_names or "/" in name or name in ("", ".", ".."):
            return None
        if self._is_given(for_vendor, lib, name):
            self._seen.add(key)
            return None
        evidence = self._build.source_evidence(name, for_vendor)
        if evidence is None and is_for_copy:
            evidence = Evidence.DEPENDENCY
        elif evidence is None and not (for_vendor or self._device.has_system or self._is_known_blob(name)):
            evidence = Evidence.NO_SYSTEM
        if evidence is None:
            return None
        self._seen.add(key)
        path = f"{self._fs.realpath('/vendor' if for_vendor else '/system')}/{lib}/{name}"
        real = self._real_library(lib, name) if for_vendor else None
        self.libraries[path] = SourceLibrary(name, evidence, real.path if real else None)
        self.files[path] = PushedFile(real.node) if real else StandInLibrary(name, 64 if lib == "lib64" else 32)
        return Entry(path, self.files[path]) if real else None

    def _is_given(self, for_vendor: bool, lib: str, name: str) -> bool:
        """Tell whether the given images already have the library where this side finds it."""
        if not for_vendor:
            folders = [f"/{partition}/{lib}" for partition in _SYSTEM_SIDE]
            folders += [f"{module.mount_point}/{lib}" for module in self._device.apexes if name in module.provide_libs]
            return any(self._fs.entry(f"{folder}/{name}") for folder in folders)
        for partition in ("odm", "vendor"):
            if found := self._fs.file(f"/{partition}/{lib}/{name}"):
                if found.path not in self._build.blobs:
                    evidence = self._build.source_evidence(name) or Evidence.PREVIOUS_BUILD
                    self.libraries[found.path] = SourceLibrary(name, evidence, found.path)
                return True
        version = self._device.properties.get("ro.vndk.version")
        vndk = vndk_folders(version, lib) if version else []
        return name in self._llndk or any(self._fs.file(f"{folder}/{name}") for folder in vndk)

    def _is_known_blob(self, name: str) -> bool:
        files = self._build.unlisted.get(name, ())
        is_stock_system = any(each.path.startswith("/system/") and not each.is_extracted for each in files)
        return bool(files) and not is_stock_system

    def _real_library(self, lib: str, name: str) -> Entry | None:
        """Prefer the vendor variant in a VNDK of the system's own release to the system's variant."""
        for folder in (*vndk_folders(str(self._device.release.api), lib), f"/system/{lib}", f"/system_ext/{lib}"):
            found = self._fs.file(f"{folder}/{name}")
            if found and found.path not in self._build.blobs and not isinstance(found.node, StandInLibrary):
                return found
        return None


def vndk_folders(version: str, lib: str) -> list[str]:
    """Return the folders in which a system may hold the VNDK libraries of this version."""
    return [f"/apex/com.android.vndk.v{version}/{lib}", *(f"/system/{lib}/vndk{end}-{version}" for end in ("-sp", ""))]


def _needs(node: Node) -> Iterator[tuple[str, str]]:
    try:
        layout = with_pending_edits(node, read_elf(node.open)).layout
    except InputError:  # the load of the file reports this
        return
    if layout.arch:
        yield from ((layout.arch.lib, name) for name in layout.names.needed)


def _lib_folder(path: str) -> str:
    return "lib64" if "/lib64/" in path else "lib"


def _name(path: str) -> str:
    return path.rpartition("/")[2]
