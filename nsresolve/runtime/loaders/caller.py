"""What a loader's rule is given: a file in a process, and the device around it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from nsresolve.config.model import DEFAULT, Origin
from nsresolve.device.vintf import Hal, read_manifest
from nsresolve.elf.arch import Arch
from nsresolve.linker import NO_CODE_FACTS, CodeFacts, Image, Setup, basename
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.model import Host, Load, Role, Source
from nsresolve.runtime.processes import sphal_namespace
from nsresolve.runtime.services import boot_of
from nsresolve.storage.filesystem import FileSystem


class Caller(NamedTuple):
    """A file in a namespace of some process. `path` is None if the image does not hold or show that file."""

    image: Image
    arch: Arch
    setup: Setup
    in_vendor_process: bool
    path: str | None = None
    namespace: str = DEFAULT
    facts: CodeFacts = NO_CODE_FACTS

    @property
    def fs(self) -> FileSystem:
        """The device's files."""
        return self.image.device.fs

    @property
    def properties(self) -> Mapping[str, str]:
        """The system properties at the end of the boot."""
        return boot_of(self.image).properties

    @property
    def name(self) -> str:
        """The caller's file name."""
        return basename(self.path or "")

    @property
    def sphal(self) -> str:
        """The namespace in which android_load_sphal_library opens a library."""
        return sphal_namespace(self.setup)

    @property
    def is_outside_vendor(self) -> bool:
        """Whether Treble keeps the caller from the vendor's HALs, the same-process ones aside."""
        return not self.in_vendor_process and self.namespace != self.sphal

    def is_presumed_service(self, host: Host, word: str) -> bool:
        """Tell whether the host is taken to be the HAL service with this word in its name, though no code shows it.

        That is a service in `bin/hw` that is not seen to register anything. If there is no service of such a name at
        all, the stand-in for the vendor's processes takes its place.
        """

        def has_name(path: str) -> bool:
            return "/bin/hw/" in path and word in basename(path)

        if host.role is Role.ANY_VENDOR_PROCESS and self.arch is self.image.architectures[0]:
            return not any(has_name(service.path) for service in boot_of(self.image).services)
        return has_name(host.path or "") and not self.facts.registers

    def through(self, library: str) -> Caller:
        """Return the caller for a call that the platform's library of this name makes."""
        return self._replace(path=self.fs.realpath(f"/system/{self.arch.lib}/{library}"))

    def opens(
        self,
        source: Source,
        subject: str,
        candidates: Sequence[str] = (),
        *,
        namespace: str | None = None,
        origin: Origin | None = None,
        required: bool = False,
        may_be_absent: bool = False,
    ) -> Load:
        """Return a load. By default it opens `subject` in the caller's namespace, and is known from the caller."""
        return Load(
            source,
            subject,
            tuple(dict.fromkeys(candidates)) or (subject,),
            self.path,
            self.arch.name,
            namespace or self.namespace,
            origin or Origin(self.path or "/system/build.prop"),
            required,
            may_be_absent or source.is_guess or self.image.device.is_partial,
        )


FileLoader = Callable[[Caller], Iterable[Load]]
"""A rule that is applied to each file of each host."""
HostLoader = Callable[[Caller, Host], Iterable[Load]]
"""A rule that is applied once to each host. The caller is its executable."""


@cached_per_image
def manifest_of(image: Image) -> tuple[Hal, ...]:
    """Return the HALs of the device's VINTF manifest."""
    device = image.device
    return read_manifest(device.fs, boot_of(image).properties, device.apexes, device.notices)
