"""An image together with its linkers: what `open_image` returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.config.model import Config
from nsresolve.device.changes import Push
from nsresolve.device.device import Device
from nsresolve.device.elf_store import ElfStore, Reader
from nsresolve.device.opening import DeviceOptions, device_from_paths
from nsresolve.elf.arch import ARCHITECTURES, ARM64, Arch
from nsresolve.elf.constants import PT_DYNAMIC
from nsresolve.linker.cache.statistics import HitRate
from nsresolve.linker.facts.file_facts import FileFacts
from nsresolve.linker.facts.store import FactStore
from nsresolve.linker.faults import UnknownError, error_for
from nsresolve.linker.linker import Linker, Options
from nsresolve.linker.load.shims import parse_shims
from nsresolve.linker.load.startup import start_process
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.process import Process
from nsresolve.storage.tree import Kind, Node

if TYPE_CHECKING:
    from nsresolve.storage.filesystems.adb.nodes import AdbTree

StrPath = str | os.PathLike[str]
PAGE_SIZES = (4096, 16384, 65536)
_NOTHING: Mapping[str, str] = MappingProxyType({})


class Image:
    """A device that `open_image` or `open_device` has opened.

    It never changes, and any number of processes can be started from it.

    The members that docs/api.md lists are public. The others are internal.
    """

    def __init__(self, device: Device, store: ElfStore, options: Options, uses_disk_cache: bool = False) -> None:
        self.uses_disk_cache = uses_disk_cache
        self.device, self.store, self.options = device, store, options
        self.facts = FactStore()
        self.cache_statistics: Mapping[str, HitRate] = {name: HitRate() for name in ("lookups", "closures", "symbols")}
        self._linkers: dict[str, Linker] = {}
        self.cached_results: dict[Hashable, object] = {}
        """Where `runtime.image_cache` stores its results."""
        self.adb_tree: AdbTree | None = None
        """The files of the running device, if this image was opened with `open_device`."""
        self.app_sources: tuple[str, ...] = ()
        """The host paths of an app that was installed on this image."""
        self.reopen: Callable[..., Image] | None = None
        """Opens the same inputs again, with any keywords replaced. It can be pickled, for a worker process."""

    @property
    def api(self) -> int:
        """The API level of the device."""
        return self.device.release.api

    @property
    def notices(self) -> Sequence[Notice]:
        """Everything that had to be guessed or could not be read so far."""
        return tuple(self.device.notices)

    @property
    def properties(self) -> Mapping[str, str]:
        """The system properties, as they are when init has read its files."""
        return MappingProxyType(dict(self.device.properties))

    def files(self, folder: str = "/") -> tuple[str, ...]:
        """Return the sorted real paths of the files below a folder of the device. Symlinks are left out."""
        fs = self.device.fs
        if fs.directory(folder) is None:
            raise InputError(f"{folder}: no such folder in the image")
        return tuple(sorted(entry.path for entry in fs.walk(folder) if entry.node.kind is Kind.FILE))

    def read_bytes(self, path: str) -> bytes:
        """Return the content of a file of the device. Symlinks are followed within the image."""
        entry = self.device.fs.file(path)
        if entry is None:
            raise InputError(f"{path}: no such file in the image")
        with entry.node.open() as blob:
            return blob.read(0, blob.size)

    @property
    def may_reuse_checks(self) -> bool:
        """Whoever turns the caches off or asks for the reference reader wants every file to be read."""
        return self.options.memoize and self.store.reader == "direct"

    def start(self, path: str, env: Mapping[str, str] | None = None, *, secure: bool = False) -> Process:
        """Start the executable at this device path, with AT_SECURE if `secure`. A refusal raises LinkError."""
        linker, file = self.program(path)
        request = start_process(linker, file, path, env or {}, secure=secure)
        if request.failures:
            fault = request.failures[0].fault
            raise error_for(fault, fault.start_line(path))
        return Process(request.state)

    def changed(self, push: Iterable[tuple[StrPath, str]] = (), remove: Iterable[str] = ()) -> Image:
        """Return a copy with these device paths removed and these (local, device) paths pushed."""
        return self.what_if([(os.fspath(local), target) for local, target in push], list(remove))

    def what_if(self, push: Sequence[Push] = (), remove: Sequence[str] = (), options: Options | None = None) -> Image:
        """Return a changed copy. The two images share what is known about the files that they have in common."""
        device = self.device.changed(push, remove) if push or remove else self.device
        return self.variant(device, self.store, options or self.options)

    def afresh(self, options: Options | None = None) -> Image:
        """Return the same image before any question was put to it, so that its notices are those of the next one."""
        other = self.variant(self.device.changed(), self.store, options or self.options)
        other.uses_disk_cache, other.reopen = self.uses_disk_cache, self.reopen
        return other

    def variant(self, device: Device, store: ElfStore, options: Options) -> Image:
        """Return another image that shares the caches which are keyed by the content of files."""
        other = Image(device, store, options)
        other.facts, other.cache_statistics, other.adb_tree = self.facts, self.cache_statistics, self.adb_tree
        for linker in self._linkers.values():
            other.linker(linker.arch).share_symbol_cache(linker)
        return other

    def linker(self, arch: Arch) -> Linker:
        if arch.name not in self._linkers:
            self._linkers[arch.name] = Linker(
                self.device, self.store, self.facts, arch, self.options, self.cache_statistics
            )
        return self._linkers[arch.name]

    @cached_property
    def architectures(self) -> tuple[Arch, ...]:
        """The architectures that the image has libraries for, the widest first. Properties alone do not tell."""
        stated = [ARCHITECTURES[name] for name in self.device.architectures if name in ARCHITECTURES]
        found = []
        for lib in ("lib64", "lib"):
            folders = [f"/{partition}/{lib}" for partition in ("system", "vendor", "odm", "system_ext", "product")]
            if any(map(self.device.fs.children, folders)):
                found.append(next((arch for arch in stated if arch.lib == lib), None) or self._arch_in(folders, lib))
        return (
            tuple(filter(None, found)) or tuple(stated[:1]) or (self._arch_in(["/system/bin", "/vendor/bin"]) or ARM64,)
        )

    def _arch_in(self, folders: Iterable[str], lib: str | None = None) -> Arch | None:
        """Take a vote among the first few files, because any one file may be there by mistake."""
        votes: list[Arch] = []
        for folder in folders:
            for _, node in self.device.fs.walk(folder):
                arch = self._arch_of(node)
                if arch and lib in (None, arch.lib):
                    votes.append(arch)
                if len(votes) == 5:
                    return max(votes, key=votes.count)
        return max(votes, key=votes.count, default=None)

    def _arch_of(self, node: Node) -> Arch | None:
        try:
            return self.store.elf(node).layout.arch if node.kind is Kind.FILE else None
        except InputError:  # a file that cannot be read has no vote
            return None

    def facts_of(self, node: Node) -> FileFacts:
        """Return the facts of a file, whatever its architecture."""
        return self.facts.of(self.store, node)

    def program(self, path: str) -> tuple[Linker, ObjectFile]:
        """Return the linker for a dynamically linked file, and the file."""
        entry = self.device.fs.file(path)
        if entry is None:
            raise InputError(
                f"{path}: {'is a directory' if self.device.fs.directory(path) else 'no such file'} in the image"
            )
        layout = self.store.elf(entry.node).layout
        linker = self.linker(layout.arch or self.architectures[0])
        file = linker.files.at(entry)
        if file.unknown:
            raise UnknownError(file.unknown)
        if layout.header is None:
            raise InputError(f"{path}: not an ELF file, or a truncated one")
        if layout.arch is None:
            raise InputError(
                f"{path}: built for a processor that Android does not support (e_machine {layout.header.machine})"
            )
        if layout.interpreter is None and layout.segment(PT_DYNAMIC) is None:
            raise InputError(f"{path}: not dynamically linked, so the linker never sees it")
        return linker, file


def open_image(
    *paths: StrPath | Iterable[StrPath],
    config: StrPath | None = None,
    api: int | None = None,
    props: Mapping[str, str] = _NOTHING,
    platform: StrPath | None = None,
    tree: StrPath | Iterable[StrPath] = (),
    donor: StrPath | Iterable[StrPath] = (),
    module_info: StrPath | None = None,
    push: Iterable[tuple[StrPath, str]] = (),
    remove: Iterable[str] = (),
    env: Mapping[str, str] = _NOTHING,
    target_sdk: int | None = None,
    page_size: int | None = None,
    shims: Iterable[str] = (),
    reader: Reader = "direct",
    cache: bool = True,
    memoize: bool = True,
) -> Image:
    """Open one or more dumps, partitions or containers as one device. docs/api.md describes the options."""
    names, tree, donor = [name for each in paths for name in _path_list(each)], _path_list(tree), _path_list(donor)
    pushes, remove, shims = [(os.fspath(local), target) for local, target in push], list(remove), tuple(shims)
    device = device_from_paths(
        names,
        api=api,
        props=props,
        platform=None if platform is None else os.fspath(platform),
        push=pushes,
        remove=remove,
        cache=cache,
        tree=tree,
        donor=donor,
        module_info=None if module_info is None else os.fspath(module_info),
    )
    if page_size is None:
        page_size = _stated_page_size(device)
    options = Options(_user_config(config, device), page_size, target_sdk, tuple(env.items()), shims, memoize)
    image = _image(device, options, reader, cache)
    inputs = dict(config=config, api=api, props=dict(props), platform=platform, push=pushes, remove=remove)
    inputs.update(tree=tree, donor=donor, module_info=module_info)
    choices = dict(env=dict(env), target_sdk=target_sdk, page_size=page_size, shims=shims, memoize=memoize)
    image.reopen = partial(_reopened, names, {**inputs, **choices, "reader": reader, "cache": cache})
    return image


def _path_list(paths: StrPath | Iterable[StrPath]) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _reopened(paths: Sequence[str], keywords: Mapping[str, Any], **replaced: Any) -> Image:
    return open_image(paths, **{**keywords, **replaced})


def open_device(
    serial: str | None = None,
    *,
    config: StrPath | None = None,
    api: int | None = None,
    props: Mapping[str, str] = _NOTHING,
    push: Iterable[tuple[StrPath, str]] = (),
    remove: Iterable[str] = (),
    env: Mapping[str, str] = _NOTHING,
    target_sdk: int | None = None,
    page_size: int | None = None,
    shims: Iterable[str] = (),
    reader: Reader = "direct",
    cache: bool = True,
    memoize: bool = True,
) -> Image:
    """Open a running phone or emulator through the adb server. Nothing is ever written to it.

    `serial` defaults to `$ANDROID_SERIAL`, and then to the one device that is attached. The other options are those
    of `open_image`, so `push` and `remove` change the model and not the device.
    """
    from nsresolve.device.adb.opening import device_over_adb

    pushes = [(os.fspath(local), target) for local, target in push]
    device, tree = device_over_adb(serial, DeviceOptions(api, props, pushes, list(remove), cache))
    if page_size is None:
        page_size = tree.phone.page_size
    options = Options(_user_config(config, device), page_size, target_sdk, tuple(env.items()), tuple(shims), memoize)
    image = _image(device, options, reader, cache)
    image.adb_tree = tree
    return image


def _image(device: Device, options: Options, reader: Reader, cache: bool) -> Image:
    check_options(options)
    image = Image(device, ElfStore(device.notices, reader), options)
    image.uses_disk_cache = cache and image.may_reuse_checks
    return image


def check_options(options: Options) -> None:
    """Raise InputError if an option has a value that no device can have."""
    checked_page_size(options.page_size)
    if options.target_sdk is not None and options.target_sdk < 1:
        raise InputError(f"{options.target_sdk} is not a target SDK")
    parse_shims(options.shims)


def _user_config(name_or_path: StrPath | None, device: Device) -> Config | None:
    if name_or_path is None:
        return None
    from nsresolve.config.load import load_user_config

    return load_user_config(os.fspath(name_or_path), device.release, notices=device.notices)


def _stated_page_size(device: Device) -> int:
    if device.properties.get("ro.product.page_size") != "16384":
        return PAGE_SIZES[0]
    device.notices.add("page-size", "the page size is taken to be 16384, as ro.product.page_size says")
    return 16384


def checked_page_size(asked: int) -> int:
    if asked not in PAGE_SIZES:
        raise InputError(f"{asked} is not a page size: choose one of {', '.join(map(str, PAGE_SIZES))}")
    return asked
