"""The Java code of an app: all of its dex files together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from nsresolve.base.errors import InputError
from nsresolve.base.text import check_size
from nsresolve.device.packages.dex import Dex, parse_dex
from nsresolve.storage.containers.archive import ZipArchive, ZipMember

_MAX_DEX_SIZE = 256 << 20


def dex_members(archive: ZipArchive, folder: str = "") -> Iterator[ZipMember]:
    """Yield `classes.dex`, `classes2.dex` and so on. Android stops at the first number that is absent."""
    number = 1
    while member := archive.member(f"{folder}classes{number if number > 1 else ''}.dex"):
        yield member
        number += 1


class DexFiles:
    """The dex files of one APK or bundle. They are read on first use."""

    def __init__(self, members: Callable[[], Iterable[ZipMember]] = tuple) -> None:
        self._members = members

    @cached_property
    def content(self) -> tuple[list[Dex], list[str]]:
        """The files that can be read, and a description of the damage of each other one."""
        files: list[Dex] = []
        damage = []
        try:
            for member in self._members():
                try:
                    files += _read(member)
                except (ValueError, InputError) as error:
                    damage.append(f"{member.name}: {str(error).rpartition(f'{member.name}: ')[2]}")
        except InputError as error:
            damage.append(str(error))
        return files, damage


def _read(member: ZipMember) -> list[Dex]:
    check_size(member.size, member.name, _MAX_DEX_SIZE)
    with member.open() as blob:
        return list(parse_dex(blob.read(0, blob.size)))


class JavaCode:
    """The classes, native methods and library loads of an app."""

    def __init__(self, parts: Iterable[DexFiles]) -> None:
        contents = [part.content for part in dict.fromkeys(parts)]
        self._files = [dex for files, _ in contents for dex in files]
        self.damage = [text for _, damage in contents for text in damage]
        self.is_complete = bool(self._files) and not self.damage
        """Whether a class that is not found is known to be absent."""
        self.native_methods = [method for dex in self._files for method in dex.native_methods]
        self.loads = [calls for dex in self._files for calls in dex.loads]
        """For each method that calls System.loadLibrary with constants, those calls in order."""

    def has_class(self, name: str) -> bool:
        """Whether the app defines a class, such as `com.example.Outer$Inner`."""
        return any(name in dex.classes for dex in self._files)
