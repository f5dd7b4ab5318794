import pytest

from fixtures.hal_device import HalDevice
from nsresolve.runtime.loaders import Role, Source


def required_by(device, role):
    outcomes = device.outcomes(Source.PLATFORM)
    return {(each.name, each.load.arch) for each in outcomes if each.is_defect and each.host.role is role}


@pytest.mark.parametrize(
    ("api", "extra"), [(29, {"libjavacrypto.so"}), (30, {"libjavacrypto.so", "libicu_jni.so"}), (33, {"libicu_jni.so"})]
)
def test_what_the_zygotes_cannot_do_without(tmp_path, api, extra):
    device = HalDevice(tmp_path, api)
    device.zygotes()
    assert required_by(device, Role.ZYGOTE) == set(), "without a Java framework nothing makes these calls"
    device.write("/system/framework/framework.jar", "")
    names = {"libart.so", "libjavacore.so", "libopenjdk.so", "libandroid.so", "libjnigraphics.so", "libmedia_jni.so"}
    assert required_by(device, Role.ZYGOTE) == {(name, arch) for name in names | extra for arch in ("arm", "arm64")}


@pytest.mark.parametrize(("zygote", "arch"), [("zygote64_32", "arm64"), ("zygote32_64", "arm"), ("zygote32", "arm")])
def test_system_server_has_the_bitness_of_the_first_zygote(tmp_path, zygote, arch):
    device = HalDevice(tmp_path, props={"ro.zygote": zygote})
    device.zygotes()
    device.write("/system/framework/framework.jar", "")
    assert required_by(device, Role.SYSTEM_SERVER) == {("libandroid_servers.so", arch)}


def test_jni_libraries_are_opened_in_the_namespace_of_their_apex(device):
    device.zygotes()
    device.config(
        "dir.system = /system/bin/\n[system]\nadditional.namespaces = com_acme\n"
        "namespace.default.search.paths = /system/${LIB}\n"
        "namespace.com_acme.search.paths = /apex/com.acme/${LIB}\n"
    )
    device.library(device.apex("com.acme", jni=["libjni.so", "libgone.so"]) + "/lib64/libjni.so")
    found = {(each.name, each.load.arch, each.path, each.is_defect) for each in device.outcomes(Source.APEX_JNI)}
    assert found == {
        ("libjni.so", "arm64", "/apex/com.acme/lib64/libjni.so", False),
        ("libjni.so", "arm", None, False),
        ("libgone.so", "arm64", None, True),
        ("libgone.so", "arm", None, True),
    }


def test_public_libraries_are_opened_where_apps_get_them(device):
    device.zygotes()
    device.write("/system/etc/public.libraries.txt", "libc.so 64\n")
    device.write("/vendor/etc/public.libraries.txt", "libvendor.so 32\n")
    found = {(each.path, each.load.namespace) for each in device.outcomes(Source.PUBLIC_LIBRARY)}
    assert found == {("/system/lib64/libc.so", "default"), ("/vendor/lib/libvendor.so", "sphal")}


def test_the_extractor_service_opens_the_extractors_of_its_folder(device):
    device.service("/system/bin/mediaextractor")
    device.config("dir.system = /system\n[system]\nnamespace.default.search.paths = /system/${LIB}\n")
    path = device.hal_library("/system/lib64/extractors/libmp4extractor.so")
    device.library("/system/lib64/extractors/libhelper.so")
    device.hal_library("/system/lib/extractors/libmp4extractor.so")
    assert [(each.path, each.loads) for each in device.outcomes(Source.PLATFORM)] == [(path, True)]
