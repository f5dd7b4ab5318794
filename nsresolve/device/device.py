"""An image as its device sees it once it has booted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from nsresolve.base.errors import InputError
from nsresolve.base.release import Release
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Config
from nsresolve.device import bionic, properties
from nsresolve.device.apex import activation as apex
from nsresolve.device.apex.index import Indexes
from nsresolve.device.apex.payload import payload_failure
from nsresolve.device.apex.providers import SOME_MODULE, module_behind, well_known_module
from nsresolve.device.apex.shared_libraries import SHARED_LIBS, SharedLibraries
from nsresolve.device.apex.source import MANIFESTS, Package
from nsresolve.device.changes import Edit, Push, PushedFile, plan_edits
from nsresolve.device.discovery.lfs import LFS_ADVICE, is_lfs_pointer
from nsresolve.device.opened_image import DeviceNotices, OpenedImage
from nsresolve.device.platform_rules import platform_of
from nsresolve.device.releases import choose_release, preview_level
from nsresolve.device.views import Amended, DirectoryView, folder_at, node_at, placed
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.filesystems.folder import HostNode
from nsresolve.storage.memory import MemoryDirectory
from nsresolve.storage.tree import Node

if TYPE_CHECKING:
    from nsresolve.config.derive import ApexLibraries, Derivation

_GENERATED = "/linkerconfig/ld.config.txt"
_APEX_LIBRARIES = "/linkerconfig/apex.libraries.config.txt"


class Device:
    """The files, properties and APEX modules of a device.

    A device is made by `device_from_paths` and never changes. `changed` makes a what-if copy.
    """

    def __init__(self, image: OpenedImage, disk: Node, original: Device | None = None) -> None:
        """`disk` has the partitions mounted, but no APEX yet. `original` is what a what-if copy was made from."""
        self._image = image
        self.partitions = image.partitions
        self.absent_partitions = image.absent_partitions
        """Partitions that the others link to, and that the image lacks."""
        self.has_system = image.has_system
        """False if the platform is a stand-in that is made from library names."""
        self.partial_reason = image.partial_reason
        """Why the real device may have a library that this one lacks."""
        self.input_folders = image.input_folders
        """The top folder of each dump or blob tree."""
        self.tree = image.tree
        """Where the files come from, if the device is the one that device trees will build."""
        self.notices = DeviceNotices(image.notices)

        fs = FileSystem(disk)
        self.properties, self.release = self._identify(fs)
        self._rules = platform_of(self.release)
        activation = apex.read_active(fs, self.release, self.notices) if image.is_live else None
        activation = activation or apex.activate(fs, self.properties, self.release, image.packages, self.notices)
        self.unreadable_apexes = activation.unreadable
        self._active = dict(activation.active)
        # Stand-ins replace what a dump has lost, but not what the user removes in a what-if copy.
        self._stand_ins: Mapping[str, apex.ActiveApex] = original._stand_ins if original else self._make_stand_ins(fs)
        self._active = dict(sorted({**self._stand_ins, **self._active}.items()))
        if original is None and bionic.RUNTIME in self._active:
            disk = bionic.restore_links(disk, self._active[bionic.RUNTIME].content, image.notices)
        self._disk = disk

        self.apexes: tuple[ApexModule, ...] = tuple(each.module for each in self._active.values())
        mounts = self._apex_mounts(fs)
        mounted = Amended(disk, {"apex": Amended(folder_at(disk, "apex") or MemoryDirectory(), mounts)})
        self.fs = FileSystem(mounted if mounts else disk)
        generated = self.fs.file(_GENERATED)
        has_generated = bool(generated and generated.node.size)
        self._derives: bool = self._rules.generates_config and (
            not has_generated or bool(original and original._derives)
        )
        self._configs: dict[str, Config | None] = {}
        self._providers: dict[str, str | None] = {}

    @property
    def architectures(self) -> tuple[str, ...]:
        """The architectures that the properties list, the preferred one first."""
        return properties.architectures(self.properties)

    @property
    def is_live(self) -> bool:
        """Whether this is a running device, whose APEX modules and linker configuration are read as they are now."""
        return self._image.is_live

    @property
    def is_partial(self) -> bool:
        """Whether the real device may have libraries that the image lacks."""
        return self.partial_reason is not None

    def config_file(self, path: str) -> Config | None:
        """Return the configuration that the linker would find at this path, even if it is only generated at boot."""
        if path not in self._configs:
            self._configs[path] = self._read_config(path)
        return self._configs[path]

    def apex_libraries(self) -> tuple[ApexLibraries, ...]:
        """Return what apps may load from APEX modules, from the generated list or else by derivation."""
        from nsresolve.config.derive import ApexLibraries, LibraryKind

        text = self.fs.read_text(_APEX_LIBRARIES)
        if text is None:
            return self._derivation.apex_libraries() if self._derives else ()
        rows = [row for row in map(str.split, text.split("\n")) if len(row) == 3]
        return tuple(
            ApexLibraries(LibraryKind(kind), namespace, tuple(libraries.split(":")))
            for kind, namespace, libraries in rows
            if kind in tuple(LibraryKind)
        )

    def missing_apex(self, name_or_path: str) -> str | None:
        """Return the module that would provide a library or a dangling path, if the image lacks that module."""
        module = self._provider(name_or_path)
        if module is None or self.unreadable_apex(name_or_path) or self.fs.entry(f"/apex/{module}"):
            return None
        return module

    @cached_property
    def missing_vndk(self) -> str | None:
        """The VNDK module that the vendor asks for, if the image has no VNDK module at all."""
        present = (*self._active, *(each.name for each in self.unreadable_apexes))
        if not self._derives or any(name.startswith("com.android.vndk.") for name in present):
            return None
        return self._vndk_module

    def unreadable_apex(self, name_or_path: str) -> str | None:
        """Return the module that would provide a library or a dangling path, if it is there and cannot be read."""
        module = self._provider(name_or_path)
        if module == SOME_MODULE:
            return module if self.unreadable_apexes else None
        if module == SHARED_LIBS:
            broken = (each for each in self._shared_library_providers if payload_failure(each.content))
            return next((each.module.name for each in broken), None)
        is_broken = module in self._active and payload_failure(self._active[module].content)
        return module if is_broken or any(each.name == module for each in self.unreadable_apexes) else None

    @property
    def apex_indexes(self) -> Indexes | None:
        """The indexes of APEX payloads in the cache folder, or None if that folder is not used."""
        return self._image.packages.indexes

    def host_path(self, device_path: str) -> str | None:
        """Return the path on the host of a file of the device, or None if it has no file of its own there."""
        entry = self.fs.resolve(device_path)
        node = entry.node if entry else None
        while isinstance(node, DirectoryView | PushedFile):
            node = node.inner
        return node.path if isinstance(node, HostNode) else None

    def changed(self, push: Sequence[Push] = (), remove: Sequence[str] = ()) -> Device:
        """Return the device as it is after `rm`, `adb push` and a reboot. Untouched files keep their nodes."""
        disk = self._disk
        for edit in plan_edits(self.fs, push, remove):
            disk = self._applied(disk, edit)
        return Device(self._image, disk, self)

    def _identify(self, fs: FileSystem) -> tuple[Mapping[str, str], Release]:
        image = self._image
        level = image.level if image.is_live else properties.stated_level(fs, "system") or image.level
        values = properties.load_properties(fs, level, {**image.live_props, **image.props}, self.notices)
        api = image.api or level
        values["ro.build.version.sdk"] = str(api)
        if not image.is_live and not fs.children("/vendor") and "ro.vndk.version" not in values:
            self._assume_own_vndk(fs, values, level)
        if api != level:  # The user chose another level, so the build's own facts do not apply.
            return values, choose_release(api, image.props.get("ro.build.id", ""), self.notices)
        build_id = image.props.get(
            "ro.build.id", values.get("ro.build.id" if image.has_system else "ro.vendor.build.id", "")
        )
        if image.api is None:
            api = preview_level(api, values.get("ro.build.version.codename", ""), self.notices)
        return values, choose_release(api, build_id, self.notices, fs, trust_build_id="ro.build.id" in image.props)

    @property
    def _shared_library_providers(self) -> list[apex.ActiveApex]:
        return [each for each in self._active.values() if each.module.provides_shared_libs]

    def _apex_mounts(self, fs: FileSystem) -> dict[str, Node]:
        """Return what is mounted in `/apex`, by the name of its folder."""
        mounts = {each.module.mount_name: each.content for each in self._active.values()}
        providers = {each.module.mount_name: each.content for each in self._shared_library_providers}
        if providers and not fs.children(f"/apex/{SHARED_LIBS}"):
            mounts[SHARED_LIBS] = SharedLibraries(providers)
        return mounts

    def _assume_own_vndk(self, fs: FileSystem, values: dict[str, str], level: int) -> None:
        """The vendor partition sets the VNDK version. Without it, a Treble system would look like a legacy one."""
        stems = ("com.android.vndk.current", f"com.android.vndk.v{level}")
        has_vndk = fs.file(f"/system/etc/ld.config.{level}.txt") or any(
            name.startswith(stems) for folder in ("/system/apex", "/system_ext/apex") for name in fs.children(folder)
        )
        if has_vndk:
            values["ro.vndk.version"] = str(level)
            self.notices.add("vndk-assumed", f"there is no vendor partition, so ro.vndk.version={level} is assumed")

    def _make_stand_ins(self, fs: FileSystem) -> dict[str, apex.ActiveApex]:
        stand_ins = []
        if (
            self._rules.apex_partitions
            and bionic.RUNTIME not in self._active
            and not fs.entry(f"/apex/{bionic.RUNTIME}")
        ):
            stand_ins.append(bionic.runtime_stand_in(fs, self._image.notices))
        for unreadable in self.unreadable_apexes:
            if unreadable.name == self._vndk_module:
                from nsresolve.device.platform.stand_in_platform import vndk_lists_stand_in

                stand_ins.append(vndk_lists_stand_in(unreadable.source, self.properties["ro.vndk.version"]))
        return {each.module.name: each for each in stand_ins if each}

    @property
    def _vndk_module(self) -> str | None:
        version = self.properties.get("ro.vndk.version")
        return f"com.android.vndk.v{version}" if version and self._rules.generates_config else None

    @cached_property
    def _derivation(self) -> Derivation:
        from nsresolve.config.derive import Derivation

        derivation = Derivation(self.fs, self.properties, self.apexes, self.release, self.notices)
        self.notices.add(
            "config-derived",
            f"the linker configuration was derived as {self.release.title} generates it ({derivation.variant} variant)",
        )
        return derivation

    def _read_config(self, path: str) -> Config | None:
        data = self.fs.read_bytes(path)
        if not data and self._derives and path.startswith("/linkerconfig/") and path.endswith("/ld.config.txt"):
            module = path.removeprefix("/linkerconfig/").removesuffix("ld.config.txt").rstrip("/")
            return self._derivation.apex(module) if module else self._derivation.main()
        if data is None:
            return None
        if is_lfs_pointer(data):
            raise InputError(f"{path} is a Git LFS pointer; {LFS_ADVICE}, or give --config")
        from nsresolve.config.load import read_device_config

        return read_device_config(data, path, self.release, self.notices)

    def _provider(self, name: str) -> str | None:
        if name not in self._providers:
            self._providers[name] = self._find_provider(name)
        return self._providers[name]

    def _find_provider(self, name: str) -> str | None:
        if not self.has_system or not self._rules.apex_partitions:
            return None
        if "/" in name:
            return None if self.fs.resolve(name) else module_behind(self.fs, name)
        paths = [f"/system/{lib}/{name}" for lib in ("lib64", "lib")]
        if module := next(filter(None, map(self._provider, paths)), None):
            return module
        if declared := [each.name for each in self.apexes if name in each.provide_libs]:
            return declared[0]
        if self._has_dangling_shared_link(name):
            return SHARED_LIBS
        if not any(map(self.fs.file, paths)):
            if module := well_known_module(name, self.release.api):
                return module
            if name in self._required_of_apexes:
                return SOME_MODULE
        return self._vndk_module if self._vndk_module and name in self._vndk_names else None

    def _has_dangling_shared_link(self, name: str) -> bool:
        """Return whether a module takes this library from `/apex/sharedlibs`, where it is missing."""
        for module in self.apexes:
            if any(entry.partition(":")[0] == name for entry in module.require_shared_apex_libs):
                paths = (f"{module.mount_point}/{lib}/{name}" for lib in ("lib64", "lib"))
                if SHARED_LIBS in map(self._provider, paths):
                    return True
        return False

    @cached_property
    def _vndk_names(self) -> frozenset[str]:
        from nsresolve.device.platform.library_names import vndk_core, vndk_sp

        level = properties.level_in(self.properties.get("ro.vndk.version")) or self.release.api
        return frozenset([*vndk_sp(level), *vndk_core(level)])

    @cached_property
    def _required_of_apexes(self) -> Sequence[str]:
        from nsresolve.config.linker_config import LinkerConfig

        path = "/system/etc/linker.config.pb"
        try:
            return LinkerConfig.parse(self.fs.read_bytes(path) or b"", path).require_libs
        except InputError:  # the derivation reports it
            return ()

    def _applied(self, disk: Node, edit: Edit) -> Node:
        """Apply an edit. A file below the mount point of a module is changed inside that module."""
        mount_name, _, inside = edit.path.removeprefix("/apex/").partition("/")
        name = next((each.name for each in self.apexes if each.mount_name == mount_name), None)
        if not edit.path.startswith("/apex/") or name is None or node_at(disk, f"/apex/{mount_name}"):
            return placed(disk, *edit)
        module, content = self._active[name]
        if not inside:
            if module.form == bionic.STAND_IN:
                raise InputError(f"cannot change {edit.path}: it stands in for a module that the image lacks")
            return placed(disk, module.source, edit.node)
        if module.form == "flattened":
            return placed(disk, f"{module.source}/{inside}", edit.node)
        node = node_at(disk, module.source)
        if module.form == bionic.STAND_IN and not isinstance(node, Package):
            from nsresolve.device.platform.stand_in_platform import manifest_folder

            package = Package(module.form, manifest_folder(name), content)
        else:
            assert node is not None
            package = self._image.packages.open(Entry(module.source, node))
        manifests = placed(package.manifests, inside, edit.node) if inside in MANIFESTS else package.manifests
        return placed(disk, module.source, Package(package.form, manifests, placed(package.content, inside, edit.node)))
