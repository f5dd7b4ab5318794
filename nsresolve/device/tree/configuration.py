"""The properties, init scripts, manifests and labels that the plain lines of a tree's makefiles install."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from nsresolve.base.notices import Notices
from nsresolve.base.text import check_size, user_text
from nsresolve.device.changes import PushedFile
from nsresolve.device.platform.stand_in import text_file
from nsresolve.device.tree.blueprint import Module, read_modules
from nsresolve.device.tree.makefiles import HERE, statements
from nsresolve.device.tree.model import DeviceTree, Word, device_path
from nsresolve.device.tree.reading import read_text
from nsresolve.device.tree.source_modules import packages_of
from nsresolve.storage.filesystem import Entry, FileSystem
from nsresolve.storage.memory import MemorySymlink
from nsresolve.storage.tree import Kind, Node

VENDOR_CONTEXTS = "/vendor/etc/selinux/vendor_file_contexts"
_PROPERTIES = {
    "/vendor/build.prop": ("TARGET_VENDOR_PROP", "PRODUCT_VENDOR_PROPERTIES", "PRODUCT_PROPERTY_OVERRIDES"),
    "/odm/etc/build.prop": ("TARGET_ODM_PROP", "PRODUCT_ODM_PROPERTIES"),
    "/product/etc/build.prop": ("TARGET_PRODUCT_PROP", "PRODUCT_PRODUCT_PROPERTIES"),
    "/system_ext/etc/build.prop": ("TARGET_SYSTEM_EXT_PROP", "PRODUCT_SYSTEM_EXT_PROPERTIES"),
    "/system/build.prop": ("TARGET_SYSTEM_PROP", "PRODUCT_SYSTEM_PROPERTIES"),
}
_MANIFESTS = {"vendor": ("DEVICE_MANIFEST", "FILE"), "odm": ("ODM_MANIFEST", "FILES")}
_POLICY_FOLDERS = ("BOARD_VENDOR_SEPOLICY_DIRS", "BOARD_SEPOLICY_DIRS", "BOARD_ODM_SEPOLICY_DIRS")
_PARTITION_FLAGS = {
    "device_specific": "odm",
    "vendor": "vendor",
    "soc_specific": "vendor",
    "proprietary": "vendor",
    "product_specific": "product",
    "system_ext_specific": "system_ext",
}
_MAKE_PARTITIONS = {"VENDOR": "vendor", "ODM": "device_specific"}
_LINK_COMMAND = re.compile(r"\bln -sf?n? (\S+) \$\(TARGET_OUT_(VENDOR|ODM)\)/([^\s$]+)$")
_MAKE_PROPERTIES = {
    "LOCAL_MODULE": "name",
    "LOCAL_SRC_FILES": "src",
    "LOCAL_MODULE_STEM": "filename",
    "LOCAL_MODULE_RELATIVE_PATH": "sub_dir",
    "LOCAL_VENDOR_MODULE": "vendor",
    "LOCAL_PROPRIETARY_MODULE": "vendor",
    "LOCAL_ODM_MODULE": "device_specific",
}


class Configuration:
    """The files that some trees install besides their blobs, and the modules that the trees define."""

    def __init__(self, trees: Sequence[DeviceTree], image: FileSystem, notices: Notices) -> None:
        """The files of `image` are kept where the trees only add lines to them."""
        self.files: dict[str, Node] = {}
        self.modules: list[Module] = []
        self._trees, self._image, self._notices = trees, image, notices
        self._packages = packages_of(trees)
        for tree in trees:
            self._install_modules(tree)
        self._copy_files()
        self._install_manifests()
        self._install_contexts()

    def install_properties(self, defaults: Mapping[str, str], has_system: bool) -> None:
        """Write the property files. `defaults` are what the build itself gives the vendor."""
        for path, (files, *assignments) in _PROPERTIES.items():
            lines = [_text(entry) for entry in self._files_of(files)]
            lines += [word.text.replace("?=", "=") for name in assignments for _, word in self._words(name)]
            if path.startswith("/vendor/"):
                lines[:0] = [f"{key}={value}" for key, value in {**defaults, **self._board_properties()}.items()]
            if lines and (has_system or not path.startswith("/system/")):
                self._append(path, lines)

    def _board_properties(self) -> dict[str, str]:
        arguments = " ".join(self._values("BOARD_KERNEL_CMDLINE") + self._values("BOARD_BOOTCONFIG"))
        hardware = re.findall(r"androidboot\.hardware=([\w.-]+)", arguments)
        abis = self._values("TARGET_CPU_ABI") + self._values("TARGET_2ND_CPU_ABI")
        values = {
            "ro.hardware": hardware[-1:],
            "ro.board.platform": self._values("TARGET_BOARD_PLATFORM")[-1:],
            "ro.product.board": self._values("TARGET_BOOTLOADER_BOARD_NAME")[-1:],
            "ro.product.first_api_level": self._values("PRODUCT_SHIPPING_API_LEVEL")[-1:],
            "ro.product.vendor.device": self._values("PRODUCT_DEVICE")[-1:],
            "ro.vendor.product.cpu.abilist": list(dict.fromkeys(abis)),
        }
        if abis:
            bits = dict.fromkeys("64" if "64" in abi else "32" for abi in abis)
            values["ro.zygote"] = [f"zygote{'_'.join(bits)}"]
        return {key: ",".join(words) for key, words in values.items() if words}

    def _copy_files(self) -> None:
        # The build takes the first rule for each destination.
        for tree, word in reversed(list(self._words("PRODUCT_COPY_FILES"))):
            source, _, destination = word.text.partition(":")
            if entry := _file(tree, source):
                self._install(destination.partition(":")[0], PushedFile(entry.node))

    def _install_modules(self, tree: DeviceTree) -> None:
        for folder, module in _modules(tree):
            self.modules.append(module)
            partition = next(
                (name for flag, name in _PARTITION_FLAGS.items() if module.value(flag) == "true"), "system"
            )
            if module.type == "ln" or (module.type == "install_symlink" and module.value("name") in self._packages):
                target = re.sub(
                    r"\$\((\w+)\)", lambda name: "".join(self._values(name[1])), module.value("symlink_target")
                )
                self._install(f"{partition}/{module.value('installed_location')}", MemorySymlink(target))
            if not module.type.startswith("prebuilt_etc") or module.value("name") not in self._packages:
                continue
            source = module.value("src")
            name = source.rpartition("/")[2] if module.value("filename_from_src") == "true" else module.value("name")
            below = module.value("sub_dir") or module.value("relative_install_path")
            if (entry := tree.files.file(f"{folder}/{source}")) and module.value("recovery") != "true":
                self._install(f"{partition}/etc/{below}/{module.value('filename') or name}", PushedFile(entry.node))

    def _install(self, destination: str, node: Node) -> None:
        names = [name for name in destination.split("/") if name not in ("", ".")]
        path = device_path("/".join(names))
        # A ramdisk, or a folder that a variable names, is not among the partitions.
        if len(names) > 1 and path.startswith(f"/{names[0]}/") and ".." not in names:
            self.files[path] = node

    def _install_manifests(self) -> None:
        """The build merges a list of manifests into one file. The device does the same with fragments."""
        for partition, (prefix, ending) in _MANIFESTS.items():
            for number, entry in enumerate(self._files_of(f"{prefix}_{ending}")):
                name = f"manifest/{entry.path.rpartition('/')[2]}" if number else "manifest.xml"
                self.files[f"/{partition}/etc/vintf/{name}"] = PushedFile(entry.node)
            for sku in self._values(f"{prefix}_SKUS"):
                entry_of_sku = next(self._files_of(f"{prefix}_{sku.upper()}_FILES"), None)
                if entry_of_sku and "/" not in sku:
                    self.files[f"/{partition}/etc/vintf/manifest_{sku}.xml"] = PushedFile(entry_of_sku.node)

    def _install_contexts(self) -> None:
        folders = (each for name in _POLICY_FOLDERS for each in self._words(name))
        entries = filter(None, (_file(tree, f"{word.text}/file_contexts") for tree, word in folders))
        if lines := [_text(entry) for entry in entries]:
            self._append(VENDOR_CONTEXTS, lines)

    def _append(self, path: str, lines: Sequence[str]) -> None:
        before = self._image.read_if_readable(path, self._notices)
        self.files[path] = text_file([user_text(before), *lines] if before else lines)

    def _words(self, variable: str) -> Iterator[tuple[DeviceTree, Word]]:
        """Yield the words that hold in every build. Whether a condition of make holds is not known."""
        for tree in self._trees:
            yield from ((tree, word) for word in tree.variables.get(variable, ()) if not word.is_conditional)

    def _values(self, variable: str) -> list[str]:
        return [word.text for _, word in self._words(variable) if "$" not in word.text]

    def _files_of(self, variable: str) -> Iterator[Entry]:
        return filter(None, (_file(tree, word.text) for tree, word in self._words(variable)))


def _text(entry: Entry) -> str:
    with entry.node.open() as blob:
        check_size(blob.size, blob.name)
        return user_text(blob.read(0, blob.size))


def _file(tree: DeviceTree, path: str) -> Entry | None:
    return tree.files.file(path.removeprefix(HERE)) if path.startswith(f"{HERE}/") else None


def _modules(tree: DeviceTree) -> Iterator[tuple[str, Module]]:
    """Yield each module of the tree's Android.bp and Android.mk files, with the folder of that file."""
    pending = [""]
    for folder in pending:  # the list grows
        for name, node in sorted(tree.files.children(folder or "/").items()):
            if node.kind is Kind.DIRECTORY and not name.startswith((".", "overlay", "rro_overlay")):
                pending.append(f"{folder}/{name}")
            elif name in ("Android.bp", "Android.mk"):
                file, text = read_text(tree.files, tree.folder, f"{folder}/{name}"[1:]) or ("", "")
                modules = read_modules(text) if name == "Android.bp" else _make_modules(text, file)
                yield from ((folder, module) for module in modules)


def _make_modules(text: str, file: str) -> Iterator[Module]:
    """Yield the modules of an Android.mk, with the types and the properties that Soong would give them."""
    properties: dict[str, list[str]] = {}
    is_etc = False
    for statement, _ in statements(text, file):
        variable, _, value = (each.strip() for each in statement.partition(":="))
        if link := _LINK_COMMAND.search(statement):
            place = {_MAKE_PARTITIONS[link[2]]: ["true"], "installed_location": [link[3]]}
            yield Module("ln", {"symlink_target": [link[1]], **place})
        elif variable in _MAKE_PROPERTIES:
            properties[_MAKE_PROPERTIES[variable]] = [value]
        elif variable == "LOCAL_MODULE_CLASS":
            is_etc = value == "ETC"
        elif folder := re.fullmatch(r"\$\(TARGET_OUT_(VENDOR|ODM)_ETC\)(.*)", value):
            properties |= {_MAKE_PARTITIONS[folder[1]]: ["true"], "sub_dir": [folder[2]]}
        elif re.fullmatch(r"include\s+\$\(BUILD_\w+\)", statement):
            yield Module("prebuilt_etc" if is_etc else "", properties)
            properties, is_etc = {}, False
