"""What a loader's rule is given: a file in a process, and the device around it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from nsresolve.config.model import DEFAULT, Origin
from nsresolve.device.vintf import Hal, read_manifest
from nsresolve.elf.arch import Arch
from nsresolve.linker import NO_CODE_FACTS, CodeFacts, Image, Setup, basename
from nsresolve.runtime.file_roles import is_vendor_file, partition_of
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.model import EntryPoint, Host, Load, Role, Source
from nsresolve.runtime.loaders.releases import LoaderRules, loader_rules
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
    def rules(self) -> LoaderRules:
        """What the loaders do in this release."""
        return loader_rules(self.image)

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

    @property
    def vendor_apex(self) -> str | None:
        """The mount point of the vendor's APEX that holds the caller."""
        partition = partition_of(self.path or "")
        return (
            f"/{partition}" if partition.startswith("apex/") and is_vendor_file(self.image, self.path or "") else None
        )

    def namespace_of_apex(self, module: str) -> str | None:
        """Return the namespace of an APEX module, if android_get_exported_namespace gives it to this process."""
        namespace = module.replace(".", "_")
        return namespace if namespace in self.setup.exported else None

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
        entry_point: EntryPoint | None = None,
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
            entry_point,
        )


def in_turn(loads: Sequence[Load]) -> Load:
    """Return the load of a loader that goes on to the next of these if one fails. It has the first one's subject."""
    steps = tuple(dict.fromkeys(step for load in loads for step in load.steps or [load]))
    if len(steps) == 1:
        return steps[0]
    return steps[0]._replace(
        candidates=tuple(dict.fromkeys(name for step in steps for name in step.candidates)),
        may_be_absent=all(step.may_be_absent for step in steps),
        steps=steps,
        followed_by=(),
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
