"""What a rule for a package is given."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.elf.file import ElfFile
from nsresolve.linker import Image
from nsresolve.runtime.apps.installed_app import Abi, App
from nsresolve.runtime.apps.jni import JniBindings
from nsresolve.runtime.apps.platform_symbols import PlatformSymbols

Shipped = frozenset[tuple[str, str]]


class AuditedApp(NamedTuple):
    """An app that runs with one of its ABIs, on a real image or on a made-up device."""

    image: Image
    app: App
    abi: Abi
    symbols: PlatformSymbols
    jni: JniBindings
    level_phrase: str
    """Why this API level matters, such as `minSdk is 26`."""
    shipped: Shipped
    """The ABI and the name of every library of the app, also in the modules and APKs that this device does not get."""

    def files(self) -> list[tuple[str, str, ElfFile]]:
        """Return the name, the device path and the content of each packed file that is built for the ABI."""
        paths, store = self.app.libraries(self.abi), self.image.store
        files = [(name, paths[name], store.elf(file.content)) for name, file in self.app.packed(self.abi).items()]
        return [each for each in files if each[2].layout.arch is self.abi.arch]
