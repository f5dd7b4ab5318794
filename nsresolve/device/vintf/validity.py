"""Whether libvintf can put a manifest together. One bad file, or one conflict, leaves it with no manifest at all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from nsresolve.base.notices import Notices
from nsresolve.base.text import device_text
from nsresolve.config.model import Origin
from nsresolve.device.discovery.lfs import is_lfs_pointer
from nsresolve.device.settings_files import MAX_ENTRIES, MAX_SETTINGS_SIZE, read_bounded
from nsresolve.device.vintf.entries import STRICT_FORMAT, Entry, ManifestFile, Refusal, parse_file
from nsresolve.device.vintf.manifest import ManifestPart
from nsresolve.device.vintf.rules import VintfRules
from nsresolve.device.vintf.syntax import is_refused
from nsresolve.device.xml_files import XmlError, parse_xml
from nsresolve.storage.filesystem import FileSystem

_MAX_SKUS = 256


class ManifestFlaw(NamedTuple):
    """Why the device has no manifest."""

    kind: str
    """`device` or `framework`."""
    origin: Origin
    reason: str
    certain: bool = True
    """False if only some SKUs have the flaw, and the image does not say which SKU the device is."""


def manifest_flaws(fs: FileSystem, parts: Sequence[ManifestPart], kind: str, rules: VintfRules) -> list[ManifestFlaw]:
    """Return the first flaw of each file. A file that cannot be read here has none; the reader gives its notice."""
    fragments = [[path for path in part.fragments if _is_read(path, rules)] for part in parts]
    paths = [path for part, own in zip(parts, fragments, strict=True) for path in (*part.main_files, *own)]
    files = {path: _parsed(fs, path, kind, rules) for path in paths}
    by_sku: list[dict[str, Refusal]] = []
    for mains in islice(product(*(part.choices for part in parts)), _MAX_SKUS):
        chosen = [path for main, own in zip(mains, fragments, strict=True) for path in (main, *own) if path]
        refusals = _merged(filter(None, map(files.get, chosen)), rules)
        by_sku.append({each.origin.file: each for each in refusals})
    found = {path: each for refusals in by_sku for path, each in refusals.items()}
    return [ManifestFlaw(kind, each.origin, each.reason, all(by_sku)) for each in found.values()]


def _is_read(fragment: str, rules: VintfRules) -> bool:
    return rules.apex_fragments if fragment.startswith("/apex/") else rules.fragments


def _parsed(fs: FileSystem, path: str, kind: str, rules: VintfRules) -> ManifestFile | Refusal | None:
    data = read_bounded(fs, path, Notices(), MAX_SETTINGS_SIZE)
    if data is None or is_lfs_pointer(data):
        return None
    text = device_text(data).removeprefix("\ufeff")
    try:
        file = parse_file(parse_xml(text.partition("\0")[0]), path, kind, rules)
    except XmlError as error:
        if not is_refused(text):
            return None
        reason = "it is not text in UTF-8" if "\0" in text else str(error)
        return Refusal(Origin(path, error.line or 1), reason if data else "it is empty")
    except Refusal as refusal:
        return refusal
    return file._replace(entries=file.entries[:MAX_ENTRIES])


def _merged(files: Iterable[ManifestFile | Refusal], rules: VintfRules) -> Iterator[Refusal]:
    """Merge the files as HalManifest::addAll does, and go on after a refusal."""
    settings: dict[str, tuple[str, Origin]] = {}
    whole: _Entries | None = None
    for file in files:
        if isinstance(file, Refusal):
            yield file
            continue
        own = _Entries(file, rules)
        whole = whole or _Entries(file, rules)
        try:
            for entry in file.entries:
                own.add(entry)
                whole.add(entry)
            for name, value in file.settings.items():
                first, origin = settings.setdefault(name, (value, file.origin))
                if first != value:
                    raise Refusal(file.origin, f"its {name} {value} conflicts with {first} in {origin.file}")
        except Refusal as refusal:
            yield refusal


class _Entries:
    """What is declared so far. The format of the first file decides whether instances are compared."""

    def __init__(self, first: ManifestFile, rules: VintfRules) -> None:
        self._compares_instances = rules.compares_instances and first.format >= STRICT_FORMAT
        self._claims: dict[str, dict[tuple[str, str], Entry]] = {}

    def add(self, entry: Entry) -> None:
        own = {(major, "") for major in entry.majors} | (entry.instances if self._compares_instances else set())
        claims = self._claims.setdefault(entry.package, {})
        if entry.overrides:
            replaced = entry.majors | {major for major, _ in entry.instances}
            for key in [key for key in claims if key[0] in replaced or not entry.instances]:
                del claims[key]
        for major, instance in sorted(own):
            earlier = claims.setdefault((major, instance), entry)
            if earlier is not entry and not _may_come_later(earlier, entry):
                what = instance or (f"version {major}.x" if major.isdecimal() else "it")
                reason = f"{entry.package} conflicts with {earlier.origin}, which declares {what} too"
                raise Refusal(entry.origin, reason)


def _may_come_later(earlier: Entry, entry: Entry) -> bool:
    """The device reads a folder in no fixed order, so an override may come after the fragment that it replaces."""
    first, second = earlier.origin.file, entry.origin.file
    return earlier.overrides and first != second and first.rpartition("/")[0] == second.rpartition("/")[0]
