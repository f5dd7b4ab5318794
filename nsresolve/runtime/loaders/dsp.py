"""The libraries that FastRPC loads into Qualcomm's DSP. The linker never opens them, but the caller needs them."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.config.model import Origin
from nsresolve.linker import DSP_URI, Image, Uses, basename
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.model import Load, Source

_SKELETON = "_skel.so"
_FOLDERS = (
    *(f"/{partition}/{lib}/rfsa/{dsp}" for partition in ("odm", "vendor", "system") for lib in ("lib64", "lib")
      for dsp in ("adsp", "dsp")),
    *(f"/vendor/dsp/{dsp}" for dsp in ("adsp", "cdsp", "sdsp")),
)  # fmt: skip


def is_for_dsp(name: str) -> bool:
    """Tell whether a name is the URI of a DSP library, or the name of a skeleton."""
    return name.startswith(DSP_URI) or name.endswith(_SKELETON)


def dsp_loads(caller: Caller, name: str, origin: Origin | None = None) -> Iterator[Load]:
    """Yield a load for a library of the DSP, and for each library that it needs there."""
    names, libraries = [basename(name)], _dsp_libraries(caller.image)
    for each in names:  # the list grows
        paths = libraries.get(each, [])
        yield caller.opens(Source.DSP_LIBRARY, each, paths or [f"/vendor/lib/rfsa/adsp/{each}"], origin=origin)
        if paths and (entry := caller.fs.file(paths[0])):
            names += [needed for needed in caller.image.facts_of(entry.node).names.needed if needed not in names]


def skeletons_of_interfaces(caller: Caller) -> Iterator[Load]:
    """A stub without a URI passes the name of its interface, and FastRPC loads `lib<name>_skel.so`."""
    if Uses.DSP_BY_NAME in caller.facts.uses:
        for word in caller.facts.stems:
            if paths := _dsp_libraries(caller.image).get(name := f"lib{word}{_SKELETON}"):
                skeleton, *needed = dsp_loads(caller, name)
                yield from (skeleton._replace(origin=Origin(paths[0], None, word)), *needed)


@cached_per_image
def _dsp_libraries(image: Image) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for folder in _FOLDERS:
        for name in image.device.fs.children(folder):
            paths.setdefault(name, []).append(f"{folder}/{name}")
    return paths
