"""The namespace of an app's class loader, built as libnativeloader builds it."""

from __future__ import annotations

from nsresolve.config.model import LinkConfig
from nsresolve.device.public_libraries import PublicLibraries, read_public_libraries
from nsresolve.linker.image import Image
from nsresolve.linker.namespace import Namespace
from nsresolve.linker.process import named_namespace
from nsresolve.linker.runtime_namespaces import create_namespace, link_namespaces
from nsresolve.linker.state import ProcessState


def public_libraries(image: Image) -> PublicLibraries:
    device = image.device
    return image.remember("public libraries", lambda: read_public_libraries(device.fs, device.release, device.notices))


def create_class_loader(image: Image, state: ProcessState) -> Namespace:
    """That of an ordinary app which has no libraries of its own and declares every public one."""
    bits, public = state.linker.arch.bits, public_libraries(image)
    name = "clns-1" if image.api >= 34 else "classloader-namespace"
    namespace = create_namespace(state, name, state.default, permitted_paths=["/data", "/mnt/expand"])
    in_apex = {each.namespace: each.libraries for each in image.device.apex_libraries() if each.kind == "public"}
    if image.api in (29, 30):
        in_apex = {"runtime" if image.api == 29 else "com_android_art": ("libicuuc.so", "libicui18n.so")}
        in_apex |= {"com_android_neuralnetworks": ("libneuralnetworks.so",)} if image.api == 30 else {}
    moved = {name for names in in_apex.values() for name in names}
    platform = [name for name in public.system.names(bits) if name not in moved]
    platform += [name for each in public.extensions for name in each.names(bits)]
    sphal = "sphal" if "sphal" in state.setup.exported else "default"
    product = [name for each in public.extensions if each.partition == "product" for name in each.names(bits)]
    for target, names in (
        ("default", platform),
        *in_apex.items(),
        (sphal, public.vendor.names(bits)),
        ("product", product),
    ):
        if names and (target == "default" or target in state.setup.exported):
            link_namespaces(namespace, named_namespace(state, target), LinkConfig(target, tuple(names)))
    return namespace
