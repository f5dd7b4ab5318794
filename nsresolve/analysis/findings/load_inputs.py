"""The text files that shape an audit. If one is lost, the model goes on with defaults and may find nothing wrong."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from nsresolve.analysis.findings.load_records import FoundLoad, InputFile
from nsresolve.base.notices import Notices
from nsresolve.device.settings_files import MAX_SETTINGS_SIZE, read_bounded
from nsresolve.linker import Image
from nsresolve.runtime.loaders import LoadOutcome
from nsresolve.runtime.registration import manifests_of
from nsresolve.runtime.services import boot_of

_GENERATED_CONFIG = "/linkerconfig/ld.config.txt"
_SETTINGS = re.compile(r"/(?:build\.prop|default\.prop|linker\.config\.pb|(?:ld\.config|[^/]*\.libraries)[^/]*\.txt)$")


def input_files(
    image: Image, files: Iterable[str], loads: Iterable[FoundLoad], public: Iterable[LoadOutcome]
) -> tuple[InputFile, ...]:
    """Return the scripts, manifests, lists and settings that have content. `public` has the zygote's loads."""
    listed: dict[str, set[str]] = {}
    for outcome in public:
        if outcome.path and outcome.loads:
            listed.setdefault(outcome.load.origin.file, set()).add(outcome.path)
    paths = {
        *(path for path in files if path.endswith((".prop", ".pb", ".txt")) and _SETTINGS.search(path)),
        *(load.known_from for load in loads if load.known_from and not load.known_from.endswith(".so")),
        *boot_of(image).scripts,
        *manifests_of(image).files,
        *listed,
        _GENERATED_CONFIG,
    }
    return tuple(_with_content(image, sorted(paths), listed))


def _with_content(image: Image, paths: Iterable[str], listed: dict[str, set[str]]) -> Iterator[InputFile]:
    for path in paths:
        data = read_bounded(image.device.fs, path, Notices(), MAX_SETTINGS_SIZE)
        if data and any(data):
            has_lines = data.endswith(b"\n") and not path.endswith((".pb", ".xml"))
            yield InputFile(path, has_lines, tuple(sorted(listed.get(path, ()))))
