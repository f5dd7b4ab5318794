"""Loads configuration files. A file of an image is read as the device reads it, and the user's file more leniently."""

from __future__ import annotations

import os
import re
from pathlib import Path

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.base.text import check_size, detect_encoding, device_text, read_user_text
from nsresolve.config.keys import WHITESPACE
from nsresolve.config.model import Config
from nsresolve.config.settings import interpret
from nsresolve.config.spelling import did_you_mean
from nsresolve.config.text import parse_config

_MAX_QUOTED = 80
_MAX_CONFIG_SIZE = 4 << 20


def read_device_config(data: bytes, path: str, release: Release, notices: Notices) -> Config:
    """Parse a configuration file of an image exactly as the device's linker does."""
    check_size(len(data), path, _MAX_CONFIG_SIZE)
    if misreading := _misreading(data):
        notices.add(
            "config-encoding", f"{path} {misreading}. The results show that effect. Save the file as plain UTF-8."
        )
    return parse_config(device_text(data), path, release)


def _misreading(data: bytes) -> str | None:
    encoding = detect_encoding(data)
    if encoding == "utf-8-sig":
        if device_text(data[3:].partition(b"\n")[0].partition(b"#")[0]).strip(WHITESPACE):
            return "starts with a byte-order mark, so the device's linker ignores its first line"
        return "starts with a byte-order mark, so the device's linker warns about its first line, which sets nothing"
    if encoding != "utf-8":
        return f"is saved as {encoding[:6].upper()}, so the device's linker understands none of it"
    if b"\r" in data and re.search(rb"\r[ \t]*[^\s]", data):
        return "ends lines with a carriage return alone, so the device's linker reads them as one line"
    return None


def load_user_config(
    name_or_path: str | os.PathLike[str], release: Release, strict: bool = True, notices: Notices | None = None
) -> Config:
    """Read text, YAML or JSON, or a shipped example by its name.

    With `strict`, a malformed line or a section that the linker would discard raises InputError. A line that the linker
    would only ignore is reported to `notices`, because devices ship such files.
    """
    path = _locate(os.fspath(name_or_path))
    text = read_user_text(path, _MAX_CONFIG_SIZE)
    if _is_structured(path, text):
        from nsresolve.config.structured import read_structured  # importing yaml takes a while

        config = interpret(read_structured(text, path, release), release)
    else:
        config = parse_config(text, path, release)
    if strict:
        _refuse_mistakes(config, text, release)
    if notices is not None:
        _note_ignored_lines(config, release, notices)
    return config


def examples() -> dict[str, Path]:
    """Return the example configurations by name. They are in the installed package, or at the top of a checkout."""
    package = Path(__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parents[1] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _locate(name: str) -> str:
    if os.path.exists(name) and not os.path.isdir(name):
        return name
    shipped = examples()
    if example := shipped.get(name.removesuffix(".yaml")):
        return str(example)
    if os.path.dirname(name) or os.path.isdir(name):
        return name  # Opening it reports the cause.
    hint = did_you_mean(name, shipped) or f" ({', '.join(shipped)})"
    raise InputError(f"{name}: neither a file nor the name of a shipped configuration{hint}")


def _is_structured(path: str, text: str) -> bool:
    if path.lower().endswith((".yaml", ".yml", ".json")):
        return True
    first = next((line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"), "")
    return bool(re.match(r"""\{|---(\s|$)|%YAML|["']?(version|mappings|sections)["']?\s*:""", first))


def _refuse_mistakes(config: Config, text: str, release: Release) -> None:
    assert config.written is not None
    if malformed := next((ignored for ignored in config.written.ignored if ignored.malformed), None):
        line = text.split("\n")[malformed.line - 1].strip(WHITESPACE)
        raise InputError(
            f"{config.source}:{malformed.line}: cannot read {line[:_MAX_QUOTED]!r}: "
            'expected "name = value", "name += value" or "[section]"'
        )
    if not config.mappings:
        raise InputError(f"{config.source}:1: no directory is mapped to a section, so the linker would never use it")
    for mapping in config.mappings:
        if config.sections[mapping.section].error:
            from nsresolve.config.faults import section_faults

            fault = next(section_faults(config, mapping.section, release))
            raise InputError(f"{fault.origin}: {fault.message}")


def _note_ignored_lines(config: Config, release: Release, notices: Notices) -> None:
    from nsresolve.config.check_keys import check_keys

    assert config.written is not None
    if problems := sorted(check_keys(config.written, release)):
        more = f" (`nsresolve config --check` lists {len(problems) - 1} more)" if problems[1:] else ""
        notices.add("config-ignored", f"{problems[0].origin}: {problems[0].message}{more}")
