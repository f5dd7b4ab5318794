"""One running device: its properties, its page size, its log, and the listing of its files."""

from __future__ import annotations

import hashlib
import re
import shlex
from collections.abc import Sequence

from nsresolve.base.cache import DiskCache
from nsresolve.base.errors import InputError
from nsresolve.base.text import device_text
from nsresolve.storage.filesystems.adb.client import AdbClient, AdbError
from nsresolve.storage.filesystems.adb.listing import LABELS_COMMAND, Listing, listing_command, parse_listing

_SEPARATOR = "\n//--\n"
_CODE_MOUNTS = " /(apex|system|vendor|odm|product|data/adb)"
_PACKAGE_NAME = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", re.ASCII)


class Phone:
    """A phone or an emulator. Every command that it is sent only reads."""

    def __init__(self, client: AdbClient, disk: DiskCache | None, trees: Sequence[str], single: Sequence[str]) -> None:
        """List everything in `trees`, the top of the root folder, and each of the `single` paths."""
        self.client, self.serial, self.disk = client, client.serial, disk
        trees_command = f'{listing_command(trees)}; [ "$(stat -c %C /system/)" = "?" ] && {LABELS_COMMAND}'
        # A listing is large, so the device sends its digest, and the listing itself only if that is new.
        sections = [
            "getprop",
            "getconf PAGESIZE",
            "cat /proc/sys/kernel/random/boot_id",
            f"cat /proc/self/mountinfo | grep -E '{_CODE_MOUNTS}' | md5sum",
            "date +%s",
            listing_command((), single, top=True),
            f"{{ {trees_command}; }} | md5sum" if disk else trees_command,
        ]
        output = client.shell(f"; printf {shlex.quote(_SEPARATOR)}; ".join(sections))
        answers = output.stdout.split(_SEPARATOR.encode())
        if len(answers) != len(sections):
            raise AdbError(f"the shell of {self.serial} gave an answer that is not understood")
        properties, page_size, boot_id, mounts, now, top, listed = answers

        self.properties = parse_properties(device_text(properties))
        self.page_size = _number(page_size) or 4096  # Android 8 and 9 have no getconf, and no other page size
        self.boot_id = device_text(boot_id).strip()
        self.mounts = device_text(mounts[:32])
        """A digest of what is mounted on the partitions. An APEX or a root module can be replaced without a reboot."""
        self.time = _number(now)
        if disk:
            listed = self._listing_with_digest(disk, device_text(listed[:32]), trees_command)
        self.listing = parse_listing(top + listed, output.stderr)
        if "/system" not in self.listing.files:
            raise AdbError(f"the files of {self.serial} cannot be listed; it must run Android 8 or later")

    def _listing_with_digest(self, disk: DiskCache, digest: str, command: str) -> bytes:
        listed = disk.read(f"adb listing {digest}")
        if listed is None:
            listed = self.client.shell(command).stdout
            disk.write(f"adb listing {hashlib.md5(listed, usedforsecurity=False).hexdigest()}", listed)
        return listed

    def list(self, trees: Sequence[str] = (), single: Sequence[str] = ()) -> Listing:
        """List more paths, in one round trip."""
        output = self.client.shell(listing_command(trees, single))
        return parse_listing(output.stdout, output.stderr)

    def logcat(self) -> bytes:
        """Return what the log holds now. It is not cleared."""
        output = self.client.shell("logcat -d -v threadtime -b main -b system -b crash")
        if output.status:
            raise AdbError(f"logcat failed on {self.serial}: {device_text(output.stderr).strip()}")
        return output.stdout

    def apks_of(self, package: str) -> Sequence[str]:
        """Return the paths of an installed app's APKs."""
        output = self.client.shell(f"pm path {shlex.quote(package)}")
        lines = device_text(output.stdout).splitlines()
        paths = [line.removeprefix("package:") for line in lines if line.startswith("package:/")]
        if paths:
            return paths
        if message := device_text(output.stderr).strip():
            raise InputError(f"the package manager of {self.serial} cannot look up {package}: {message}")
        raise InputError(f"{package} is not a file, and no package of that name is installed on {self.serial}")


def is_package_name(text: str) -> bool:
    """Tell whether this has the form of an app's ID, such as com.example.app."""
    return _PACKAGE_NAME.fullmatch(text) is not None


def parse_properties(text: str) -> dict[str, str]:
    """Read the output of getprop. A value may have several lines."""
    properties: dict[str, str] = {}
    for record in f"\n{text}".rstrip("\n").split("\n[")[1:]:
        name, found, value = record.partition("]: [")
        if found:
            properties[name] = value.removesuffix("]")
    return properties


def _number(text: bytes) -> int:
    digits = text.strip()
    return int(digits) if digits.isdigit() and len(digits) < 20 else 0
