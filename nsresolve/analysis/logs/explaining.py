"""Explains a log from start to end."""

from __future__ import annotations

import os
from dataclasses import replace

from nsresolve.analysis.logs.conditions import api_level_for
from nsresolve.analysis.logs.model import Diagnosis, Log
from nsresolve.analysis.logs.paths import is_packaged
from nsresolve.analysis.logs.reading import read_logs
from nsresolve.analysis.logs.replay import diagnose
from nsresolve.analysis.logs.sources import read_log_file
from nsresolve.analysis.question import Apks, Question, with_app
from nsresolve.analysis.why.placement import placed
from nsresolve.base.errors import InputError
from nsresolve.linker import Image, Options
from nsresolve.runtime.apps.app_process import as_given, platform_for_app


def explain(
    log: str | os.PathLike[str],
    image: Image | None = None,
    *,
    namespace: str | None = None,
    exe: str | None = None,
    bits: int | None = None,
    app: Apks = (),
    limit: int = 50,
    fixes: bool = True,
) -> tuple[Diagnosis, ...]:
    """Find the failures in a log, and give the causes and cures of each. A str is the log's text, and a path its file.

    With an image or an app, the first `limit` failures are replayed. `namespace`, `exe` and `bits` count where the log
    does not state them.
    """
    source = ("text", log) if isinstance(log, str) else (os.fspath(log), read_log_file(os.fspath(log)))
    found = assuming(read_logs([source]), image, namespace, exe, bits)
    given = [os.fspath(apk) for apk in ([app] if isinstance(app, str | os.PathLike) else app)]
    if image is None and given:
        image = platform_for_app(given, api_level_for(found), Options())
    image, apks = with_app(image, given) if image else (None, ())
    return explain_log(found, image, apks, limit=limit, fixes=fixes)


def assuming(log: Log, image: Image | None, namespace: str | None, exe: str | None, bits: int | None) -> Log:
    """Apply what the user knows. `exe` may also name a service. Raise InputError if it is not a program."""
    if bits not in (None, 32, 64):
        raise InputError(f"--bits {bits}: a process has 32 or 64 bits")
    if image and exe:
        exe = placed(image, Question("", exe=exe, bits=bits)).exe or exe
        image.program(exe)
    return log.assuming(namespace, exe, bits)


def explain_log(
    log: Log, image: Image | None, apks: tuple[str, ...], *, limit: int, fixes: bool, page_size_is_given: bool = False
) -> tuple[Diagnosis, ...]:
    """Explain a log that has been read. `apks` has the device paths of an app that is installed on the image."""
    diagnoses = diagnose(log, image, apks, limit, fixes, page_size_is_given)
    if image is None or not apks:
        return tuple(diagnoses)
    return tuple(_with_app_as_given(each, as_given(image, apks)) for each in diagnoses)


def _with_app_as_given(diagnosis: Diagnosis, app: tuple[str, ...]) -> Diagnosis:
    """`why` takes the APKs by the names that the user gave, not by the paths at which the model installed them."""
    question = diagnosis.question
    if question is None or not (question.app or is_packaged(question.exe)):
        return diagnosis
    settings = diagnosis.why_arguments[len(question.arguments()) :]
    return replace(diagnosis, why_arguments=(*question._replace(app=app).arguments(), *settings))
