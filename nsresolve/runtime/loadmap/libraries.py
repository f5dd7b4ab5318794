"""The libraries that are roots although no process is known to open them: the public ones, and all the rest."""

from __future__ import annotations

import re
from collections.abc import Iterator, Set

from nsresolve.elf.arch import Arch
from nsresolve.linker import Image
from nsresolve.runtime.apps.class_loader import public_libraries
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.loadmap.roots import AFTER_BOOT, RootKind, RootRequest
from nsresolve.runtime.loadmap.scope import Scope
from nsresolve.runtime.processes import arch_for, lib_folder_of
from nsresolve.runtime.services import boot_of
from nsresolve.storage.tree import Kind

SANITIZER_RUNTIMES = ("libclang_rt.asan-", "libclang_rt.hwasan-")
_CODE_FILE = re.compile(r"\.(so(\.\d+)*|ko|o)$")
_IN_APP = re.compile(r"/(priv-|data-)?app/")
# A driver or a HAL that this device does not choose is still checked in the way that its loader would open it.
_KIND_BY_PATH = (
    (re.compile(r"/vendor/lib(64)?/egl/lib(GLES|EGL|GLESv1_CM|GLESv2)(_[^/]+)?\.so"), RootKind.SPHAL),
    (re.compile(r"(/vendor|/odm)+/lib(64)?/hw/(vulkan|gralloc|mapper)\.[^/]+\.so"), RootKind.SPHAL),
    (
        re.compile(
            r"(/vendor|/odm)+/lib(64)?/hw/android\.(hardware\.graphics\.mapper|hardware\.renderscript|hidl\.memory)"
            r"@[\d.]+-impl[^/]*\.so"
        ),
        RootKind.SPHAL,
    ),
    (re.compile(r".*/hw/[^/]+@\d+\.\d+-impl[^/]*\.so"), RootKind.PASSTHROUGH),
)


def public_roots(image: Image, arch: Arch) -> Iterator[RootRequest]:
    """Yield a request for each public library. Its path is replaced with the real one after the lookup."""
    public = public_libraries(image)
    zygote = next((service for service in boot_of(image).services if service.name == "zygote"), None)
    listings = [public.vendor]
    if image.device.has_system:
        listings += [public.system, *public.extensions]
    entries = {entry.name: listing for listing in listings for entry in listing.of(arch.bits)}
    preloaded = {entry.name for entry in public.system.of(arch.bits) if entry.preload}
    for name, listing in entries.items():
        if name.startswith(SANITIZER_RUNTIMES):  # it is listed for the apps that start with it
            continue
        path = f"/{listing.partition}/{arch.lib}/{name}"
        request = RootRequest(path, RootKind.PUBLIC, arch.name, name=name, is_preloaded=name in preloaded)
        if zygote and request.is_preloaded:
            request = request._replace(service=zygote.name, stage=zygote.stage, order=zygote.order or AFTER_BOOT)
        yield request


def every_library(image: Image, programs: Set[str], scope: Scope) -> Iterator[RootRequest]:
    """Yield a request for each library outside the apps. `Places.at_home` chooses its namespace."""
    for path, node in all_files(image):
        if not scope.covers(path):
            continue
        if node.kind is Kind.FILE and path not in programs and _CODE_FILE.search(path) and not _IN_APP.search(path):
            arch = arch_for(image, path=path)
            if not lib_folder_of(path) and not path.endswith(".ko"):
                built_for = image.facts_of(node).layout.arch
                if built_for and built_for in image.architectures:
                    arch = built_for
            yield RootRequest(path, _kind(path), arch.name, certain=False)


def _kind(path: str) -> RootKind:
    if "/hw/" not in path and "/egl/" not in path:
        return RootKind.LIBRARY
    return next((kind for pattern, kind in _KIND_BY_PATH if pattern.fullmatch(path)), RootKind.LIBRARY)
