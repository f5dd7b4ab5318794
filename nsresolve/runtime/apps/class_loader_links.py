"""Which libraries an app's class loader may take from which namespace, and why not the others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nsresolve.base.release import Release
from nsresolve.config.derive.derivation import ApexLibraries
from nsresolve.config.model import DEFAULT, LinkConfig, Origin
from nsresolve.device.public_libraries import PublicLibraries, PublicList, read_public_libraries, read_vndk_list
from nsresolve.linker import Image, ProcessState
from nsresolve.runtime.apps.installed_app import App
from nsresolve.runtime.apps.withheld import Domain, Withheld, WithheldReason
from nsresolve.runtime.image_cache import cached_per_image

DECLARES_FROM_SDK = 31
_FIRST_LEVEL_WITH_PRODUCT_VNDK = _FIRST_LEVEL_WITH_OPTIONAL_VNDK = 30
_FIRST_LEVEL_WITH_APEX_LIST = 31
_FIRST_LEVEL_WITH_PRODUCT_LINK = 33
_PRODUCT_APPS_GET_EXTENSIONS = 34
_LAUNCH_LEVEL_SEPARATES_PRODUCT = Release.ANDROID_14_QPR2
_PRODUCT_IS_ALWAYS_SEPARATE = Release.ANDROID_15
_ICU = ("libicuuc.so", "libicui18n.so")
# By API level, until Android 12 read them from the modules.
_BUILT_IN_PUBLIC: dict[int, dict[str, tuple[str, ...]]] = {
    29: {"runtime": _ICU},
    30: {"com_android_art": _ICU, "com_android_neuralnetworks": ("libneuralnetworks.so",)},
}
_BUILT_IN_JNI = {30: {"com_android_os_statsd": ("libstats_jni.so",)}}
_BUILT_IN = Origin("libnativeloader", detail="built in")
_APEX_LIST = "/linkerconfig/apex.libraries.config.txt"

Names = dict[str, Origin]


class _Row(NamedTuple):
    target: str
    origin: Origin
    names: Names


@cached_per_image
def public_libraries(image: Image) -> PublicLibraries:
    """Return the device's lists of the libraries that apps may load."""
    device = image.device
    return read_public_libraries(device.fs, device.release, device.notices)


@cached_per_image
def apex_libraries(image: Image) -> Sequence[ApexLibraries]:
    """Return the libraries that apps may load from APEX modules."""
    return image.device.apex_libraries()


def must_declare(image: Image, app: App) -> bool:
    """Whether the app gets a vendor's library only if it names it in `<uses-native-library>`."""
    return min(image.api, app.target_sdk) >= DECLARES_FROM_SDK


def product_is_separate(image: Image) -> bool:
    """Whether the apps of /product are unbundled (libnativeloader's is_product_treblelized)."""
    if image.device.release >= _PRODUCT_IS_ALWAYS_SEPARATE:
        return True
    properties = image.device.properties
    launched = properties.get("ro.product.first_api_level", "")
    is_recent = launched.isdecimal() and int(launched[:6]) >= _FIRST_LEVEL_WITH_PRODUCT_VNDK
    by_launch = image.device.release >= _LAUNCH_LEVEL_SEPARATES_PRODUCT and is_recent
    return by_launch or bool(properties.get("ro.product.vndk.version"))


class Links:
    """The links of a class loader. Without an app, they are those of one that declares every public library."""

    def __init__(self, image: Image, state: ProcessState, domain: Domain, app: App | None) -> None:
        self._image, self._state, self._domain, self._app = image, state, domain, app
        self._bits = state.linker.arch.bits
        self._is_unbundled = domain in (Domain.VENDOR, Domain.PRODUCT)
        self.platform = "system" if "system" in state.setup.exported else DEFAULT
        self.withheld: dict[str, Withheld] = {}
        self.configs: list[LinkConfig] = []
        for target, origin, names in self._rows():
            if target == self.platform or target in state.setup.exported:
                self.configs += [LinkConfig(target, tuple(names), False, origin, names)] if names else []
            elif not target.startswith(("com_", "runtime")) or target in state.setup.rules:
                for name, source in names.items():  # an absent module is explained elsewhere
                    self.withheld[name] = Withheld(WithheldReason.NO_NAMESPACE, source, target)
        for config in self.configs:
            for name in config.shared_libs:
                self.withheld.pop(name, None)

    def _rows(self) -> Iterator[_Row]:
        image, public = self._image, public_libraries(self._image)
        is_apart = image.api >= _FIRST_LEVEL_WITH_PRODUCT_LINK and product_is_separate(image)
        products = [each for each in public.extensions if is_apart and each.partition == "product"]
        extensions = [each for each in public.extensions if each not in products]
        modules = list(self._public_modules())
        yield self._platform_row(extensions, moved={name for row in modules for name in row.names})
        yield from modules
        yield from self._vndk_rows()
        yield from self._jni_modules()
        sphal = "sphal" if "sphal" in self._state.setup.exported else self.platform
        yield _Row(sphal, Origin(public.vendor.path), self._declared([public.vendor], sphal))
        if products:
            yield _Row("product", Origin(products[0].path), self._declared(products, "product"))

    def _platform_row(self, extensions: Sequence[PublicList], moved: set[str]) -> _Row:
        """`moved` are the public libraries that come from APEX modules."""
        image, domain, public = self._image, self._domain, public_libraries(self._image)
        names = {name: origin for name, origin in self._listed([public.system]).items() if name not in moved}
        if self._is_unbundled:
            names = self._listed([read_vndk_list(image.device.fs, "llndk", self._vndk_version())]) | names
        if domain is Domain.VENDOR or (domain is Domain.PRODUCT and image.api < _PRODUCT_APPS_GET_EXTENSIONS):
            for name, origin in self._listed(extensions).items():
                self.withheld[name] = Withheld(WithheldReason.OTHER_DOMAIN, origin)
        else:
            names = self._declared(extensions, self.platform) | names
        return _Row(self.platform, Origin(public.system.path), names)

    def _vndk_version(self) -> str:
        key = "ro.product.vndk.version" if self._domain is Domain.PRODUCT else "ro.vndk.version"
        return self._image.device.properties.get(key, "")

    def _vndk_rows(self) -> Iterator[_Row]:
        image, version = self._image, self._vndk_version()
        if self._is_unbundled and (version or image.api < _FIRST_LEVEL_WITH_OPTIONAL_VNDK):
            listing = read_vndk_list(image.device.fs, "vndksp", version)
            has_own = self._domain is Domain.PRODUCT and image.api >= _FIRST_LEVEL_WITH_PRODUCT_VNDK
            target = "vndk_product" if has_own else "vndk"
            yield _Row(target, Origin(listing.path), self._listed([listing]))

    def _public_modules(self) -> Iterator[_Row]:
        if not self._image.device.has_system:  # a stand-in has them all in /system
            return
        for target, names in _BUILT_IN_PUBLIC.get(self._image.api, {}).items():
            yield _Row(target, _BUILT_IN, dict.fromkeys(names, _BUILT_IN))
        yield from sorted(self._apex_rows("public"), key=lambda row: row.target)

    def _jni_modules(self) -> Iterator[_Row]:
        for target, names in _BUILT_IN_JNI.get(self._image.api, {}).items():
            yield _Row(target, _BUILT_IN, dict.fromkeys(names, _BUILT_IN))
        if self._app and self._app.partition.startswith("apex/"):
            own = self._app.partition.removeprefix("apex/").replace(".", "_")
            yield from (row for row in self._apex_rows("jni") if row.target == own)

    def _apex_rows(self, kind: str) -> Iterator[_Row]:
        for line in apex_libraries(self._image):
            if line.kind == kind and self._image.api >= _FIRST_LEVEL_WITH_APEX_LIST:
                origin = Origin(_APEX_LIST, detail=f"{kind} {line.namespace}")
                yield _Row(line.namespace, origin, dict.fromkeys(line.libraries, origin))

    def _listed(self, lists: Iterable[PublicList]) -> Names:
        names: Names = {}
        for name, origin, bits, _ in (entry for each in lists for entry in each.entries):
            if bits in (None, self._bits):
                names.setdefault(name, origin)
            else:
                self.withheld.setdefault(name, Withheld(WithheldReason.OTHER_BITNESS, origin))
        return names

    def _declared(self, lists: Iterable[PublicList], target: str) -> Names:
        names, app = self._listed(lists), self._app
        if app is None or not must_declare(self._image, app):
            return names
        declared = app.manifest.uses_native_libraries
        for name, origin in names.items():
            if name not in declared:
                self.withheld[name] = Withheld(WithheldReason.UNDECLARED, origin, target)
        return {name: origin for name, origin in names.items() if name in declared}
