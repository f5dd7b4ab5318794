"""What a linker binary knows about the device on which it runs."""

from typing import NamedTuple

from nsresolve.config.model import Config
from nsresolve.device.device import Device
from nsresolve.elf.arch import Arch
from nsresolve.linker.behaviour import behaviour_of
from nsresolve.linker.checks.objections import Machine

_TRUE = ("1", "y", "yes", "on", "true")


class Options(NamedTuple):
    """The choices of the user that change what the linker does."""

    config: Config | None = None
    page_size: int = 4096
    target_sdk: int | None = None
    env: tuple[tuple[str, str], ...] = ()
    shims: tuple[str, ...] = ()
    memoize: bool = True
    checks_page_alignment: bool = False
    """Check p_align even in a release whose linker does not."""
    stops_after_discovery: bool = False
    """If a library is missing, list the other missing libraries, but do not check any symbols."""
    allows_compat_mode: bool = False
    """Let the installer put an app into 16 KB compat mode. A question about a failed load assumes that it has not."""


class Environment:
    """The device, the release and the architecture of one linker, with the user's options."""

    def __init__(self, device: Device, arch: Arch, options: Options) -> None:
        self.device, self.fs, self.notices = device, device.fs, device.notices
        self.arch = arch
        self.behaviour = behaviour_of(device.release)
        if options.checks_page_alignment:
            self.behaviour = self.behaviour._replace(checks_page_alignment=True)
        self.machine = Machine(self.behaviour, arch, options.page_size)
        self.user_config, self.target_sdk, self.env = options.config, options.target_sdk, dict(options.env)

    def is_set(self, boolean_property: str) -> bool:
        """Return whether a system property has a value that Android reads as true."""
        return self.device.properties.get(boolean_property) in _TRUE

    @property
    def vndk_version(self) -> str:
        """The value of ro.vndk.version. It is empty if that is `current` or not set."""
        version = self.device.properties.get("ro.vndk.version", "")
        return "" if version == "current" else version
