"""The libraries that ART, the zygote and system_server open, and the JNI libraries of APEXes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.config.model import DEFAULT, Origin
from nsresolve.runtime.apps.class_loader_links import public_libraries
from nsresolve.runtime.loaders import entry_points
from nsresolve.runtime.loaders.caller import Caller
from nsresolve.runtime.loaders.model import Host, Load, Role, Source

_ART = ("com_android_art", "art", "runtime")


class PlatformLibrary(NamedTuple):
    """A library that the platform's own code opens by a fixed name."""

    name: str
    role: Role = Role.ZYGOTE
    namespaces: tuple[str, ...] = ()
    """The names that its APEX's namespace has had. If the process has none of them, it is `default`."""
    first_api: int = 0
    last_api: int = 10_000
    required: bool = True
    """If not, some builds leave it out, or open it only when an app uses a certain class."""


PLATFORM_LIBRARIES = (
    # JniInvocation, then Runtime::InitNativeMethods
    PlatformLibrary("libart.so", namespaces=_ART),
    PlatformLibrary("libicu_jni.so", namespaces=("com_android_i18n", *_ART), first_api=30),
    PlatformLibrary("libjavacore.so", namespaces=_ART),
    PlatformLibrary("libopenjdk.so", namespaces=_ART),
    PlatformLibrary("libart-compiler.so", namespaces=_ART, required=False),
    # ZygoteInit.preloadSharedLibraries and WebViewFactory.prepareWebViewInZygote
    PlatformLibrary("libandroid.so"),
    PlatformLibrary("libjnigraphics.so"),
    PlatformLibrary("libcompiler_rt.so", required=False),
    PlatformLibrary("libwebviewchromium_loader.so", required=False),
    # The static initialisers of the framework's classes
    PlatformLibrary("libjavacrypto.so", namespaces=("com_android_conscrypt", "conscrypt"), last_api=30),
    PlatformLibrary("libmedia_jni.so"),
    PlatformLibrary("libaudioeffect_jni.so", required=False),
    PlatformLibrary("libdrmframework_jni.so", required=False),
    PlatformLibrary("libfilterfw.so", required=False),
    PlatformLibrary("libmediaparser-jni.so", namespaces=("com_android_media",), first_api=30, required=False),
    PlatformLibrary("librs_jni.so", required=False),
    PlatformLibrary("librtp_jni.so", required=False),
    PlatformLibrary("libsoundpool.so", required=False),
    PlatformLibrary("libwebviewchromium_plat_support.so", required=False),
    # SystemServer.run, and the services that it starts
    PlatformLibrary("libandroid_servers.so", Role.SYSTEM_SERVER),
    PlatformLibrary("libalarm_jni.so", Role.SYSTEM_SERVER, first_api=31, required=False),
    PlatformLibrary("libstats_jni.so", Role.SYSTEM_SERVER, ("com_android_os_statsd",), 30, 30, required=False),
    PlatformLibrary("libvintf_jni.so", Role.SYSTEM_SERVER, first_api=35, required=False),
    PlatformLibrary("libwifi-service.so", Role.SYSTEM_SERVER, last_api=29, required=False),
)


def platform_libraries(caller: Caller, host: Host) -> Iterator[Load]:
    """Yield the rows of the table that hold for this host and release."""
    if host.path is None:
        return
    # A stripped-down image can have an app_process, and no Java framework to make these calls.
    has_framework = caller.fs.file("/system/framework/framework.jar") is not None
    for library in PLATFORM_LIBRARIES:
        if library.role is host.role and library.first_api <= caller.image.api <= library.last_api:
            yield caller.opens(
                Source.PLATFORM,
                library.name,
                namespace=next((name for name in library.namespaces if name in caller.setup.rules), DEFAULT),
                required=library.required,
                may_be_absent=not (library.required and has_framework),
            )


def media_extractors(caller: Caller, host: Host) -> Iterator[Load]:
    """The extractor service opens the libraries in its plugin folders, if their names fit."""
    if host.path != "/system/bin/mediaextractor":
        return
    media = next((name for name in ("com_android_media", "media") if name in caller.setup.rules), DEFAULT)
    for partition, namespace in (("apex/com.android.media", media), ("system", DEFAULT), ("system_ext", DEFAULT)):
        folder = f"/{partition}/{caller.arch.lib}/extractors"
        for name in sorted(caller.fs.children(folder)):
            if caller.rules.extractor_name in name and not name.startswith("."):
                path = f"{folder}/{name}"
                load = caller.opens(Source.PLATFORM, path, namespace=namespace, origin=Origin(path), may_be_absent=True)
                yield load._replace(entry_point=entry_points.EXTRACTOR)


def apex_jni_libraries(caller: Caller, host: Host) -> Iterator[Load]:
    """An APEX's Java code opens its `jniLibs` in the APEX's namespace. Many are built for one bitness alone."""
    if host.role is not Role.ZYGOTE:
        return
    for module in caller.image.device.apexes:
        if module.namespace not in caller.setup.rules:
            continue
        origin = Origin(f"{module.mount_point}/apex_manifest.pb", None, "jniLibs")
        for name in module.jni_libs:
            is_built = any(caller.fs.file(f"{module.mount_point}/{lib}/{name}") for lib in ("lib", "lib64"))
            yield caller.opens(Source.APEX_JNI, name, namespace=module.namespace, origin=origin, may_be_absent=is_built)


def public_library_loads(caller: Caller, host: Host) -> Iterator[Load]:
    """Apps open the public libraries. The audit has rules of its own for those that are absent."""
    if host.role is not Role.ZYGOTE:
        return
    lists = public_libraries(caller.image)
    for listing, namespace in ((lists.system, DEFAULT), (lists.vendor, caller.sphal)):
        for entry in listing.of(caller.arch.bits):
            if not entry.name.startswith("libclang_rt."):  # a sanitizer's runtime is loaded at start-up or never
                yield caller.opens(
                    Source.PUBLIC_LIBRARY, entry.name, namespace=namespace, origin=entry.origin, may_be_absent=True
                )
