from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.cli import output
from nsresolve.cli import question_options as ask
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, with_image_options

if TYPE_CHECKING:
    from nsresolve.analysis.logs.model import Diagnosis, Log
    from nsresolve.linker import Image

_LOG_SUFFIXES = (".txt", ".log", ".logcat", ".zip", ".gz", ".xz", ".zst", ".bz2", ".lz4")
_NEED_A_DEVICE = ("config", "prop", "push", "remove", "env", "shim", "reader", "donor", "module_info")
_Source = tuple[str, Iterable[str]]

Inputs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[TEXT_OR_FILE]...",
        help="Pasted lines, logs or bug reports. Default: the device's log with --adb, or else standard input (-).",
        show_default=False,
    ),
]
LogNamespace = Annotated[
    str | None, ask.option("--ns", "-n", metavar="NAME", help="The namespace, if the log does not state it.")
]
LogExe = Annotated[
    str | None, ask.option("--exe", metavar="PATH", help="The executable, if the log does not state it.")
]
LogBits = Annotated[
    int | None, ask.option("--bits", metavar="32|64", help="The bitness, if the log does not state it.")
]


@with_image_options
def command(
    options: ImageOptions,
    inputs: Inputs = None,
    namespace: LogNamespace = None,
    exe: LogExe = None,
    bits: LogBits = None,
    app: ask.App = None,
    limit: Annotated[
        int,
        typer.Option(
            "--limit", min=0, metavar="N", help="Replay the first N failures.", rich_help_panel=Heading.OUTPUT
        ),
    ] = 50,
    no_fixes: Annotated[
        bool, typer.Option("--no-fixes", help="Do not search for a fix.", rich_help_panel=Heading.OUTPUT)
    ] = False,
    form: output.FormatOption = output.Format.TEXT,
) -> None:
    """Find the failures in a log, give their causes and cures, and replay each on the image."""
    from nsresolve.analysis.logs.conditions import api_level_for
    from nsresolve.analysis.logs.explaining import assuming, explain_log
    from nsresolve.analysis.logs.replay import can_be_replayed
    from nsresolve.report.explain_text import diagnosis_record, explain_page

    has_device = options.has_device()
    if not has_device and not app:
        options.refuse("without an image or --app", *_NEED_A_DEVICE)
    image, apks = options.open_with_app(app) if has_device else (None, ())
    notices: list[Notice] = []
    log = assuming(_read(_sources(inputs or (), image), notices), image, namespace, exe, bits)
    level = None
    if app and not has_device:
        level = api_level_for(log) if options.api is None else None
        image, apks = options._replace(api=options.api or level).open_with_app(app)

    has_page_size = options.page_size is not None
    diagnoses = explain_log(log, image, apks, limit=limit, fixes=not no_fixes, page_size_is_given=has_page_size)
    if level:
        diagnoses = tuple(_at_level(each, level) for each in diagnoses)
    if image:
        notices[:0] = image.notices
    elif any(map(can_be_replayed, log.failures)):
        advice = "add --image PATH, --adb or --app APK"
        notices.append(Notice("no-image", f"there is no image, so this is what the log alone shows ({advice})"))
    ok = all(each.is_resolved for each in diagnoses)
    output.write_notices(notices)
    if form is output.Format.JSON:
        output.write_json({"ok": ok, "failures": [diagnosis_record(each) for each in diagnoses]}, notices)
    else:
        output.write_page(explain_page(diagnoses, tuple(_as_arguments(options))))
    raise typer.Exit(output.OK if ok else output.FAILED)


def _at_level(diagnosis: Diagnosis, level: int) -> Diagnosis:
    arguments = diagnosis.why_arguments
    return replace(diagnosis, why_arguments=(*arguments, "--api", str(level))) if arguments else diagnosis


def _as_arguments(options: ImageOptions) -> Iterator[str]:
    """Yield the options again, so that a `why` command that is printed opens the same image."""
    for name, value in options._asdict().items():
        option = f"--{name.replace('_', '-')}"
        if value is True:
            yield option
        elif value:
            for each in value if isinstance(value, list | tuple) else [value]:
                yield from (option, str(each))


def _read(sources: Iterable[_Source], notices: list[Notice]) -> Log:
    from nsresolve.analysis.logs.reading import read_logs

    def watched(name: str, chunks: Iterable[str]) -> Iterator[str]:
        is_empty = True
        for chunk in chunks:
            is_empty = is_empty and not chunk.strip()
            yield chunk
        if is_empty:
            notices.append(Notice("empty-log", f"{name} is empty"))

    return read_logs((name, watched(name, chunks)) for name, chunks in sources)


def _sources(inputs: Sequence[str], image: Image | None) -> Iterator[_Source]:
    from nsresolve.analysis.logs.sources import read_log

    if inputs:
        yield from _given_sources(inputs)
    elif image and image.adb_tree:
        yield "logcat", read_log(io.BytesIO(image.adb_tree.phone.logcat()), "logcat")
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("no log: give a file or a line in quotes, pipe a log in, or use --adb")
    else:
        yield from _given_sources(["-"])


def _given_sources(inputs: Sequence[str]) -> Iterator[_Source]:
    from nsresolve.analysis.logs.recognition import failures_in
    from nsresolve.analysis.logs.sources import read_log, read_log_file
    from nsresolve.base.text import device_bytes, user_text

    pasted = [each for each in inputs if each != "-" and not os.path.exists(each)]
    if pasted and not any(" " in each or "\n" in each for each in pasted):
        line = " ".join(inputs)  # a line that was pasted without quotes comes word by word
        if len(inputs) == 1 or not any(failures_in(line)):
            raise InputError(f"{pasted[0]}: no such file (put a pasted line in single quotes)")
        yield "text", [line]
        return
    for name in dict.fromkeys(inputs):
        if name == "-" and sys.stdin is not None:
            yield "stdin", read_log(sys.stdin.buffer, "standard input")
        elif name not in pasted or (name.endswith(_LOG_SUFFIXES) and '"' not in name):
            yield name, read_log_file(name)
    if pasted:
        yield "text", [user_text(device_bytes("\n".join(pasted)))]
