"""Failures that come from LD_PRELOAD or LD_LIBRARY_PATH, and not from the program."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator

from nsresolve.analysis.advice.cures import variable_cure
from nsresolve.analysis.advice.readers import Reader, package_prefix
from nsresolve.analysis.logs.causes.scene import Scene, likely, possible
from nsresolve.analysis.logs.model import FailureKind, Suspect
from nsresolve.analysis.logs.paths import bits_in, is_in_a_partition, is_packaged, is_platform_file
from nsresolve.device.platform import library_names
from nsresolve.device.releases import NEWEST
from nsresolve.linker import basename, dirname

_NEEDS_ONLY_LIBC = ("sh", "mksh")
_STARTED_FROM_A_SHELL = ("app_process", "cmd", "dalvikvm", "screencap", "sh", "su", "toybox")
_ALWAYS_PRELOADED = re.compile(r"termux-exec|preload")


def preloaded_file(scene: Scene) -> Iterator[Suspect]:
    """A program of the ROM never names a file outside the partitions, so the environment brought that file."""
    failure = scene.failure
    file = scene.name if failure.kind.is_failed_lookup else failure.path or failure.needed_by or ""
    if failure.kind is FailureKind.NOT_FOUND and failure.needed_by:
        file = failure.needed_by
    if not scene.program or not file.startswith("/") or is_in_a_partition(file) or file == scene.program:
        return
    if _has_a_platform_name(file) and not failure.kind.is_failed_lookup:
        yield likely(
            f"LD_LIBRARY_PATH names {dirname(file)}, so the linker takes {basename(file)} from there and not from "
            "the system.",
            f"Take that folder out of LD_LIBRARY_PATH. {_without('LD_LIBRARY_PATH', scene)}",
        )
    elif (
        is_in_a_partition(scene.program) or failure.kind is FailureKind.NOT_ACCESSIBLE or _ALWAYS_PRELOADED.search(file)
    ):
        yield likely(
            f"LD_PRELOAD names {file}: {basename(scene.program)} itself does not ask for a file outside the "
            "partitions. The variable passes to every child process, of either bitness.",
            f"If a root tool or a script sets the variable, update or disable that. {_without('LD_PRELOAD', scene)}",
        )


def preloaded_name(scene: Scene) -> Iterator[Suspect]:
    """The shell needs no library but libc."""
    is_the_shell = scene.is_platform_program and basename(scene.program or "") in _NEEDS_ONLY_LIBC
    if is_the_shell and "/" not in scene.name and scene.name != "libc.so" and not scene.failure.needed_by:
        yield likely(
            f"The shell does not need {scene.name}, so LD_PRELOAD names it, and the file is not there. init's scripts "
            "set the variable with `export`. A root module whose mount failed can hide the file.",
            f"Take {scene.name} out of LD_PRELOAD, or put the file back. With root modules, disable each in turn.",
        )


def shadowed_platform_library(scene: Scene) -> Iterator[Suspect]:
    """A library of the platform fails in a program that the user runs, although it works in all others."""
    failure = scene.failure
    user = failure.needed_by or ""
    if failure.kind is FailureKind.NOT_ACCESSIBLE:  # the platform's file only made the call
        return
    is_run_by_hand = scene.reader in (Reader.SHELL_USER, Reader.MODULE_AUTHOR)
    if scene.program:
        is_run_by_hand |= not is_in_a_partition(scene.program) or basename(scene.program) in _STARTED_FROM_A_SHELL
    if is_platform_file(user) and is_run_by_hand and user != scene.program:
        yield likely(
            f"{user} is part of the platform, so its own dependencies have what it needs. LD_LIBRARY_PATH or a "
            "DT_RUNPATH puts another library of the same name before the platform's.",
            _without("LD_LIBRARY_PATH", scene),
        )
    elif is_platform_file(user) and scene.is_platform_program:
        yield possible(
            "If the program was started from Termux or a script, LD_LIBRARY_PATH may put another library of the same "
            "name before the platform's.",
            _without("LD_LIBRARY_PATH", scene),
        )
    elif scene.reader is Reader.SHELL_USER and not is_packaged(user) and failure.kind is FailureKind.MISSING_SYMBOL:
        folder = f"{prefix}/lib" if (prefix := package_prefix(user)) else "the right folder"
        yield possible(
            f"LD_LIBRARY_PATH puts another library of the same name before the one in {folder}.",
            _without("LD_LIBRARY_PATH", scene),
        )


def library_path_of_other_bitness(scene: Scene) -> Iterator[Suspect]:
    """No namespace searches the folder of the other bitness by itself."""
    failure = scene.failure
    if failure.at_startup and failure.bits and bits_in(failure.path or "") not in (None, failure.bits):
        yield likely(
            f"LD_LIBRARY_PATH names {dirname(failure.path or '')}, which is not for {failure.bits}-bit programs.",
            _without("LD_LIBRARY_PATH", scene),
        )


def _has_a_platform_name(path: str) -> bool:
    return basename(path) in (*library_names.public(NEWEST), *library_names.private(NEWEST))


def _without(variable: str, scene: Scene) -> str:
    """Return a sentence whose command runs as printed."""
    if scene.program:
        return variable_cure(variable, shlex.quote(scene.program))
    return f"Run the program without {variable}: unset {variable}"
