"""`etc/linker.config.pb`, through which a partition or an APEX adds to the generated configuration."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.base.protobuf import Message


class Contribution(NamedTuple):
    """Directories of an APEX, relative to it, for a namespace that is not its own."""

    namespace: str
    paths: tuple[str, ...]


class LinkerConfig(NamedTuple):
    """A partition's file uses `provide_libs` and `require_libs`; an APEX's uses the rest."""

    permitted_paths: tuple[str, ...] = ()
    visible: bool = False
    provide_libs: tuple[str, ...] = ()
    require_libs: tuple[str, ...] = ()
    contributions: tuple[Contribution, ...] = ()

    @classmethod
    def parse(cls, data: bytes, source: str) -> LinkerConfig:
        """Raises InputError if `data` is corrupt."""
        message = Message(data, source)
        contributions = tuple(Contribution(part.string(1), part.strings(2)) for part in message.messages(5))
        return cls(message.strings(1), bool(message.number(2)), message.strings(3), message.strings(4), contributions)
