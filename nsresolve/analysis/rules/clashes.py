"""Findings on different files of one name, of which an app can hold only one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nsresolve.analysis.advice.demangling import demangled
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.analysis.rules.wording import listed
from nsresolve.base.text import device_text
from nsresolve.device.packages.apk import NativeFile
from nsresolve.device.packages.kinds import PackageKind
from nsresolve.device.platform.library_names import NDK_CXX_LIBRARY
from nsresolve.linker import smallest_alignment
from nsresolve.runtime.apps.install_rules import LARGE_PAGE


def copies_by_name(audited: AuditedApp) -> dict[str, list[NativeFile]]:
    """Return the files of each name that has several. The first is the one that is packed."""
    packed = audited.app.packed(audited.abi)
    copies: dict[str, list[NativeFile]] = {}
    for file in audited.app.apks[0].details.displaced:
        if file.abi == audited.abi.name and file.name in packed:
            copies.setdefault(file.name, [packed[file.name]]).append(file)
    return copies


def lost_symbols(audited: AuditedApp, winner: NativeFile, copies: Sequence[NativeFile]) -> dict[str, list[str]]:
    """Return the symbols that each user of a library takes from another copy, and that the winner lacks."""
    offered = {copy: audited.symbols.offered_by(audited.image.store.elf(copy.content)) for copy in copies}
    lacking = {name for names in offered.values() for name in names} - offered[winner]
    lost: dict[str, list[str]] = {}
    for user, _, elf in audited.files() if lacking else ():
        names = lacking.intersection(name for name, _ in audited.symbols.imports(elf))
        if names and winner.name in elf.layout.names.needed:
            lost[user] = sorted(map(device_text, names))
    return lost


def clash_findings(audited: AuditedApp) -> Iterator[Finding]:
    """It is an error if the first copy lacks symbols. In a project, nothing tells which copy the build takes."""
    paths = audited.app.libraries(audited.abi)
    for name, copies in copies_by_name(audited).items():
        losses = {copy: lost_symbols(audited, copy, copies) for copy in copies}
        message = f"{len(copies)} different files are named {name}, and an app can hold only one"
        hints = [_choice_hint(name)]
        for copy, lost in losses.items():
            hints += (
                f"With the copy of {copy.source}, {user} lacks {_names(symbols)}." for user, symbols in lost.items()
            )
        if not any(losses.values()):
            hints.append("Each copy has all the symbols that the libraries import from it.")
        hints += _alignment_hints(audited, copies)
        is_certain = bool(losses[copies[0]]) and audited.app.kind is not PackageKind.PROJECT
        affected = tuple(paths[user] for user in losses[copies[0]])
        severity = Severity.ERROR if is_certain else Severity.WARNING
        yield Finding(Rule.LIBRARY_CLASH, severity, name, message, affected, (paths[name],), hints=tuple(hints))


def _names(symbols: Sequence[str]) -> str:
    return listed([(demangled(symbol) or symbol) if index < 5 else "" for index, symbol in enumerate(symbols)], 5)


def _choice_hint(name: str) -> str:
    hint = "Gradle stops at duplicate files, and `pickFirst` packs whichever copy comes first. "
    if name == NDK_CXX_LIBRARY:
        return f"{hint}Pack the copy of the newest NDK that any of the libraries was built with."
    return f"{hint}Use versions that were built with the same {name}, or exclude the other copies."


def _alignment_hints(audited: AuditedApp, copies: Sequence[NativeFile]) -> Iterator[str]:
    """Only the packed copy gets the other rules."""
    for copy in copies[1:] if audited.abi.arch.bits == 64 else ():
        if smallest_alignment(audited.image.store.elf(copy.content).layout, LARGE_PAGE) < LARGE_PAGE:
            yield f"The copy of {copy.source} is not aligned for 16 KB pages."
