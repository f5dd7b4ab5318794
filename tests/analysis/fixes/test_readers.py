import pytest

from nsresolve.analysis.advice import cures
from nsresolve.analysis.advice.readers import Reader, owner_of, preinstalled_app_folder, reader_of

TERMUX = "/data/data/com.termux/files/usr"


@pytest.mark.parametrize(
    ("path", "owner"),
    [
        ("/vendor/lib64/libfoo.so", Reader.ROM_BUILDER),
        ("/system/priv-app/Camera/Camera.apk!/lib/arm64-v8a/libfoo.so", Reader.ROM_BUILDER),
        ("/data/nativetest64/vendor/foo_test", Reader.ROM_BUILDER),
        ("libfoo.so", Reader.ROM_BUILDER),
        ("/data/app/~~a==/com.example-b==/lib/arm64/libfoo.so", Reader.APP_DEVELOPER),
        ("/data/user/10/com.example/files/libplugin.so", Reader.APP_DEVELOPER),
        ("/storage/emulated/0/libfoo.so", Reader.APP_DEVELOPER),
        ("/data/adb/modules/tool/bin/daemon", Reader.MODULE_AUTHOR),
        ("/dev/x1y2/.magisk/modules/tool/libfoo.so", Reader.MODULE_AUTHOR),
        (f"{TERMUX}/lib/libcurl.so", Reader.SHELL_USER),
        ("/data/user/0/com.example/files/tools/bin/ssh", Reader.SHELL_USER),
        ("/data/local/tmp/bench", Reader.SHELL_USER),
    ],
)
def test_the_path_says_who_can_change_a_file(path: str, owner: Reader) -> None:
    assert owner_of(path) is owner


def test_a_platform_library_that_fails_in_a_users_program_is_that_users_problem() -> None:
    assert reader_of("/system/lib64/libunwindstack.so", None, f"{TERMUX}/bin/mpv") is Reader.SHELL_USER
    assert reader_of("/system/lib64/libunwindstack.so", "/system/bin/debuggerd") is Reader.ROM_BUILDER


def test_the_folder_of_a_preinstalled_app() -> None:
    assert preinstalled_app_folder("/system/product/app/Maps/Maps.apk") == "/system/product/app/Maps"
    assert preinstalled_app_folder("/data/app/Maps/base.apk") is None


@pytest.mark.parametrize(
    ("user", "start"),
    [
        ("/vendor/bin/daemon", "Add the module that builds libz.so to PRODUCT_PACKAGES."),
        ("/data/app/a/base.apk", "Pack libz.so into the app"),
        ("/data/adb/modules/tool/bin/daemon", "Ship libz.so in /data/adb/modules/tool,"),
        (f"{TERMUX}/bin/curl", "Upgrade all packages together"),
        ("/data/local/tmp/bench", "Copy libz.so to the device"),
    ],
)
def test_each_reader_gets_a_cure_that_they_can_apply(user: str, start: str) -> None:
    assert cures.missing_library_cure("libz.so", user).startswith(start)
