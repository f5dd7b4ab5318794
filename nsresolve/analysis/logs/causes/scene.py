"""Who is reading a failure, and which file they would change, as far as its line shows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import partial

from nsresolve.analysis.advice.readers import Reader, owner_of, package_prefix, preinstalled_app_folder
from nsresolve.analysis.logs.model import FailureKind, Likelihood, LoggedFailure, Suspect
from nsresolve.analysis.logs.paths import CLASS_LOADER, is_in_a_partition, is_packaged, is_platform_file
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, partition_of
from nsresolve.runtime.process_setup import APP

certain = partial(Suspect, Likelihood.CERTAIN)
likely = partial(Suspect, Likelihood.LIKELY)
usual = partial(Suspect, Likelihood.USUAL)
possible = partial(Suspect, Likelihood.POSSIBLE)

PACKAGE_NAME = re.compile(r"(?!android\.hardware\.|vendor\.)\w+(?:\.\w+)+(?::[\w.]+)?")
_HAL_TAGS = ("HAL", "vndksupport", "HidlServiceManagement")
_APP_TAGS = ("AndroidRuntime", "System.err", "flutter", "Unity", "godot", "ReactNativeJS", "SoLoader", "nativeloader")


class Scene:
    """A failure, with the conclusions that many rules draw from its paths."""

    def __init__(self, failure: LoggedFailure) -> None:
        self.failure = failure
        self.name = failure.name or ""
        self.program = failure.process if failure.at_startup else None
        named = (failure.needed_by, failure.path, failure.root, *failure.apks[-1:], failure.process)
        self._paths = [path for path in named if path and path.startswith("/")]
        asked_for = self.name if failure.kind.is_failed_lookup and self.name.startswith("/") else None
        others = (*self._paths, asked_for if not self._paths else None, failure.nearby_path)
        outside = (path for path in others if path and owner_of(path) is not Reader.ROM_BUILDER)
        self.user = next(outside, next(iter(self._paths), None))
        """The path that says most about who is reading. A file that is not the ROM's goes first."""
        preinstalled = map(preinstalled_app_folder, (*self._paths, *failure.library_folders, asked_for))
        self.app_folder = next(filter(None, preinstalled), None)
        """The folder of the app, if it comes with the ROM."""
        self.reader = self._reader()
        """It is None if the line could be anyone's."""

    @property
    def is_in_class_loader(self) -> bool:
        """Whether the lookup was made in an app's namespace."""
        failure = self.failure
        if failure.namespace:
            return CLASS_LOADER.fullmatch(failure.namespace) is not None
        return failure.asked_in == APP or CLASS_LOADER.fullmatch(failure.asked_in or "") is not None

    @property
    def is_for_the_vendor(self) -> bool:
        """Whether a vendor's file, or a process with the vendor's namespaces, was loading."""
        return any(partition_of(path) in VENDOR_PARTITIONS for path in self._paths)

    @property
    def has_packages(self) -> bool:
        """Whether the files come from a package manager such as Termux's."""
        return package_prefix(self.user) is not None or "/files/home/" in (self.user or "")

    @property
    def is_python_extension(self) -> bool:
        """Whether the file that fails is an extension module that pip may have built."""
        file = self.failure.needed_by or self.failure.path or ""
        return "/site-packages/" in file or re.search(r"\.(?:cpython-[\w-]+|abi3)\.so$", file) is not None

    def _reader(self) -> Reader | None:
        failure = self.failure
        if self.user and owner_of(self.user) is not Reader.ROM_BUILDER:
            is_run_by_an_app = owner_of(self.user) is Reader.APP_DEVELOPER and failure.at_startup
            return Reader.SHELL_USER if is_run_by_an_app and not is_packaged(self.program) else owner_of(self.user)
        if self.app_folder or failure.process == "system_server":
            return Reader.ROM_BUILDER
        if self.program and not self.program.startswith("/") and not self.is_for_the_vendor:
            return Reader.SHELL_USER  # init starts a program by its path, and a shell by its name
        is_vendors_load = self.is_for_the_vendor and failure.kind is not FailureKind.NOT_ACCESSIBLE
        if self.is_in_class_loader and not is_vendors_load:
            return Reader.APP_DEVELOPER
        if any(map(is_in_a_partition, self._paths)) or failure.tag in _HAL_TAGS or failure.asked_in == "sphal":
            return Reader.ROM_BUILDER
        if failure.at_startup:
            return Reader.SHELL_USER if self.program is None else Reader.ROM_BUILDER
        is_an_app = failure.tag in _APP_TAGS or PACKAGE_NAME.fullmatch(failure.process or "")
        return Reader.APP_DEVELOPER if is_an_app else None

    @property
    def is_platform_program(self) -> bool:
        """Whether a program of the system fails to start."""
        return is_platform_file(self.program or "")


Rule = Callable[[Scene], Iterable[Suspect]]
"""Yields the causes that fit a scene. Of equally likely ones, the first counts most."""
