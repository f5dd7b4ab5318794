"""Finding the names of libraries in code and in text."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.base.text import device_text

CONFIG_SUFFIXES = (".cfg", ".conf", ".config", ".ini", ".json", ".txt", ".xml")
DSP_URI = "file:///"
"""How the name of a library for the DSP starts."""
_LONGEST_NAME = 256
_NAME = re.compile(rb"[\w./+@%${}-]+")
# Each pattern starts with fixed text, which makes the search some ten times faster.
_LIBRARY_END = re.compile(rb"\.so(?:\.1)?\0")
_IMPLEMENTATION_END = re.compile(rb"-impl\0")
_CONFIG_END = re.compile(rb"\.(?:%s)\0" % "|".join(suffix[1:] for suffix in CONFIG_SUFFIXES).encode())
_RIL_PROPERTY_END = re.compile(rb"\.libpath\0")
_CONFIG_FOLDER = re.compile(rb"/etc(?:(?<=/vendor/etc)|(?<=/odm/etc))(?:/[\w-]{1,40}){1,3}/?\0")
_PROPERTIES = [
    re.compile(rb"%s(?<=\0%s)[\w.-]{3,90}(?=\0)" % (each, each)) for each in (rb"ro\.", rb"persist\.", rb"vendor\.")
]
_DSP_LIBRARY = re.compile(rb"file:///[\w./+-]{1,100}\.so(?=[?\0])")
_JOINERS = (b"\0.so\0", b"%s.so\0", b"/lib/\0", b"/lib64/\0", b"/hw/\0")
_STEM = re.compile(rb"\0([A-Za-z][\w.+-]{3,60})(?=\0)")
_NAME_AFTER_CODE = re.compile(rb"((?:/(?:system|vendor|odm)/|lib)[\w./+@%-]+)\0\Z")
_NAME_PREFIX = re.compile(rb"lib(?<=\0lib)[\w.-]{1,60}_(?=\0)")
_FOLDER_END = re.compile(rb"/lib(?:64)?(?:/[\w-]{1,40}){1,3}/?\0")
_PLUGIN_FOLDER = re.compile(r"/(?:vendor|odm|system|system_ext|product)/lib(?:64)?/([\w-]+).*")
_NOT_FOR_PLUGINS = ("dsp", "egl", "hw", "modules", "rfsa", "soundfx", "vndk", "vndk-sp")
"""A loader chooses among the files of these folders, or they hold code that is not for the linker."""
_LIBRARY_SUFFIX = re.compile(r"\.so(?:\.\d+)*(?![\w+@-]|\.\w)", re.ASCII)
_NAME_BACKWARDS = re.compile(r"[\w./+@${}-]+", re.ASCII)


def _strings_ending(block: bytes, ending: re.Pattern[bytes]) -> Iterator[str]:
    """Yield the C strings that have this ending and could be a file's name or path."""
    for match in ending.finditer(block):
        end = match.end() - 1
        text = block[max(end - _LONGEST_NAME, 0) : end].rpartition(b"\0")[2]
        # The static linker may store a name as the tail of a message, as in "cannot open libfoo.so".
        word = text.rpartition(b" ")[2]
        is_name = len(word) == len(text) or word.startswith((b"lib", b"/"))
        if is_name and end - match.start() < len(word) < _LONGEST_NAME and _NAME.fullmatch(word):
            yield device_text(word)


def library_names_in(block: bytes) -> Iterator[str]:
    """Yield the C strings that are a library's name, its path, or a printf pattern for either.

    The start of a name, such as `libstagefright_soft_`, and a folder of plugins are given as patterns.
    """
    yield from _strings_ending(block, _LIBRARY_END)
    # The audio service adds the suffix itself.
    yield from (f"{name}.so" for name in _strings_ending(block, _IMPLEMENTATION_END))
    yield from (f"{device_text(prefix)}%s.so" for prefix in _NAME_PREFIX.findall(block))
    for folder in _strings_ending(block, _FOLDER_END):
        match = _PLUGIN_FOLDER.fullmatch(folder)
        if match and match[1] not in _NOT_FOR_PLUGINS:
            yield f"{folder.rstrip('/')}/%s.so"


def library_names_in_code(block: bytes) -> Iterator[str]:
    """Yield the names and paths of libraries between instructions, where no zero byte marks the start of a string."""
    for end in _LIBRARY_END.finditer(block):
        if name := _NAME_AFTER_CODE.search(block, max(end.start() - _LONGEST_NAME, 0), end.end()):
            yield device_text(name[1])


def setting_names_in(block: bytes) -> Iterator[str]:
    """Yield the C strings that name a configuration file, a folder of such files, or the RIL's property."""
    yield from _strings_ending(block, _CONFIG_END)
    yield from _strings_ending(block, _CONFIG_FOLDER)
    yield from _strings_ending(block, _RIL_PROPERTY_END)


def property_names_in(block: bytes) -> Iterator[str]:
    """Yield the C strings that look like the name of a system property."""
    return (device_text(name) for pattern in _PROPERTIES for name in pattern.findall(block))


def dsp_uris_in(block: bytes) -> Iterator[str]:
    """Yield the URI of each library for the DSP, without its query."""
    return map(device_text, _DSP_LIBRARY.findall(block))


def joins_names(block: bytes) -> bool:
    """Tell whether code puts a library's path together: it holds `.so` alone, a pattern, or a folder of libraries."""
    return any(map(block.__contains__, _JOINERS))


def stems_in(block: bytes) -> Iterator[str]:
    """Yield the C strings that could be a library's name without `.so`."""
    return map(device_text, _STEM.findall(block))


def library_names_in_text(text: str) -> Iterator[tuple[int, str]]:
    """Yield each name or path of a library in a configuration file, with its line. Comments are skipped."""
    if ".so" not in text:
        return
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        line, in_comment = _without_xml_comments(line, in_comment)
        if line.lstrip().startswith(("#", "//", ";")):
            continue
        for suffix in _LIBRARY_SUFFIX.finditer(line):
            before = line[max(suffix.start() - _LONGEST_NAME, 0) : suffix.start()]
            if stem := _NAME_BACKWARDS.match(before[::-1]):
                yield number, stem[0][::-1] + suffix[0]


def _without_xml_comments(line: str, in_comment: bool) -> tuple[str, bool]:
    kept = []
    for piece in re.split("(<!--|-->)", line):
        if piece in ("<!--", "-->"):
            in_comment = piece == "<!--"
        elif not in_comment:
            kept.append(piece)
    return " ".join(kept), in_comment
