"""Turning what namespaces provide and require into links."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from nsresolve.base.text import device_bytes
from nsresolve.config.derive import platform, treble
from nsresolve.config.derive.draft import Abort, Draft, Libraries, built_in
from nsresolve.config.derive.place import Place
from nsresolve.config.derive.sections import STANDALONE, visible_apexes
from nsresolve.config.model import DEFAULT, NamespaceConfig, Origin

_BIONIC = built_in("every namespace reaches Bionic", "libc.so", "libdl.so", "libdl_android.so", "libm.so")
_FDTRACK = built_in("ro.debuggable is set", "libfdtrack.so")


class Resolver:
    """One section. Construction is cheap, and raises what would abort the main file; `resolve` does the work."""

    def __init__(self, place: Place, initial: Iterable[Draft]) -> None:
        self._place, self._inputs, self._rules = place, place.inputs, place.rules
        self._drafts = list(initial)
        self._providers: dict[str, Draft] = {}
        self._requirements_pending = True
        if place.section not in STANDALONE:
            self._drafts += [platform.apex_namespace(place, apex, visible=True) for apex in visible_apexes(place)]
        for draft in self._drafts:
            for name in draft.provides:
                if (first := self._providers.setdefault(name, draft)) is not draft:
                    self._second_provider(name, first, draft)

    def link_requirements(self) -> None:
        if self._requirements_pending:
            self._requirements_pending = False
            for draft in self._drafts:  # the list grows meanwhile
                for name in sorted(draft.requires, key=device_bytes):
                    self._satisfy(draft, name, draft.requires[name])

    def resolve(self) -> tuple[NamespaceConfig, ...]:
        self.link_requirements()
        if self._place.section not in STANDALONE:
            for draft in self._drafts:
                self._add_standard_links(draft)
        drafts = sorted(self._drafts, key=lambda draft: (draft.name != DEFAULT, device_bytes(draft.name)))
        return tuple(draft.finish(self._rules) for draft in drafts)

    def _second_provider(self, name: str, first: Draft, second: Draft) -> None:
        clash = f"{name} is provided by both {first.provides[name]} and {second.provides[name]}"
        with_vndk = self._inputs.vendor_vndk.version and self._inputs.product_vndk.version
        if self._rules.second_provider == "resolves nothing":
            self._requirements_pending = False
            consequence = "linkerconfig links no required library in a section that has both"
            self._inputs.notices.add("linkerconfig-two-providers", f"{clash}, so {consequence}")
        elif self._rules.second_provider == "aborts" or with_vndk:
            raise Abort(clash)

    def _satisfy(self, draft: Draft, name: str, origin: Origin) -> None:
        if provider := self._providers.get(name):
            draft.link(provider.name, Libraries((name,), origin))
        elif apex := self._inputs.apex_providers.get(name):
            draft.link(apex.module.namespace, Libraries((name,), origin))
            self._add(apex.module.namespace, lambda place: platform.apex_namespace(place, apex))
        elif name in self._rules.aliases:
            self._follow_alias(draft, name, origin)

    def _follow_alias(self, draft: Draft, alias: str, origin: Origin) -> None:
        place, flavour = self._place, self._place.vndk
        in_vendor_section = place.section == "vendor" and self._rules.partition_namespaces
        match alias:
            case ":sphal" if place.apex:
                as_vendor = place.side == "vendor" and self._rules.partition_namespaces
                draft.link("vendor" if as_vendor else "sphal")
                self._add(*("vendor", treble.vendor) if as_vendor else ("sphal", treble.sphal))
            case ":vndk" if (place.apex or in_vendor_section) and flavour.in_use:
                draft.link("vndk", flavour.same_process, flavour.core)
                self._add("vndk", treble.vndk)
                if self._rules.vndk_alias_in_system and self._inputs.core_variant:
                    treble.reach_core_variant(draft, place)
                    self._add("vndk_in_system", treble.vndk_in_system)
            case ":vndksp" if place.apex and flavour.in_use:
                draft.link("vndk", flavour.same_process)
                self._add("vndk", treble.vndk)
            case ":sanitizer" if place.apex and flavour.in_use:
                draft.link(place.platform, flavour.sanitizers)
            case ":sanitizer" if place.apex and place.side != "system" and self._rules.sanitizer_alias_without_vndk:
                sanitizers = self._inputs.sanitizers.origin.file
                draft.link(place.platform, self._inputs.library_list(sanitizers, within=flavour.llndk.names))
            case ":mediacas" if place.side == "vendor":
                draft.link_all("mediacas", origin)
                self._add("mediacas", treble.mediacas)
            case ":vendorall" if place.side == "vendor":
                draft.link_all("vendor", origin)
                if place.apex:  # in [vendor] the generator leaves the link dangling
                    self._add("vendor", treble.vendor)

    def _add(self, name: str, build: Callable[[Place], Draft]) -> None:
        if all(draft.name != name for draft in self._drafts):
            self._drafts.append(draft := build(self._place))
            self._providers = dict.fromkeys(draft.provides, draft) | self._providers

    def _add_standard_links(self, draft: Draft) -> None:
        place = self._place
        if draft.name == place.platform:
            return
        # Naming the file of its requirements first makes that the place where a missing name would be added.
        draft.link(place.platform, Libraries((), draft.requires_origin or _BIONIC.origin), _BIONIC)
        outside_system = place.side != "system" if place.apex else place.is_partition_section
        if not (draft.name == DEFAULT and outside_system and self._inputs.vndk_available and place.vndk.in_use):
            draft.link(place.platform, self._inputs.sanitizers)
        if self._inputs.debuggable:
            draft.link(place.platform, _FDTRACK)
