import pytest

from nsresolve.analysis.logs.advice import reading_of
from nsresolve.analysis.logs.causes.table import suspects_of
from nsresolve.analysis.logs.meanings import MEANINGS
from nsresolve.analysis.logs.model import FailureKind, Subkind
from nsresolve.analysis.logs.reading import read_logs

APP_LIB = "/data/app/com.example-1/lib/arm64/liba.so"
BLOB = "/vendor/lib64/libblob.so"
PREFIX = "/data/data/org.example.shell/files/usr"
LOADER = "/system/lib64/libnativeloader.so"
REFUSED = 'library "{}" needed or dlopened by "{}" is not accessible for the namespace "{}"'
LONG = REFUSED.replace('"{}"', '"{0}" ("{1}")', 1).replace('"{}"', '"{2}"', 1).replace(' "{}"', ': [name="{3}"')
LONG += ', ld_library_paths="", default_library_paths="/system/lib64"'
NEEDED = 'library "{}" not found: needed by {} in namespace {}'
SYMBOL = 'cannot locate symbol "{}" referenced by "{}"...'
START = 'CANNOT LINK EXECUTABLE "{}": {}'
JAVA = "java.lang.UnsatisfiedLinkError: "
OPENED = JAVA + 'dlopen failed: library "{}" not found'
MAGIC = '"/data/local/tmp/liba.so" has bad ELF magic: {}'
ALIGNED = f'"{APP_LIB}" program alignment ({{}}) cannot be smaller than system page size (16384)'
DENIED = "avc: denied {{ {} }} for path={} scontext=u:r:{}:s0 tcontext=u:object_r:{}:s0 tclass={} permissive=0"
NO_DOMAIN = (
    'File {}(labeled "u:object_r:{}:s0") has incorrect label or no domain transition from u:r:init:s0 to another'
)
NO_METHOD = JAVA + "No implementation found for void {0}() (tried Java_{1} and Java_{1}__)"
HIDL, AIDL = "vendor.acme.knob@1.1::IKnob/default", "vendor.acme.knob.IKnob/default"


def class_loader(apks, folders):
    files = ", ".join(f'zip file "{apk}"' for apk in apks)
    loader = f"dalvik.system.PathClassLoader[DexPathList[[{files}],nativeLibraryDirectories=[{', '.join(folders)}]]]"
    return f'{JAVA}{loader} couldn\'t find "libb.so"'


def installed(isa, *splits):
    folder = "/data/app/~~a==/com.example-b=="
    return class_loader([f"{folder}/{apk}" for apk in ("base.apk", *splits)], [f"{folder}/lib/{isa}", "/system/lib"])


def tombstone(signal, *frames, header="Page size: 16384 bytes"):
    lines = ["*** *** *** ***", header, f"signal 11 (SIGSEGV), code 2 ({signal}), fault addr 0x7000", "backtrace:"]
    return "\n".join([*lines, *(f"  #{number:02} pc 0000000000001234  {each}" for number, each in enumerate(frames))])


CONSTRUCTORS = "/apex/com.android.runtime/bin/linker64 (__dl__ZN6soinfo17call_constructorsEv+600)"
RELOCATING = "/apex/com.android.runtime/bin/linker64 (__dl__ZN6soinfo10link_imageERK16SymbolLookupList+90)"


def only(line):
    (failure,) = read_logs([("log", line)]).failures
    return failure


def test_every_kind_has_a_meaning_and_a_cure():
    assert set(MEANINGS) == {*FailureKind, *Subkind}
    assert len(MEANINGS) == len(FailureKind) + len(Subkind)
    assert all(text.format(name="a", path="b").endswith(".") for meaning in MEANINGS.values() for text in meaning)


ROM = [
    (START.format("/sbin/mount", 'library "libb.so" not found'), "as in a recovery", "LD_LIBRARY_PATH=/sbin"),
    (START.format("/system/bin/a", 'library "libb.so" not found'), "does not install libb.so", "PRODUCT_PACKAGES"),
    (NEEDED.format("libb.so", BLOB, "(default)"), "does not install libb.so", "proprietary-files.txt"),
    (NEEDED.format("libutils.so", BLOB, "(default)"), "no VNDK of the vendor's", "PRODUCT_EXTRA_VNDK_VERSIONS"),
    (NEEDED.format("libxml2.so", BLOB, "(default)"), "no vendor variant", "Add libxml2.vendor to"),
    (NEEDED.format("android.hardware.gnss@2.0.so", BLOB, "sphal"), "sphal reaches only", "gnss@2.0.vendor"),
    (NEEDED.format("libhwui.so", BLOB, "(default)"), "a library of the system", "remove the DT_NEEDED entry"),
    (NEEDED.format("a.b-V1-ndk_platform.so", BLOB, "(default)"), "older release", "with a.b-V1-ndk.so"),
    (NEEDED.format("libhwbinder.so", BLOB, "(default)"), "moved into libhidlbase.so", "libhwbinder.vendor"),
    (NEEDED.format("libprotobuf-cpp-lite-3.9.1.so", BLOB, "(default)"), "protobuf library", "-vendorcompat"),
    (NEEDED.format("libc++_shared.so", BLOB, "(default)"), "NDK's C++ library", "stock firmware or the NDK"),
    (REFUSED.format(BLOB, "/system/lib64/a.so", "(default)"), "is the vendor's", "android_load_sphal_library"),
    (REFUSED.format("/system/lib64/b.so", BLOB, "sphal"), "is the system's", "b.vendor"),
    (REFUSED.format("/data/b.so", BLOB, "(default)"), "not from /data", "adb remount"),
    (SYMBOL.format("_Z1fv", BLOB), "a blob from an older release", "or a shim"),
    (SYMBOL.format("CBS_init", BLOB), "since removed", "add libcrypto_shim.so"),
    (SYMBOL.format("__aeabi_idiv0", "/vendor/lib/a.so"), "helper of the compiler", "Add a shim"),
    (
        START.format("/vendor/bin/a", SYMBOL.format("f", "/system/lib/b.so")),
        "loaded the system's b.so",
        "a copy of b.so",
    ),
    ('"/vendor/lib64/a.so" is 32-bit instead of 64-bit', "the process is 64-bit", "the 32-bit file in lib"),
    (
        class_loader(["/product/app/Pad/Pad.apk"], ["/product/app/Pad/lib/arm64", "/system/lib64"]),
        "nothing is extracted from a preinstalled app",
        "into /product/app/Pad/lib/arm64/",
    ),
]
APPS = [
    (OPENED.format("liblibgame.so"), "has one of them twice", 'loadLibrary("game")'),
    (OPENED.format("libgame.so.so"), "has one of them twice", 'loadLibrary("game")'),
    (JAVA + NEEDED.format("libb.so", "liba.so.12", "clns-4"), "renamed copies", "load libb.so first"),
    (SYMBOL.format("_Unwind_GetIP", APP_LIB), "helper of the compiler", "with a current NDK"),
    (NEEDED.format("out/libb.so", APP_LIB, "clns-4"), "holds this whole path", "-Wl,-soname,libb.so"),
    (NEEDED.format("libc.so.6", APP_LIB, "clns-4"), "belongs to desktop Linux", "with the NDK"),
    (NEEDED.format("libc++_shared.so", APP_LIB, "clns-4"), "NDK's C++ library", "ANDROID_STL=c++_shared"),
    (NEEDED.format("libOpenCL.so", APP_LIB, "clns-4"), "from the device's vendor", "<uses-native-library"),
    (NEEDED.format("libaaudio.so", APP_LIB, "clns-4"), "from API level 26", "Raise minSdk to 26"),
    (NEEDED.format("libcutils.so", APP_LIB, "clns-4"), "private library", "Pack libcutils.so"),
    (NEEDED.format("libb.so.3", APP_LIB, "clns-4"), "a version after .so", "the SONAME libb.so,"),
    (NEEDED.format("libb.so", APP_LIB, "clns-4"), "liba.so needs libb.so", "Pack libb.so into the app"),
    (
        NEEDED.format("libb.so", APP_LIB, "(default)"),
        "liba.so was opened by a library in default",
        "System.loadLibrary",
    ),
    (NEEDED.format("libb.so", "/data/data/a.b/files/liba.so", "clns-4"), "opened by its path", "Load libb.so first"),
    (REFUSED.format("/data/b.so", "(unknown)", "(anonymous)"), "in no loaded library", "System.load"),
    (REFUSED.format("/sdcard/b.so", APP_LIB, "clns-4"), "shared storage", "internal storage"),
    (REFUSED.format("/system/lib/libc.so", APP_LIB, "clns-4"), "The process is 64-bit", 'Open "libc.so"'),
    (REFUSED.format("/system/lib64/libc.so", LOADER, "clns-4"), "only by its name", 'Open "libc.so"'),
    (REFUSED.format("/system/lib64/b.so", LOADER, "clns-4"), "no b.so of its own", "Pack b.so"),
    (REFUSED.format(BLOB, LOADER, "clns-4"), "from the device's vendor", 'android:name="libblob.so"'),
    (OPENED.format("libb.so"), "no libb.so for the ABI of the process", "abiFilters"),
    (OPENED.format("engine"), "needs the whole file name", "libengine.so"),
    (OPENED.format(APP_LIB), "Gradle leaves the libraries in the APK", "useLegacyPackaging"),
    (installed("x86_64"), "no native library at all", "universal APK"),
    (installed("arm64", "split_config.de.apk"), "the split with the native libraries", "all of its splits"),
    (class_loader(["/data/app/a-1/base.apk"], ["/data/app/a-1/lib/x86"]), "x86, as on an emulator", "ARM device"),
    (class_loader(["/data/app/a-1/base.apk"], ["/system/lib"]), "no folder of the app", "librarySearchPath"),
    ("couldn't find DSO to load: b.so SoSource 0: /a/lib/arm /b/lib/x86", "different ABIs", "useLegacyPackaging"),
    (START.format(APP_LIB, 'library "libb.so" not found'), "has no class loader", "nativeLibraryDir"),
    (SYMBOL.format("__aeabi_memcpy", APP_LIB), "higher API level", "minSdk"),
    (SYMBOL.format("stderr", APP_LIB), "from API level 23", "minSdk"),
    (SYMBOL.format("__errno_location", APP_LIB), "glibc's", "with the NDK"),
    (SYMBOL.format("__gxx_personality_v0", "liba.so"), "C++ library", "newest NDK"),
    (SYMBOL.format("__android_log_write", APP_LIB), "not linked with that library", "-llog"),
    (SYMBOL.format("dump_line", APP_LIB), "another version of a library", "pickFirst"),
    (f"{JAVA}Attempt to load writable file: /data/user/0/a.b/cache/a.so", "read-only", "setReadOnly()"),
    (f"{JAVA}Native library (com/sun/jna/android-arm/libj.so) not found in resource path (.)", "JNA's words", "@aar"),
    ("DllNotFoundException: Unable to load DLL 'plugin'", "a wrapper's words", "the whole log"),
    (NO_METHOD.format("a.Engine.start", "a_Engine_start"), "not loaded before the call", "System.loadLibrary"),
    (NO_METHOD.format("p.b.start", "p_b_start"), "R8 or ProGuard has renamed", "native <methods>"),
    (f'{JAVA}JNI_ERR returned from JNI_OnLoad in "{APP_LIB}"', "R8 or ProGuard", "-keep"),
    (f'{JAVA}Bad JNI version returned from JNI_OnLoad in "{APP_LIB}": 65544', "0x10008", "JNI_VERSION_1_6"),
    ('NoSuchMethodError: no static method "La/Peer;.tick(I)V"', "a.Peer.tick", "-keep class a.Peer { *; }"),
    ('NoSuchFieldError: no "J" field "ptr" in class "La/Peer;" or', "a.Peer.ptr", "-keep class a.Peer { *; }"),
    (f"{JAVA}Can't obtain peer field ID for class com.sun.jna.Pointer", "R8", "-keep class com.sun.jna.** { *; }"),
    ("dlopen failed: invalid flags to dlopen: a", "RTLD_DEEPBIND", "Leave that flag out"),
]
PROGRAMS = [
    (
        START.format("sh", REFUSED.format("/data/h.so", "/system/bin/sh", "(default)")),
        "LD_PRELOAD names",
        "LD_PRELOAD sh",
    ),
    (
        START.format("/system/bin/cmd", SYMBOL.format("f", "/system/lib/b.so")),
        "part of the platform",
        "LD_LIBRARY_PATH",
    ),
    (START.format("/system/bin/a", '"/dev/h.so" is 32-bit instead of 64-bit'), "LD_PRELOAD names /dev/h.so", "env -u"),
    (
        START.format("/system/bin/a", 'library "/data/h.so" not found'),
        "LD_PRELOAD names /data/h.so",
        "env -u LD_PRELOAD",
    ),
    (START.format("/system/bin/sh", 'library "libh.so" not found'), "LD_PRELOAD names it", "out of LD_PRELOAD"),
    (START.format("a", '"/system/lib/libc.so" is 32-bit instead of 64-bit'), "names /system/lib,", "LD_LIBRARY_PATH a"),
    (
        START.format("my tool", SYMBOL.format("f", "/system/lib/b.so")),
        "part of the platform",
        "LD_LIBRARY_PATH 'my tool'",
    ),
    (START.format("a", SYMBOL.format("f", f"{PREFIX}/bin/a")), "some packages were upgraded", "pkg upgrade"),
    (NEEDED.format("libb.so.2", f"{PREFIX}/lib/liba.so", "(default)"), "package that has libb.so.2", "pkg upgrade"),
    (NEEDED.format("libpython3.9.so", f"{PREFIX}/site-packages/a.so", "(default)"), "version of Python", "pip's"),
    (SYMBOL.format("PyLong_Type", f"{PREFIX}/site-packages/a.so"), "libpython", "-lpython3"),
    (f'File "{PREFIX}/a.py"\n{SYMBOL.format("hypot", "a.abi3.so")}', "libm.so", 'LDFLAGS="-lm"'),
    (START.format("/data/local/tmp/a", 'library "libb.so" not found'), "not the folder of the program", "Copy libb.so"),
    ('library "/data/adb/modules/m/liba.so" not found', "Only root may enter", "android_dlopen_ext"),
    (START.format("/data/adb/modules/m/a", 'library "libb.so" not found'), "no libb.so", "in /data/adb/modules/m,"),
]
FILES = [
    ('file offset for the library "/memfd:plugin" >= file size: 0 >= 0', "passed an open file", "ignore the line"),
    ('file offset for the library "/system/lib/a.so" >= file size: 0 >= 0', "root module's mount", "Disable"),
    ('"/a" has unexpected e_type: 2', "static or non-PIE", "-fPIE -pie"),
    ('"/a.so" has invalid shdr offset/size: 9000/640', "cut short", "copy it again"),
    ('TLS symbol "t" in dlopened "/a.so" referenced from "/a.so" using IE access model', "initial-exec", "-ftls-model"),
    (MAGIC.format("504b0304"), "a zip archive", "Unpack it"),
    (MAGIC.format("76657273"), "Git LFS pointer", "git lfs pull"),
    (MAGIC.format("213c6172"), "a static library", "-shared"),
    (MAGIC.format("cffaedfe"), "Mach-O", "NDK"),
    (MAGIC.format("494e5055"), "linker script", "LD_LIBRARY_PATH"),
    (MAGIC.format("3c21444f"), "web page", "Download"),
    (MAGIC.format("6c696262"), "symlink that was saved as text", "target"),
    (MAGIC.format("9a0c11f0"), "no known format", "checksum"),
    ('"/a.so" is too small to be an ELF executable: only found 12 bytes', "has 12 bytes", "target"),
    ('file offset for the library "/a.so" >= file size: 0 >= 0', "is empty", "whole file"),
    (ALIGNED.format(8192), "RELRO", "both -Wl,-z,max-page-size=16384 and -Wl,-z,common-page-size=16384"),
    (ALIGNED.format(4096), "aligned for smaller pages", "NDK r28"),
    (f'"{APP_LIB}" is for EM_X86_64 (62) instead of EM_AARCH64 (183)', "compiler of the PC", "NDK"),
    (f'"{APP_LIB}" is for EM_AARCH64 (183) instead of EM_X86_64 (62)', "An emulator translates", "x86_64"),
    ('"/data/data/a.b/files/a.so" is 32-bit instead of 64-bit', "copied or downloaded", "Process.is64Bit"),
    (tombstone("SEGV_ACCERR", APP_LIB, CONSTRUCTORS), "RELRO segment of liba.so", "common-page-size=16384"),
    (tombstone("SEGV_MAPERR", RELOCATING), "laid out for 4 KB", "max-page-size=16384"),
    (tombstone("SEGV_MAPERR", APP_LIB, CONSTRUCTORS, header="ABI: 'arm64'"), "start-up code of liba.so", "ndk-stack"),
]
SYSTEM = [
    (
        DENIED.format("read", BLOB, "untrusted_app_30", "vendor_file", "file"),
        "labelled vendor_file",
        r"/vendor/lib64/libblob\.so u:object_r:same_process_hal_file:s0",
    ),
    (DENIED.format("execmod", BLOB, "rild", "vendor_file", "file"), "text relocations", "-fPIC"),
    (DENIED.format("execute_no_trans", "/data/a", "untrusted_app", "app_data_file", "file"), "SDK 29", "lib/<abi>"),
    (DENIED.format("map", BLOB, "rild", "adb_data_file", "file"), "pushed or mounted", "such as vendor_file"),
    (DENIED.format("execute_no_trans", "/vendor/bin/a", "init", "vendor_file", "file"), "no domain", "a_exec"),
    (DENIED.format("execute", "/vendor/bin/a", "rild", "a_exec", "file"), "denied rild", "allow rild a_exec:file"),
    (f'couldn\'t map "{BLOB}" segment 1: Permission denied', "SELinux", "same_process_hal_file"),
    (NO_DOMAIN.format("/vendor/bin/knobd", "vendor_file"), "general label vendor_file", "init_daemon_domain(knobd)"),
    (
        NO_DOMAIN.format("/vendor/bin/android.hardware.usb@1.0-service", "vendor_file"),
        "no line",
        "hal_usb_default_exec",
    ),
    (NO_DOMAIN.format("/vendor/bin/a", "knob_exec"), "no transition", "init_daemon_domain(knob)"),
    ("cannot execv('/vendor/bin/a'). See the README: Permission denied", "no execute bit", "0755"),
    ("cannot execve('/vendor/bin/a'): No such file or directory", "its interpreter", "bitness"),
    (f"Service {HIDL} must be in VINTF manifest in order to register/get.", HIDL, "<fqname>@1.1::IKnob/default<"),
    (
        f"Could not find {AIDL} in the VINTF manifest.\nCheck failed: status == STATUS_OK (status=-3)",
        "refuses to register",
        '<hal format="aidl"><name>vendor.acme.knob</name><fqname>IKnob/default</fqname></hal>',
    ),
    (f"Could not find {AIDL} in the VINTF manifest.", "harmless if a client only asks", "add the instance"),
    (
        DENIED.format("add", AIDL, "knob", "default_android_service", "service_manager").replace("path=", "name="),
        "service_contexts does not list",
        "add_service(knob, TYPE)",
    ),
    (
        "VINTF parse error: Illformed file: /vendor/etc/vintf/manifest/a.xml: Not a valid XML",
        "voids the whole",
        "Correct",
    ),
    (f"Waited one second for {HIDL}", "no service registers it", "take it out of the manifest"),
    (f"Could not get passthrough implementation for {HIDL}.", "No vendor.acme.knob@1.1-impl*.so", "PRODUCT_PACKAGES"),
    ("Abort message: 'gralloc-mapper is missing'", "The vendor's mapper", "both bitnesses"),
    ("couldn't find an OpenGL ES implementation, make sure one of", "no GPU driver", "ro.hardware.egl"),
    ("E/HAL( 9): load: couldn't find symbol HMI", "does not export HMI", "HAL_MODULE_INFO_SYM"),
    (
        "RIL_Init not defined or exported in libril-a.so",
        "libril-a.so loads, but does not export RIL_Init",
        'extern "C"',
    ),
]
CASES = [*ROM, *APPS, *PROGRAMS, *FILES, *SYSTEM]


@pytest.mark.parametrize(("line", "cause", "cure"), CASES, ids=range(len(CASES)))
def test_the_first_cause_and_its_cure(line, cause, cure):
    first, *others = suspects_of(only(line))
    assert (cause in first.cause, cure in first.cure) == (True, True), first
    assert all(each.cause and each.cure for each in others)


@pytest.mark.parametrize("line", [line for line, _, _ in (*APPS, *PROGRAMS[6:])], ids=lambda line: "")
def test_no_cure_for_a_rom_is_given_to_those_who_cannot_build_one(line):
    cures = " ".join(each.cure for each in suspects_of(only(line)))
    assert not any(word in cures for word in ("PRODUCT_PACKAGES", "proprietary-files", "file_contexts", "shim"))


def test_a_line_that_could_be_anyones_gets_a_cause_for_each():
    cure = suspects_of(only('dlopen failed: dlopen failed: library "libb.so" not found'))[0].cure
    assert all(word in cure for word in ("for each ABI", "PRODUCT_PACKAGES", "LD_LIBRARY_PATH"))


@pytest.mark.parametrize(
    ("line", "facts"),
    [
        ('library "liba.so" not found', ["Before Android 11"]),
        (
            LONG.format("b.so", "/c.so", "/a", "x"),
            ["That real path is /c.so.", "The namespace searches", "The wording"],
        ),
        (SYMBOL.format("_Z1fv", BLOB), ["The symbol is f()."]),
        ('cannot locate symbol "_ZN3cut', ["A part of the line is missing"]),
    ],
)
def test_the_facts_after_the_meaning(line, facts):
    _, *found = reading_of(only(line))
    assert [text[: len(start)] for text, start in zip(found, facts, strict=True)] == facts


def test_a_refusal_behind_a_link_is_an_echo():
    behind_link = LONG.format("/system/lib/libc.so", "/system/lib/libc.so", APP_LIB, "(default)")
    final = REFUSED.format("/system/lib/libc.so", APP_LIB, "clns-4")
    failure = only(f"{behind_link}\ndlopen failed: {final}")
    assert (failure.message, failure.line, failure.count, failure.search_paths) == (final, 1, 2, ())
    other = REFUSED.format("/system/lib/libc.so", APP_LIB, "clns-5")
    assert len(read_logs([("log", f"{other}\n{final}")]).failures) == 2
