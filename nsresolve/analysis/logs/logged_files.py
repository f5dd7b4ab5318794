"""Finds the files that a line names, in the image or in the app that the user gave."""

from __future__ import annotations

from nsresolve.analysis.logs.model import FailureKind, LoggedFailure
from nsresolve.analysis.logs.paths import belongs_to_app
from nsresolve.linker import ZIP_SEPARATOR, Image, basename
from nsresolve.runtime.apps.installed_app import Abi, App, app_at
from nsresolve.runtime.library_index import copies_of


class LoggedFiles:
    """The files of one failure. An app's folder has a random name, so its libraries are matched by name and ABI."""

    def __init__(self, image: Image, failure: LoggedFailure, apks: tuple[str, ...]) -> None:
        self._image, self._failure = image, failure
        self.app: App | None = app_at(image, apks) if apks else None
        self.abi: Abi | None = None
        """The app's ABI that fits the logged process, if it has one."""
        if self.app:
            app = self.app
            fitting = [
                abi
                for abi in app.abis
                if failure.arch in (None, abi.arch.name) and failure.bits in (None, abi.arch.bits)
            ]
            # If the line does not give the ABI, one that lacks the missing library fits it best.
            wanted = basename(failure.name or "") if failure.kind.is_failed_lookup else ""
            self.abi = min(fitting, key=lambda abi: wanted in app.libraries(abi), default=None)
        self._in_app = self.app.libraries(self.abi) if self.app and self.abi else {}

    def find(self, name: str) -> str | None:
        """Return the device path of the file that a name or path in the log stands for, or None if there is none."""
        if "/" not in name:
            copies = copies_of(self._image, name)
            return self._in_app.get(name) or (copies[0].path if copies else None)
        if self._image.device.fs.file(name.partition(ZIP_SEPARATOR)[0]):
            return name
        return self._in_app.get(basename(name)) if belongs_to_app(name) else None

    def name_to_open(self, name: str) -> str:
        """Return what to pass to dlopen. The app's first ABI is reached by a bare name, and any other by a path."""
        app, abi = self.app, self.abi
        if app is None or abi is None or ("/" in name and (self.find(name) == name or not belongs_to_app(name))):
            return name
        bare = basename(name)
        is_the_apps = self._failure.kind is FailureKind.NOT_PACKAGED or any(bare in app.libraries(e) for e in app.abis)
        if abi == app.abi_for(self._failure.bits) or not is_the_apps:
            return bare
        return self._in_app.get(bare, f"{app.folders(abi)[0]}/{bare}")

    def proven(self) -> str | None:
        """Return the file whose existence the line proves and whose content or place is the cause, if it names one."""
        failure = self._failure
        if failure.kind is FailureKind.NOT_ACCESSIBLE:
            return failure.path if failure.path and not self.find(failure.name or "") else failure.name
        if failure.kind in (FailureKind.MISSING_SYMBOL, FailureKind.MISSING_VERSION):
            return failure.needed_by
        return failure.path

    def absent(self) -> str | None:
        """Return the file that the line proves to exist, if neither the image nor the app has it."""
        proven = self.proven()
        return proven if proven and self.find(proven) is None else None
