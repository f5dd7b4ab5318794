"""The namespace of an app's class loader, built as LoadedApk and libnativeloader build it."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.config.model import Origin
from nsresolve.linker import (
    EXEMPT_BELOW_SDK,
    Image,
    Namespace,
    ProcessState,
    Rules,
    create_namespace,
    dirname,
    link_namespaces,
    named_namespace,
)
from nsresolve.runtime.apps.class_loader_links import Links, product_is_separate, public_libraries
from nsresolve.runtime.apps.installed_app import Abi, App
from nsresolve.runtime.apps.withheld import ClassLoader, Domain, Withheld, WithheldReason

__all__ = ["create_class_loader", "domain_of", "partition_folders", "public_libraries"]

_PLAIN, _VENDOR = "classloader-namespace", "vendor-classloader-namespace"
# The namespace's name from each API level on. An app's own loader is assumed to be the first of its process.
_NAMES = {
    26: {Domain.ORDINARY: _PLAIN, Domain.BUNDLED: _PLAIN, Domain.VENDOR: _VENDOR, Domain.PRODUCT: _VENDOR},
    30: {Domain.ORDINARY: _PLAIN, Domain.BUNDLED: f"{_PLAIN}-shared", Domain.VENDOR: _VENDOR, Domain.PRODUCT: _VENDOR},
    34: {
        Domain.ORDINARY: "clns-1",
        Domain.BUNDLED: "clns-shared-1",
        Domain.VENDOR: "vendor-clns-1",
        Domain.PRODUCT: "product-clns-1",
    },
}
_PARTITIONS = {Domain.VENDOR: ("/vendor",), Domain.PRODUCT: ("/product", "/system/product")}
_FIRST_LEVEL_WITH_VENDOR_APPS = 27
_FIRST_LEVEL_WITH_PRODUCT_APPS = 29


def _knows_product_apps(level: int, target_sdk: int) -> bool:
    """The first release that has them applies the rule only to an app that targets a later one."""
    first = _FIRST_LEVEL_WITH_PRODUCT_APPS
    return level > first or (level == first and target_sdk > first)


def domain_of(image: Image, state: ProcessState, app: App | None) -> Domain:
    """Return how libnativeloader treats an app, which follows from where it is installed."""
    if app is None or not app.is_preinstalled:
        return Domain.ORDINARY
    searches_vendor = any("/vendor/lib" in path for path in state.default.rules.search_paths)
    vendor_is_separate = image.api >= _FIRST_LEVEL_WITH_VENDOR_APPS and not searches_vendor
    # An app in an APEX is unbundled if the module's partition says so, but its path gives it no origin.
    holder = next((each.partition for each in image.device.apexes if app.partition == f"apex/{each.name}"), None)
    if (holder or app.partition) == "vendor" and vendor_is_separate:
        return Domain.ORDINARY if holder else Domain.VENDOR
    if (holder or app.partition) == "product" and product_is_separate(image):
        has_origin = not holder and _knows_product_apps(image.api, app.target_sdk)
        return Domain.PRODUCT if has_origin else Domain.ORDINARY
    return Domain.BUNDLED


def partition_folders(state: ProcessState, domain: Domain) -> list[str]:
    """Return the library folders that the apps of a partition may search."""
    return [f"{partition}/{state.linker.arch.lib}" for partition in _PARTITIONS.get(domain, ())]


def create_class_loader(image: Image, state: ProcessState, app: App | None = None, abi: Abi | None = None) -> Namespace:
    """Create the namespace. Without an app, it is for an ordinary one that declares every public library."""
    domain = domain_of(image, state, app)
    links = Links(image, state, domain, app)
    is_old = state.target_sdk < EXEMPT_BELOW_SDK
    search = app.folders(abi) if app and abi else []
    if is_old:
        search.insert(1, f"/system/fake-libs{'64' if state.linker.arch.bits == 64 else ''}")
    added = list(state.default.rules.search_paths) if domain is Domain.BUNDLED else partition_folders(state, domain)
    namespace = create_namespace(
        state,
        _NAMES[max(level for level in _NAMES if level <= image.api)][domain],
        named_namespace(state, links.platform),
        search_paths=[*search, *added],
        permitted_paths=[dirname(app.paths[0]), *added] if app and domain is Domain.BUNDLED else added,
        shared=domain is Domain.BUNDLED,
        exempt_list=is_old,
    )
    # Every booted device has these folders. An image does not, so resolving them would drop them.
    data = ("/data", "/mnt/expand", *([f"/data/data/{app.manifest.package}"] if app else []))
    rules = namespace.rules
    namespace.rules = Rules(True, lambda: rules.search_paths, data + rules.permitted_paths)
    for config in links.configs:
        link_namespaces(namespace, named_namespace(state, config.target), config)

    private = {} if domain is Domain.BUNDLED else dict(_private_libraries(state, namespace))
    namespace.creator = ClassLoader(domain, app, abi, private | links.withheld)
    return namespace


def _private_libraries(state: ProcessState, namespace: Namespace) -> Iterator[tuple[str, Withheld]]:
    passed = {name for link in namespace.links for name in link.sonames}
    folders = [folder for folder in state.default.rules.search_paths if folder not in namespace.rules.search_paths]
    for folder in reversed(folders):  # so that the first folder wins
        for name in state.linker.fs.children(folder):
            if name not in passed and name.endswith(".so"):
                yield name, Withheld(WithheldReason.PRIVATE, Origin(f"{folder}/{name}"))
