"""The namespaces that keep the vendor and product partitions apart from the platform."""

from __future__ import annotations

from nsresolve.config.derive.draft import LIB, Asan, Draft, built_in
from nsresolve.config.derive.inputs import Vndk
from nsresolve.config.derive.place import Place
from nsresolve.config.derive.platform import BINDER, add_partition_libraries, libs, system_search_paths
from nsresolve.config.model import DEFAULT

_RENDERSCRIPT = built_in("the RenderScript driver", "libRS_internal.so")
_FREETYPE = built_in("for RenderScript", "libft2.so")
_NEURAL_NETWORKS = built_in("the LL-NDK library that an APEX provides", "libneuralnetworks.so")


def vendor(place: Place, name: str = "vendor") -> Draft:
    rules, flavour = place.rules, place.inputs.vendor_vndk
    draft = Draft(name, isolated=True, visible=True)
    draft.search(*libs("/odm", "/vendor"))
    if rules.vendor_subdirectories or flavour.version == "27":
        draft.search(f"/vendor/{LIB}/hw", f"/vendor/{LIB}/egl")
    draft.permit("/odm", "/vendor")
    draft.permit("/system/vendor", asan=Asan.OMITTED)
    if rules.partition_namespaces:
        draft.link("rs", _RENDERSCRIPT)
    if rules.requires_llndk:
        draft.require(flavour.llndk)
    else:
        _reach_llndk(draft, place, flavour)
    if flavour.version:
        draft.link(place.platform, flavour.sanitizers)
        _reach_vndk(draft, place, flavour)
    elif rules.vendor_provides_binder:
        draft.provide(BINDER)
    add_partition_libraries(draft, place, "vendor")
    return draft


def product(place: Place, name: str = "product") -> Draft:
    flavour = place.inputs.product_vndk
    draft = Draft(name, isolated=True, visible=True)
    draft.search(*libs(place.inputs.product))
    draft.permit(place.inputs.product)
    _reach_llndk(draft, place, flavour)
    if flavour.version:
        draft.link(place.platform, flavour.sanitizers)
        if place.section == "system":
            draft.link("vndk_product", flavour.same_process)
        else:
            _reach_vndk(draft, place, flavour)
    add_partition_libraries(draft, place, "product")
    return draft


def sphal(place: Place) -> Draft:
    rules, flavour = place.rules, place.inputs.vendor_vndk
    draft = _sphal_paths(place)
    if rules.sphal_takes_over_rs and not flavour.version:
        draft.permit("/data")
        draft.link(place.platform, _FREETYPE)
    if not place.apex:
        if rules.vndk_optional:
            _reach_llndk(draft, place, flavour)
        draft.link("rs", _RENDERSCRIPT)
        if not rules.vndk_optional:
            _reach_llndk(draft, place, flavour)
        if flavour.in_use:
            draft.link("vndk", flavour.same_process)
    elif rules.built_in_lists:
        if flavour.in_use:
            draft.link("vndk", flavour.same_process)
            draft.link(place.platform, flavour.llndk)
    else:
        if not place.inputs.treble:
            draft.search(*libs("/system"))
            draft.permit(*libs("/system"))
        if flavour.in_use or rules.vndk_optional:
            _reach_llndk(draft, place, flavour, neural_networks=False)
        if flavour.in_use:
            draft.require(built_in("sphal uses the VNDK-SP", ":vndksp"))
    return draft


def _sphal_paths(place: Place) -> Draft:
    draft = Draft("sphal", isolated=place.section != "unrestricted", visible=True)
    draft.search(*libs("/odm", "/vendor"))
    if place.rules.sphal_searches_egl:
        draft.search(f"/vendor/{LIB}/egl")
    draft.search(f"/vendor/{LIB}/hw", asan=Asan.OMITTED)
    draft.permit(*libs("/odm", "/vendor"))
    if place.rules.sphal_permits_vendor_odm:
        draft.permit(*libs("/vendor/odm"))
    draft.permit(*libs("/system/vendor"), asan=Asan.OMITTED)
    for apex in place.inputs.apexes if place.rules.sphal_contributions else ():
        for namespace, paths in apex.config.contributions:
            if namespace == draft.name:
                contributed = [f"{apex.module.mount_point}/{path}" for path in paths]
                draft.search(*contributed)
                draft.permit(*contributed)
    return draft


def rs(place: Place) -> Draft:
    flavour = place.inputs.vendor_vndk
    draft = Draft("rs", isolated=place.section != "unrestricted", visible=True)
    draft.search(f"/odm/{LIB}/vndk-sp", f"/vendor/{LIB}/vndk-sp")
    if flavour.version:
        draft.search(*libs(flavour.apex))
    draft.search(*libs("/odm", "/vendor"))
    draft.permit(*libs("/odm", "/vendor"))
    draft.permit(*libs("/system/vendor"), asan=Asan.OMITTED)
    draft.permit("/data", asan=Asan.SINGLE)
    _reach_llndk(draft, place, flavour)
    draft.link(place.platform, flavour.private_llndk if flavour.version else _FREETYPE)
    return draft


def vndk(place: Place, flavour: Vndk | None = None) -> Draft:
    rules, flavour = place.rules, flavour or place.vndk
    for_vendor, system_side = flavour.partition == "vendor", place.side == "system"
    draft = Draft(
        "vndk_product" if system_side and not for_vendor else "vndk",
        isolated=rules.vndk_isolated_everywhere or place.section == "system" or bool(place.apex),
        visible=system_side,
    )
    own = libs("/odm", "/vendor") if for_vendor else libs("/product" if rules.built_in_lists else place.inputs.product)
    folders = ("vndk-sp",) if system_side else ("vndk-sp", "vndk")
    draft.search(*(f"{path}/{folder}" for path in own for folder in folders), *libs(flavour.apex))
    if rules.vndk_own_libraries == "link first" and place.is_partition_section:
        draft.link_all(DEFAULT)
    elif rules.vndk_own_libraries != "link":
        draft.search(*own)
    if for_vendor and (system_side or rules.vndk_isolated_everywhere):
        draft.permit(*(f"{path}/{folder}" for path in own for folder in ("hw", "egl")))
        for folder in ("egl",) if place.is_lite else ("hw", "egl"):
            draft.permit(f"/system/vendor/{LIB}/{folder}", asan=Asan.OMITTED)
        draft.permit(f"{flavour.apex}/{LIB}/hw")
    _reach_llndk(draft, place, flavour)
    if rules.vndk_own_libraries == "link" and not place.is_lite:
        if place.is_partition_section:
            draft.link_all(DEFAULT)
        elif for_vendor:
            draft.link_all("sphal")
    if place.is_partition_section:
        reach_core_variant(draft, place)
    return draft


def vndk_in_system(place: Place) -> Draft:
    inputs = place.inputs
    draft = Draft("vndk_in_system", isolated=True)
    draft.search(*libs("/system", inputs.system_ext) if place.rules.vndk_optional else system_search_paths(place))
    if inputs.core_variant:
        draft.allowed_libs, draft.origins["allowed_libs"] = inputs.core_variant
    _reach_llndk(draft, place, inputs.product_vndk if place.section == "product" else inputs.vendor_vndk)
    draft.link_all("vndk")
    if place.rules.vndk_in_system_links_default and place.is_partition_section:
        draft.link_all(DEFAULT)
    return draft


def mediacas(place: Place) -> Draft:
    flavour = place.inputs.vendor_vndk
    draft = Draft("mediacas", isolated=True, visible=True)
    draft.search(f"/vendor/{LIB}/mediacas")
    draft.permit(f"/vendor/{LIB}/mediacas", f"/system/vendor/{LIB}/mediacas")
    draft.require(flavour.llndk)
    draft.require(built_in("for media CAS plug-ins", ":vendorall", *([":vndk"] if flavour.version else [])))
    return draft


def reach_core_variant(draft: Draft, place: Place) -> None:
    if place.inputs.core_variant:
        draft.link("vndk_in_system", place.inputs.core_variant)


def _reach_vndk(draft: Draft, place: Place, flavour: Vndk) -> None:
    draft.link("vndk", flavour.same_process, flavour.core)
    reach_core_variant(draft, place)


def _reach_llndk(draft: Draft, place: Place, flavour: Vndk, *, neural_networks: bool = True) -> None:
    if place.rules.requires_llndk:
        draft.link(place.platform, flavour.llndk._replace(names=()))
        draft.require(flavour.llndk)
    else:
        draft.link(place.platform, flavour.llndk)
        if neural_networks:
            draft.require(_NEURAL_NETWORKS)
