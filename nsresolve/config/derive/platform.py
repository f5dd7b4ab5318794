"""The namespaces that hold the platform's libraries, and those of APEXes."""

from __future__ import annotations

from nsresolve.config.derive import android11
from nsresolve.config.derive.draft import LIB, Asan, Draft, Libraries, built_in
from nsresolve.config.derive.inputs import Apex
from nsresolve.config.derive.place import Place
from nsresolve.config.model import DEFAULT

_BIONIC = f"/apex/com.android.runtime/{LIB}/bionic"
BINDER = built_in("the vendor's own libbinder", "libbinder.so")


def libs(*roots: str) -> list[str]:
    return [f"{root}/{LIB}" for root in roots]


def system_default(place: Place) -> Draft:
    if place.is_lite:
        return legacy_default(place)
    draft = _platform(place, DEFAULT, isolated=True, visible=True)
    draft.search(*system_search_paths(place))
    draft.permit(*_system_permitted_paths(place), asan=Asan.SINGLE)
    return draft


def legacy_default(place: Place) -> Draft:
    draft = _platform(place, DEFAULT, visible=True)
    draft.search(*libs("/system", place.inputs.system_ext, place.inputs.product, "/vendor", "/odm"))
    return draft


def unrestricted_default(place: Place) -> Draft:
    draft = _platform(place, DEFAULT, visible=True)
    draft.search(*libs("/system", place.inputs.system_ext, "/odm", "/vendor", place.inputs.product))
    return draft


def system(place: Place) -> Draft:
    """The platform, for a process that is not part of it."""
    draft = _platform(place, "system", isolated=bool(place.apex), visible=bool(place.apex))
    if not place.rules.built_in_lists:
        draft.search(*system_search_paths(place))
        draft.permit(*_system_permitted_paths(place))
    elif place.apex:
        draft.search(*libs("/system"))
        draft.permit(_BIONIC)
    else:
        draft.search(*system_search_paths(place))
    return draft


def system_search_paths(place: Place) -> list[str]:
    return libs("/system", place.inputs.system_ext) + _product_libraries(place)


def _product_libraries(place: Place) -> list[str]:
    return [] if place.inputs.product_split else libs(place.inputs.product)


def _system_permitted_paths(place: Place) -> list[str]:
    def apps(*roots: str) -> list[str]:
        return [f"{root}/{folder}" for root in roots for folder in ("framework", "app", "priv-app")]

    return [
        *(f"/system/{LIB}/{folder}" for folder in ("drm", "extractors", "hw")),
        *libs(place.inputs.system_ext),
        *apps("/system", place.inputs.system_ext, "/vendor", "/system/vendor", "/odm"),
        "/oem/app",
        *apps(place.inputs.product),
        "/data",
        "/mnt/expand",
        _BIONIC,
        f"/system/{LIB}/bootstrap",
        *_product_libraries(place),
    ]


def _platform(place: Place, name: str, *, isolated: bool = False, visible: bool = False) -> Draft:
    draft = Draft(name, isolated=isolated, visible=visible)
    if place.rules.built_in_lists:
        android11.add_platform_libraries(draft, place)
    add_partition_libraries(draft, place, "system")
    add_partition_libraries(draft, place, "system_ext")
    return draft


def add_partition_libraries(draft: Draft, place: Place, partition: str) -> None:
    if libraries := place.inputs.partition_libraries(partition):
        draft.provide(libraries[0])
        draft.require(libraries[1])


def apex_namespace(place: Place, apex: Apex, *, name: str | None = None, visible: bool = False) -> Draft:
    module, rules = apex.module, place.rules
    if rules.built_in_lists and module.name == android11.ART:
        return android11.art(place)
    draft = Draft(name or module.namespace, isolated=True, visible=visible)
    own = f"{module.mount_point}/{LIB}"
    draft.search(own)
    draft.permit(own, *libs("/system"), asan=Asan.SINGLE)
    if rules.apex_permits_system_ext:
        draft.permit(*libs("/system_ext"))
    draft.permit(*apex.config.permitted_paths)
    draft.provide(Libraries(module.provide_libs, apex.in_manifest("provideNativeLibs")))
    draft.require(apex_requirements(apex))
    if apex.side == "vendor":
        draft.search(*(f"{own}/{folder}" for folder in rules.vendor_apex_subdirectories))
        if rules.vendor_provides_binder and not place.inputs.vendor_vndk.version:
            draft.require(BINDER)
    draft.origins["name"] = apex.in_manifest("name")
    if not rules.built_in_lists:
        draft.origins |= {"permitted_paths": apex.in_config("permittedPaths"), "visible": apex.in_config("visible")}
        if module.require_shared_apex_libs:
            draft.permit("/apex")
    return draft


def apex_requirements(apex: Apex) -> Libraries:
    return Libraries(apex.module.require_libs, apex.in_manifest("requireNativeLibs"))
