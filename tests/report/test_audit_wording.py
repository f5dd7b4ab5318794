"""What a person reads first in the report of a real audit."""

import pytest

from fixtures.audits import validate
from fixtures.device_builder import DeviceBuilder

END, BEGIN = "_ZN7android6binder10atrace_endEm", "_ZN7android6binder12atrace_beginEmPKc"


def words(text):
    return " ".join(text.split())


def test_the_symbols_of_a_blob_stand_together_with_the_library_that_exports_them(cli, treble):
    treble.library("/system/lib64/libbinder.so")
    treble.library("/vendor/lib64/libbinder.so", defines=[END, BEGIN])
    treble.executable("/system/bin/charger", ["libbinder.so"], imports=[END, BEGIN])
    treble.write("/system/etc/init/charger.rc", "service charger /system/bin/charger\n    class main\n")
    text = cli("audit", treble.root).out
    assert text.splitlines()[:5] == [
        "error: /system/bin/charger needs 2 symbols that libbinder.so does not export [missing-symbol]",
        "    lacks   android::binder::atrace_end(unsigned long)",
        "            android::binder::atrace_begin(unsigned long, char const*)",
        "    export  /vendor/lib64/libbinder.so exports them, but the process loads another copy.",
        "    effect  The service charger does not start.",
    ]
    assert "_ZN" not in text
    assert END in cli("audit", treble.root, "--all").out
    report = cli("audit", treble.root, "-f", "json").json
    validate(report, "audit")
    first = report["findings"][0]
    assert (first["id"], first["namespaces"]) == (f"missing-symbol:{END}", ["default"])
    assert (first["expected_in"], first["providers"]) == ("libbinder.so", ["/vendor/lib64/libbinder.so"])


def test_an_exporter_that_the_blob_does_not_need_is_named(cli, treble):
    treble.library("/vendor/lib64/libhelper.so", defines=["helper"])
    treble.library("/vendor/lib64/libblob.so", imports=["helper"])
    assert "export /vendor/lib64/libhelper.so exports it." in words(cli("audit", treble.root).out)


def test_the_libraries_that_one_file_lacks_share_a_heading(cli, treble):
    treble.executable("/vendor/bin/client", ["liba.so", "libb.so"])
    assert cli("audit", treble.root).out.splitlines()[:2] == [
        "error: /vendor/bin/client needs 2 libraries that are missing [not-found]",
        "    lacks   liba.so, libb.so",
    ]


def test_lost_files_are_one_group_after_even_the_warnings(cli, treble):
    treble.executable("/system/bin/first", ["libhwui.so", "libnativehelper.so"])
    treble.library("/vendor/lib64/libblob.so", ["libreal.so"])
    treble.write("/all_files.txt", "system/lib64/libhwui.so\nsystem/apex/com.android.art/apex_manifest.pb\n")
    run = cli("audit", treble.root)
    headings = [line for line in run.out.splitlines() if line.startswith(("error", "warning", "The dump"))]
    assert (run.status, headings) == (
        1,
        [
            "warning: libreal.so is missing. /vendor/lib64/libblob.so needs it [not-found]",
            "The dump lost 2 files that the device probably has. That explains 2 errors.",
        ],
    )
    assert "lost com.android.art, libhwui.so" in words(run.out)


def test_a_lost_copy_of_the_other_bitness_excuses_nothing(cli, treble):
    treble.library("/vendor/lib64/libblob.so", ["libreal.so"])
    treble.write("/all_files.txt", "vendor/lib/libreal.so\n")
    assert "dump lost" not in cli("audit", treble.root).out


def test_what_follows_from_a_missing_vndk_is_one_finding_in_a_diff(cli, tmp_path):
    device = DeviceBuilder(tmp_path, 31)
    device.write("/vendor/build.prop", "ro.vndk.version=31\n")
    device.write("/system/build.prop", "ro.build.version.sdk=31\nro.treble.enabled=true\n")
    for version in (30, 31):
        folder = device.apex(f"com.android.vndk.v{version}")
        device.library(f"{folder}/lib64/libcutils.so")
        for kind, name in (("llndk", "libc"), ("vndkcore", "libui"), ("vndksp", "libcutils"), ("vndkprivate", "libz")):
            device.write(f"{folder}/etc/{kind}.libraries.{version}.txt", f"{name}.so\n")
    device.write("/system/etc/sanitizer.libraries.txt", "libasan.so\n")
    device.executable("/vendor/bin/hal", ["libcutils.so"])
    device.library("/system_ext/lib64/libext.so")
    device.executable("/system_ext/bin/tool", ["libext.so"])
    change = "diff", device.root, "--remove", folder
    text = cli(*change).out
    assert [line for line in text.splitlines() if line.startswith(("error", "warning"))] == [
        "error: The vendor needs VNDK 31, which this system lacks. linkerconfig aborts [missing-apex]"
    ]
    causes = {each["id"]: each["follows_from"] for each in cli(*change, "-f", "json").json["new_findings"]}
    assert causes["not-found:libext.so"] == "missing-apex:com.android.vndk.v31"


@pytest.mark.parametrize("command", [["audit"], ["why", "libc.so"]], ids=lambda command: command[0])
def test_a_notice_that_cannot_change_the_verdict_is_only_counted(cli, tmp_path, command):
    device = DeviceBuilder(tmp_path)
    device.library("/system/lib64/libc.so")
    command = [*command, "-i", device.root]
    assert "was derived" not in cli(*command).err
    assert "cannot change the answer. --verbose shows" in cli(*command).err
    assert "was derived" in cli(*command, "--verbose").err
    assert "config-derived" in [each["code"] for each in cli(*command, "-f", "json").json["notices"]]


def test_a_lost_driver_is_marked_although_its_name_is_not_known(cli, treble):
    treble.executable("/system/bin/app_process64", ["libEGL.so"])
    treble.library("/system/lib64/libEGL.so")
    treble.library("/vendor/lib64/libother.so")
    treble.write("/all_files.txt", "vendor/lib64/egl/libGLES_mali.so\n")
    (driver,) = cli("audit", treble.root, "-f", "json").json["findings"]
    assert driver["lost_files"] == ["/vendor/lib64/egl/libGLES_mali.so"]


def test_why_says_that_the_dump_lost_a_library(cli, treble):
    treble.executable("/vendor/bin/mnld", ["libmnl.so"])
    treble.write("/all_files.txt", "vendor/lib64/libmnl.so\n")
    assert "The dump lost /vendor/lib64/libmnl.so" in cli("why", "/vendor/bin/mnld", "-i", treble.root).out


def test_an_html_card_gives_its_fix_and_names_a_path_once(cli, treble):
    treble.executable("/vendor/bin/daemon", ["libmid.so"])
    treble.library("/vendor/lib64/libmid.so", ["libgone.so"])
    page = cli("audit", treble.root, "-f", "html").out
    card = page.partition('class="finding item"')[2].partition("What the linker says")[0]
    assert (card.count("/vendor/lib64/libmid.so"), card.count("/vendor/bin/daemon")) == (1, 1)
    assert "<dt>Fix</dt> <dd>Add what is missing." in card


def test_boot_names_the_services_that_link_and_details_the_others(cli, treble):
    for name, needed in (("one", []), ("two", []), ("broken", ["libgone.so"])):
        treble.executable(f"/vendor/bin/{name}", needed)
    services = (f"service {name} /vendor/bin/{name}\n    class hal\n" for name in ("one", "two", "broken", "absent"))
    treble.write("/vendor/etc/init/a.rc", "".join(services))
    assert [words(line)[:27] for line in cli("boot", treble.root).out.splitlines()[1:6]] == [
        "links one, two",
        "FAILS broken /vendor/bin/br",
        'CANNOT LINK EXECUTABLE "/ve',
        "MISSING absent /vendor/bin/",
        "",
    ]
    assert "links one /vendor/bin/one" in words(cli("boot", treble.root, "--all").out)
