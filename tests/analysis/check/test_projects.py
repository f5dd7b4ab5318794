"""`check` of a project's folder: what it finds, its minSdk, and the dependency behind each library."""

import base64
import hashlib
import io
import json
import os
import tarfile

import pytest

from fixtures.apk_writer import build_apk, build_manifest, manifest_tree
from fixtures.elf_writer import Note, build_elf
from fixtures.package_writer import build_aar, ident_note, text_xml, write_ndk, zipped
from nsresolve import InputError, check
from nsresolve.base import user_folders
from nsresolve.base.notices import Notices
from nsresolve.device.packages.projects.min_sdk import project_min_sdk
from nsresolve.device.packages.projects.tree import ProjectTree

APP = "plugins { id 'com.android.application' }\n"
JNI_LIBS = "android/src/main/jniLibs/arm64-v8a"
CATALOG = '[versions]\nm = "2"\n[libraries]\nm = { module = "a.b:m", version.ref = "m" }'
GRADLE_CACHE = "home/.gradle/caches/modules-2/files-2.1"


def library(name, symbol="getrandom", **options):
    return build_elf("arm64", name, ["libc.so"], imports=[symbol], p_align=16384, **options)


def aar(name, **options):
    return build_aar(manifest_tree(min_sdk=21), {f"jni/arm64-v8a/{name}": library(name, **options)})


def apk(libraries):
    return build_apk(build_manifest(min_sdk=27), {f"lib/arm64-v8a/{name}": data for name, data in libraries.items()})


def npm(name, version):
    return json.dumps({"name": name, "version": version})


def blamed(result):
    return {each.name: each.dependencies for each in result.packages[0].libraries}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files below a folder that has the project `app`, which is the current folder, and `home`."""
    (tmp_path / "app").mkdir()
    monkeypatch.chdir(tmp_path / "app")
    monkeypatch.setattr(user_folders, "home", lambda: str(tmp_path / "home"))

    def write_files(files):
        for name, content in files.items():
            path = tmp_path / (name if name.startswith(("home/", "outside/")) else f"app/{name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)

    return write_files


@pytest.mark.parametrize(
    ("setting", "others", "source"),
    [
        ("// minSdk 19\n/* minSdk 20\n*/ minSdkVersion 26", {}, "android/app/build.gradle:4"),
        ("minSdk = 29\nminSdk = 26", {}, "android/app/build.gradle:3"),
        ("minSdk {\n version = release(26)\n}", {}, "android/app/build.gradle:2"),
        (
            "minSdkVersion rootProject.ext.minSdkVersion",
            {"android/build.gradle": "\next { minSdkVersion = 26 }"},
            "android/build.gradle:2",
        ),
        (
            "minSdk libs.versions.min.sdk.get().toInteger()",
            {"android/gradle/libs.versions.toml": 'min-sdk = "26"'},
            "android/gradle/libs.versions.toml:1",
        ),
        (
            "minSdk get('minSdkVersion')",
            {"android/app/gradle.properties": "Db_minSdkVersion=26"},
            "android/app/gradle.properties:1",
        ),
        ("minSdkVersion safeExtGet('minSdkVersion', 26)", {}, "android/app/build.gradle:2"),
        (
            "minSdk Integer.parseInt(findProperty('android.minSdkVersion') ?: '23')",
            {"android/gradle.properties": "#android.minSdkVersion=1\r\nandroid.minSdkVersion=26"},
            "android/gradle.properties:2",
        ),
        (
            "minSdk = maxOf(26, flutter.minSdkVersion)",
            {"android/local.properties": "flutter.minSdkVersion=21"},
            "android/app/build.gradle:2",
        ),
        (
            "minSdkVersion rootProject.ext.minSdkVersion",
            {"node_modules/react-native/gradle/libs.versions.toml": 'minSdk = "26"'},
            "node_modules/react-native/gradle/libs.versions.toml:1",
        ),
        ("", {"config.xml": '<preference value="26" name="android-minSdkVersion"/>'}, "config.xml:1"),
        (
            "",
            {"ProjectSettings/ProjectSettings.asset": "  AndroidMinSdkVersion: 26"},
            "ProjectSettings/ProjectSettings.asset:1",
        ),
        (
            "minSdk 21",
            {
                "build/app/intermediates/merged_manifests/release/AndroidManifest.xml": text_xml(
                    manifest_tree(min_sdk=26)
                )
            },
            "build/app/intermediates/merged_manifests/release/AndroidManifest.xml",
        ),
    ],
)
def test_where_min_sdk_comes_from(write, setting, others, source):
    write({"android/app/build.gradle": APP + setting, "android/lib/build.gradle": "minSdk 16", **others})
    stated = project_min_sdk(ProjectTree(".", Notices()))
    assert (stated.level, stated.source) == (26, os.path.normpath(source))


def test_the_report_on_a_project_is_a_list_of_things_to_update(write, cli):
    write(
        {
            "package.json": json.dumps({"dependencies": {"@x/db": "1", "tor": "1"}}),
            "android/app/build.gradle": APP + "minSdk 27",
            "node_modules/@x/db/package.json": npm("@x/db", "18.2.5"),
            "node_modules/@x/db/android/package.json": npm("inner", "0"),
            f"node_modules/@x/db/{JNI_LIBS}/libdb.so": library("libdb.so", notes=[ident_note(27, "r26b")]),
            f"node_modules/@x/db/example/{JNI_LIBS}/libexample.so": library("libexample.so"),
            "node_modules/@x/db/linux/x86_64/libdb.so": build_elf("x86_64", "libdb.so", ["libc.so.6"]),
            "node_modules/tor/package.json": npm("tor", "0.1.8"),
            "node_modules/tor/android/libs/tor-debug.aar": aar("libtor.so", symbol="memfd_create"),
            "node_modules/tor/android/libs/tor-release.aar": aar("libtor.so"),
        }
    )
    result = cli("check", ".")
    lines = [line for line in result.out.splitlines() if line and not line.startswith(" ")]
    assert lines == [
        f". (project, minSdk 27 from {os.path.normpath('android/app/build.gradle')}:2)",
        "From @x/db 18.2.5",
        "error: libdb.so needs getrandom, which came with API 28; minSdk is 27 [missing-symbol]",
        "From tor 0.1.8",
        "error: libtor.so needs getrandom, which came with API 28; minSdk is 27 [missing-symbol]",
        "Dependencies to update: @x/db 18.2.5, tor 0.1.8.",
        "The lowest minSdk that works is 28.",
        "Every 64-bit library meets the 16 KB requirement.",
        "Failed: 2 errors",
    ]
    assert ("built with NDK r26b" in result.out, "/data/app" in result.out, "image" in result.err) == (
        True,
        False,
        False,
    )
    write({"nsresolve.yaml": "version: 1\nmin-sdk: 28\n"})
    assert cli("check", ".").status == 0


def test_the_dependencies_of_flutter_gradle_cordova_and_unity(write):
    write(
        {
            "pubspec.yaml": "name: app",
            "pubspec.lock": 'packages:\n  isar:\n    source: hosted\n    version: "3.1.0"\n',
            "home/.pub-cache/hosted/pub.dev/isar-3.1.0/pubspec.yaml": "name: isar\nversion: 3.1.0",
            f"home/.pub-cache/hosted/pub.dev/isar-3.1.0/{JNI_LIBS}/libisar.so": library("libisar.so"),
            "android/app/build.gradle": APP + "minSdk 27\nimplementation 'a.b:c:1.0'\ntestImplementation 'a.b:t:1'",
            "android/gradle/libs.versions.toml": CATALOG,
            f"{GRADLE_CACHE}/a.b/c/1.0/abc/c-1.0.aar": aar("libc1.so"),
            f"{GRADLE_CACHE}/a.b/c/0.9/abc/c-0.9.aar": aar("libold.so"),
            f"{GRADLE_CACHE}/a.b/t/1/abc/t-1.aar": aar("libtest.so"),
            "home/.m2/repository/a/b/m/2/m-2.aar": aar("libm2.so"),
            "plugins/sql/plugin.xml": '<?xml version="1.0"?><plugin id="sql" version="6.0">',
            "plugins/sql/libs/driver.jar": zipped({"lib/arm64-v8a/libsql.so": library("libsql.so")}),
            "platforms/android/app/libs/driver.jar": zipped({"lib/arm64-v8a/libsql.so": library("libsql.so")}),
            "Assets/Plugins/Android/ARM64/libown.so": library("libown.so"),
            "Library/PackageCache/com.u.xr@1/package.json": npm("com.u.xr", "1.0"),
            "Library/PackageCache/com.u.xr@1/Runtime/xr.aar": aar("libxr.so"),
            "Library/Bee/android/libcopy.so": library("libcopy.so"),
        }
    )
    assert blamed(check(".", api=27)) == {
        "libc1.so": ("a.b:c 1.0",),
        "libisar.so": ("isar 3.1.0",),
        "libm2.so": ("a.b:m 2",),
        "libown.so": (),
        "libsql.so": ("sql 6.0",),
        "libxr.so": ("com.u.xr 1.0",),
    }


def test_the_archives_of_a_libs_folder_clash_and_the_variants_of_a_package_do_not(write):
    write({"package.json": "{}", "dist/a.aar": aar("liba.so"), "dist/a-intl.aar": aar("liba.so", symbol="malloc")})
    assert check(".", api=34).findings == ()
    write({"libs/b.aar": aar("libb.so"), "libs/c.aar": aar("libb.so", symbol="malloc")})
    assert [each.id for each in check(".", api=34).findings] == ["library-clash:libb.so"]


def npm_cache_entry(name, version, files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for path, data in files.items():
            member = tarfile.TarInfo(f"package/{path}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    digest = hashlib.sha512(buffer.getvalue()).digest()
    entry = {
        "key": f"cache:https://host/{name}/-/{name}-{version}.tgz",
        "integrity": f"sha512-{base64.b64encode(digest).decode()}",
    }
    return {
        "home/.npm/_cacache/index-v5/00/00/00": f"\n0\t{json.dumps(entry)}",
        f"home/.npm/_cacache/content-v2/sha512/{digest[:2].hex('/')}/{digest[2:].hex()}": buffer.getvalue(),
    }


def test_the_libraries_of_the_newest_build_are_matched_by_build_id_or_content(write):
    build_id = [Note("GNU", 3, b"12345678")]
    packed = {name: library(name) for name in ("libcached.so", "libnpm.so", "libown.so", "libbuilt.so")}
    packed["libstripped.so"] = library("libstripped.so", notes=build_id)
    output = "android/app/build/outputs/apk/release/app-release.apk"
    write(
        {
            "package.json": json.dumps({"dependencies": {"absent": "1"}}),
            "android/app/build/outputs/apk/debug/app-debug.apk": apk({}),
            output: apk(packed),
            "android/app/build.gradle": APP,
            "android/app/build/outputs/apk/androidTest/app-androidTest.apk": apk({}),
            "node_modules/a/package.json": npm("a", "1"),
            "node_modules/a/android/a.aar": aar("libstripped.so", notes=build_id, defines=["more"]),
            f"node_modules/a/{JNI_LIBS}/libown.so": library("libown.so", "another"),
            "node_modules/b/android/build/intermediates/cxx/obj/arm64-v8a/libbuilt.so": packed["libbuilt.so"],
            "node_modules/b/android/build/intermediates/cxx/obj/arm64-v8a/libcached.so": packed["libcached.so"],
            f"{GRADLE_CACHE}/g/c/1.9/abc/c.aar": aar("libcached.so"),
            f"{GRADLE_CACHE}/g/c/1.10/abc/c.aar": aar("libcached.so"),
            f"{GRADLE_CACHE}/g/bad/1/abc/bad.aar": b"PK damaged",
            **npm_cache_entry("absent", "1.2.3", {f"{JNI_LIBS}/libnpm.so": packed["libnpm.so"]}),
        }
    )
    os.utime("android/app/build/outputs/apk/debug/app-debug.apk", (0, 0))
    expected = {
        "libbuilt.so": ("b",),
        "libcached.so": ("g:c 1.10",),
        "libnpm.so": ("absent 1.2.3",),
        "libown.so": (),
        "libstripped.so": ("a 1",),
    }
    for path in (".", "android", output):
        result = check(path, api=27)
        assert (result.packages[0].name, blamed(result)) == (os.path.normpath(output), expected)


def test_a_folder_takes_min_sdk_from_its_module_and_otherwise_hides_nothing(write):
    write({f"{JNI_LIBS}/liba.so": library("liba.so", notes=[ident_note(28)], hash_style="both")})
    (finding,) = check(".", page_size=4096).findings
    assert (finding.severity, finding.api_levels) == ("warning", tuple(range(21, 28)))
    write({"android/build.gradle": "minSdk 27"})
    assert not check("android/src/main/jniLibs", page_size=4096).ok


def test_a_build_that_is_older_than_the_dependencies(write):
    write({"package.json": "{}", "build/outputs/a.apk": apk({})})
    assert "build again" not in check(".").notices[0].message
    os.utime("build/outputs/a.apk", (0, 0))
    assert check(".").notices[0].message.endswith("package.json has changed since, so build again")


def test_firmware_is_not_taken_for_a_project(write):
    write({"system/app/A/A.apk": apk({}), "system/lib64/libandroid.so": library("libandroid.so")})
    with pytest.raises(InputError, match="no APK and no native code"):
        check(".")


def test_damaged_files_give_notices_and_the_rest_is_checked(write):
    damaged = ["package.json", "app/build.gradle", "gradle/libs.versions.toml", "libs/bad.aar"]
    write(dict(zip(damaged, ["{", b"\1\0\0\2\3", "[[", "PK"], strict=True)) | {"libs/good.aar": aar("liba.so")})
    result = check(".", api=27)
    assert [each.dependencies for each in result.findings] == [("good.aar",)]
    notices = " ".join(each.message for each in result.notices if each.code == "project-unreadable")
    assert [name for name in damaged if os.path.basename(name) not in notices] == []


@pytest.mark.skipif(os.name == "nt", reason="symlinks need a privilege")
def test_symlinks_do_not_lead_out_of_the_project(write):
    store = "node_modules/.pnpm/a@1/node_modules/a"
    write({"package.json": "{}", f"{store}/package.json": npm("a", "1"), f"{store}/a.aar": aar("liba.so")})
    write({"outside/b.aar": aar("libb.so"), "outside/build.gradle": "minSdk 30"})
    links = {"node_modules/a": ".pnpm/a@1/node_modules/a", "node_modules/b": "../../outside", "node_modules/loop": ".."}
    for name, target in {**links, "b.aar": "../outside/b.aar", "build.gradle": "../outside/build.gradle"}.items():
        os.symlink(target, name)
    result = check(".", api=27)
    assert (blamed(result), result.packages[0].min_sdk) == ({"liba.so": ("a 1",)}, None)
    assert any("lead out of the project" in each.message for each in result.notices)


@pytest.mark.parametrize(
    "sdk", ["home/Android/Sdk", "home/Library/Android/sdk", "home/AppData/Local/Android/Sdk", "outside"]
)
def test_an_ndk_is_found_without_variables(write, tmp_path, sdk):
    ndk = write_ndk(tmp_path / sdk / "ndk/27.0.1", {21: {"libc.so": ["getrandom"]}, 34: {"libc.so": ["getrandom"]}})
    escaped = str(tmp_path / "outside").replace("\\", "\\\\").replace(":", "\\:")
    write({"settings.gradle": "", "local.properties": f"sdk.dir={escaped}\n", "libs/a.aar": aar("liba.so")})
    result = check(".", api=27)
    assert (result.packages[0].ndk, result.findings) == (str(ndk), ())
