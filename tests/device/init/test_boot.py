import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.build_demo import DEMO
from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.config.apex_module import ApexModule
from nsresolve.config.model import Origin
from nsresolve.device.init import Start, play_boot
from nsresolve.device.opening import device_from_paths
from nsresolve.storage.filesystem import FileSystem
from nsresolve.storage.memory import MemoryDirectory, MemoryFile, grafted

ROOT = "/system/etc/init/hw/init.rc"
VENDOR = "/vendor/etc/init/a.rc"


class Played:
    """Plays scripts, in which `;` stands for a line end."""

    def __init__(self, files, props=None, release=Release.ANDROID_13, apexes=()):
        root = MemoryDirectory()
        for path, text in ({ROOT: files} if isinstance(files, str) else files).items():
            data = text if isinstance(text, bytes) else text.replace(";", "\n").encode()
            root = grafted(root, path.split("/")[1:], MemoryFile(data))
        notices = Notices()
        self.boot = play_boot(FileSystem(root), props or {}, release, apexes, notices)
        self.notices = {notice.code: notice.message for notice in notices}
        self.services = {service.name: service for service in self.boot.services}
        self.started = [(service.name, service.stage) for service in self.boot.services if service.stage]
        self.order = "".join(name for name, _ in self.started)


def services(names, options=""):
    return "".join(f";service {name} /bin/{name};{options};" for name in names)


def test_the_demo_boots_in_the_stock_order():
    device = device_from_paths([str(DEMO)])
    boot = play_boot(device.fs, device.properties, device.release, device.apexes, Notices())
    assert [(service.order, service.name, service.stage, service.reason) for service in boot.services] == [
        (1, "servicemanager", "init", "start servicemanager"),
        (2, "vendor.sensors", "late-fs", "class_start early_hal"),
        (3, "vendor.camera", "boot", "class_start hal"),
        (4, "vendor.vibrator", "boot", "class_start hal"),
        (5, "vendor.light", "boot", "class_start hal"),
        (6, "surfaceflinger", "boot", "class_start core"),
    ]


def test_events_are_first_in_first_out_and_actions_in_parse_order():
    script = "on late-init;trigger x;trigger y;start a;on y;start d;on x;trigger z;start b;on x;start c;on z;start e"
    played = Played(script + services("edcba"))
    assert played.order == "abcde"
    assert played.boot.stages == ("late-init", "x", "y", "z")


def test_property_triggers_follow_boot_and_precede_class_main():
    script = (
        "on property:p=1;start b;setprop q 1;on property:q=* && property:p=1;start d;on nonencrypted;start c;"
        "on late-init;setprop p 1;trigger fs;trigger boot;on fs;mount_all /f;on boot;start a;"
        "on property:sys.boot_completed=1;start e"
    )
    played = Played(script + services("abcde"))
    assert played.started == [
        ("a", "boot"),
        ("b", "property-triggers"),
        ("c", "nonencrypted"),
        ("d", "property:q=1"),
        ("e", "property:sys.boot_completed=1"),
    ]
    assert played.notices["init-normal-boot"].endswith(": sys.boot_completed=1")


def test_conditions_are_judged_when_the_event_is_taken():
    script = 'on init;setprop p 1;on init && property:p=1;start a;on init && property:p="";start b'
    assert Played(script + services("ab")).order == "b"


def test_a_read_only_property_keeps_its_value():
    script = "on init;setprop ro.p 2;on property:ro.p=2;start a;on property:ro.p=1;start b"
    assert Played(script + services("ab"), {"ro.p": "1"}).order == "b"


def test_a_service_can_follow_another():
    script = "on property:p=1;start a;on property:init.svc.a=running;start b"
    assert Played(script + services("ab"), {"p": "1"}).order == "ab"


def test_class_start_passes_over_disabled_services_until_they_are_enabled():
    script = "on early-init;enable a;stop e;on init;class_start k;on late-init;enable c"
    played = Played(script + services("acd", "class j k;disabled") + services("be", "class k"))
    assert played.started == [("a", "init"), ("b", "init"), ("c", "late-init")]
    assert played.services["e"].reason == "stopped before it could start"


def test_why_a_service_does_not_start():
    script = "on property:p=1;start a;exec -- /bin/x;on charger;class_start charger"
    script += services("ab", "disabled") + services("c", "interface aidl foo;disabled")
    played = Played(script + services("d", "class charger") + services("e"))
    assert {name: (each.start, each.reason, each.order) for name, each in played.services.items()} == {
        "a": (Start.WAITING, "waits for property:p=1", None),
        "b": (Start.DISABLED, "disabled, and no script starts it", None),
        "c": (Start.ON_DEMAND, "on demand, for aidl/foo", None),
        "d": (Start.WAITING, "waits for charger", None),
        "e": (Start.UNSTARTED, "class default does not start it", None),
        "exec x": (Start.WAITING, "waits for property:p=1", None),
    }
    assert played.services["a"].cause == Origin(ROOT, 2)


def test_charger_mode():
    script = "on charger;start a;on late-init;start b" + services("ab")
    assert (Played(script).order, Played(script, {"ro.boot.mode": "charger"}).order) == ("b", "a")


def test_environment():
    script = (
        "on init;export A 1;start a;export A ${p};export B 3;start b" + services("ac") + services("b", "setenv B 4")
    )
    played = Played(script, {"p": "2"})
    values = {name: {k: v.value for k, v in each.environment.items()} for name, each in played.services.items()}
    assert values == {"a": {"A": "1"}, "b": {"A": "2", "B": "4"}, "c": {"A": "2", "B": "3"}}
    assert played.services["b"].environment["A"].origin == Origin(ROOT, 4)


def test_exec_commands():
    played = Played("on init;exec u:r:x:s0 root -- /bin/a ${p};exec_background /bin/b", {"p": "1"})
    assert [(each.path, each.arguments, each.start) for each in played.boot.services] == [
        ("/bin/a", ("1",), Start.EXEC),
        ("/bin/b", (), Start.EXEC),
    ]


def test_imports_follow_the_importing_file_depth_first():
    files = {ROOT: "import /${p}.rc;import /d", "/x.rc": f"import /y.rc;import {ROOT}", "/y.rc": ""}
    files |= dict.fromkeys(["/d/2", "/d/1.rc", "/d/sub/3.rc", "/vendor/etc/init/hw/z.rc"], "")
    assert Played(files, {"p": "x"}).boot.scripts == (ROOT, "/x.rc", "/y.rc", "/d/1.rc", "/d/2")


def test_a_long_chain_of_imports():
    files = {f"/{n // 50}/{n}.rc": f"import /{(n + 1) // 50}/{n + 1}.rc" for n in range(1500)}
    assert len(Played({ROOT: "import /0/0.rc", **files}).boot.scripts) == 1501


@pytest.mark.parametrize(
    ("release", "order"), [(Release.ANDROID_8, "svo"), (Release.ANDROID_11, "spov"), (Release.ANDROID_12, "svop")]
)
def test_order_of_partitions(release, order):
    files = {
        f"/{p}/etc/init/a.rc": f"on init;start {p[0]}{services(p[0])}" for p in ("system", "vendor", "odm", "product")
    }
    assert Played(files, release=release).order == order


@pytest.mark.parametrize(
    ("release", "path", "option", "winner"),
    [
        (Release.ANDROID_11, VENDOR, "", "/first"),
        (Release.ANDROID_11, VENDOR, "override", "/second"),
        (Release.ANDROID_8, VENDOR, "override", "/first"),
        (Release.ANDROID_12, VENDOR, "override", "/first"),
        (Release.ANDROID_12, "/product/etc/init/a.rc", "override", "/second"),
    ],
)
def test_override(release, path, option, winner):
    played = Played({"/system/etc/init/a.rc": "service a /first", path: f"service a /second;{option}"}, release=release)
    assert [service.path for service in played.boot.services] == [winner]
    assert [each.origin for each in played.boot.ignored] == [Origin(path, 1)] * (winner == "/first")


def test_an_updatable_service_waits_for_its_apex():
    files = {
        ROOT: "on init;start a;start b;on late-init;perform_apex_config" + services("a", "updatable") + services("b"),
        "/apex/m/etc/init.rc": "service a /apex/a;override;service b /apex/b;override",
    }
    played = Played(files, apexes=[ApexModule("m", "", "system")])
    assert [(each.path, each.stage) for each in played.boot.services] == [("/bin/b", "init"), ("/apex/a", "late-init")]


@pytest.mark.parametrize(
    ("release", "name"), [(Release.ANDROID_12, "rc"), (Release.ANDROID_13, "32rc"), (Release.ANDROID_14, "34rc")]
)
def test_versioned_apex_scripts(release, name):
    files = {f"/apex/m/etc/init.{suffix}": f"service a /{suffix}" for suffix in ("rc", "9rc", "32rc", "34rc", "35rc")}
    assert Played(files, release=release, apexes=[ApexModule("m", "", "system")]).services["a"].path == f"/{name}"


@pytest.mark.parametrize(
    ("release", "partition", "order"),
    [(Release.ANDROID_14, "vendor", "a"), (Release.ANDROID_14, "system", ""), (Release.ANDROID_13, "vendor", "")],
)
def test_actions_of_an_apex(release, partition, order):
    files = {"/apex/m/etc/init.rc": "on boot;start a" + services("a")}
    assert Played(files, release=release, apexes=[ApexModule("m", "", partition)]).order == order


def test_bootstrap_apexes_come_early():
    files = {ROOT: "on init;perform_apex_config --bootstrap;class_start default"}
    files |= {f"/apex/{name}/etc/init.rc": services(name) for name in "ab"}
    apexes = [ApexModule("a", "", "vendor"), ApexModule("b", "", "vendor", bootstrap=True)]
    played = Played(files, release=Release.ANDROID_15, apexes=apexes)
    assert (played.order, set(played.services)) == ("b", {"a", "b"})


@pytest.mark.parametrize(
    ("options", "order"),
    [("fileencryption=ice", "fn"), ("encryptable=footer", "un"), ("wait", "sn"), ("forceencrypt=f", "dr")],
)
def test_encryption_follows_the_fstab(options, order):
    script = (
        "on late-init;trigger fs;trigger boot;on fs;mount_all /other --early;mount_all /fstab --late;"
        "on boot && property:ro.crypto.type=file;start f;on boot && property:ro.crypto.state=unencrypted;start u;"
        "on boot && property:ro.crypto.state=unsupported;start s;on nonencrypted;start n;on defaultcrypto;start d;"
        "on property:vold.decrypt=trigger_restart_framework;start r"
    )
    files = {ROOT: script + services("fusndr"), "/fstab": f"#/dev/a /data ext4 ro old;/dev/a /data ext4 ro {options}"}
    assert Played(files, release=Release.ANDROID_11).order == order


@pytest.mark.parametrize(
    ("others", "props", "order"),
    [
        ({"/vendor/etc/fstab.b": ""}, {}, "b"),
        ({}, {"ro.board.platform": "a"}, "a"),
        ({"/vendor/etc/init/hw/init.b.rc": "import ${d}init.a.rc;on init;start b" + services("b")}, {}, "b"),
        ({"/vendor/etc/fstab.b": ""}, {"ro.boot.hardware": "a"}, "a"),
        ({}, {}, ""),
    ],
)
def test_hardware(others, props, order):
    files = {f"/vendor/etc/init/hw/init.{name}.rc": f"on init;start {name}{services(name)}" for name in "ab"}
    played = Played(files | others, props)
    assert played.order == order
    assert ("init-hardware" in played.notices) == (bool(order) and "ro.boot.hardware" not in props)
    assert order or "init.${ro.hardware}.rc was not read" in played.notices["init-import"]


def test_a_vendor_image_alone_boots_in_the_stock_order():
    played = Played(
        {VENDOR: services("a", "class main") + services("b", "class hal") + services("c", "class early_hal")}
    )
    assert played.started == [("c", "late-fs"), ("b", "boot"), ("a", "nonencrypted")]
    assert "init-stock-order" in played.notices


def test_an_image_without_scripts_needs_no_notice():
    played = Played({})
    assert (played.boot.services, played.notices) == ((), {})


@pytest.mark.parametrize(
    ("props", "start"),
    [
        ({"ro.product.first_api_level": "36"}, Start.REJECTED),
        ({"ro.product.first_api_level": "35"}, Start.COMMAND),
        ({"ro.product.first_api_level": "36", "ro.board.first_api_level": "202404"}, Start.COMMAND),
    ],
)
def test_a_service_without_a_user(props, start):
    assert Played("on init;start a" + services("a"), props, Release.ANDROID_16).services["a"].start is start


@pytest.mark.parametrize("loop", ["on init;trigger init;trigger init", "on property:p=*;setprop p ${p}x;setprop p 1"])
def test_loops_end(loop):
    played = Played(f"{loop};on property:sys.boot_completed=1;start a{services('a')}", {"p": "1"})
    assert played.order == "a"
    assert played.notices["init-loop"].startswith(f"{ROOT}:1:")


def test_a_faulty_section_is_passed_over_with_its_lines():
    played = Played("on init;start a;on init or boot;start b;service c;disabled;on init;start" + services("ab"))
    assert played.order == "a"
    assert [each.origin.line for each in played.boot.ignored] == [3, 5, 8]


@pytest.mark.parametrize(("encoding", "names"), [("utf-8-sig", ["b"]), ("utf-16", [])])
def test_an_encoding_that_init_misreads(encoding, names):
    played = Played({ROOT: "service a /a\nservice b /b\n".encode(encoding)})
    assert list(played.services) == names
    assert ROOT in played.notices["init-script"]


def test_line_ends_that_init_misreads():
    played = Played("# a\rservice a /a\r")
    assert not played.services and "CR alone" in played.notices["init-script"]


WORDS = "on service import start exec exec_start -- setprop trigger export class_start enable mount_all init boot a b"
WORDS = [*WORDS.split(), "&&", "property:a=*", "${a}", "$", '"', '""', "\\", "#", "/", "ro.crypto.state", *"\n" * 9]


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.sampled_from(WORDS), max_size=40))
def test_any_script_gives_a_consistent_boot(words):
    boot = Played("service a /a;on init;" + " ".join(words), {"a": "1"}).boot
    started = [service for service in boot.services if service.stage is not None]
    assert [service.order for service in boot.services[: len(started)]] == list(range(1, len(started) + 1))
    assert {service.stage for service in started} <= set(boot.stages)


@pytest.mark.parametrize(("release", "order"), [(Release.ANDROID_9, "a"), (Release.ANDROID_10, "")])
def test_scripts_can_set_control_properties_up_to_android_9(release, order):
    played = Played({"/init.rc": "on init;setprop ctl.start a" + services("a", "disabled")}, release=release)
    assert played.order == order
    assert ["cannot set ctl.start" in each.reason for each in played.boot.ignored] == ([] if order else [True])


@pytest.mark.parametrize(
    ("vendor", "paths"),
    [
        (28, ["/system/bin/charger", "/system/bin/watchdogd"]),
        (29, ["/system/bin/charger", "/sbin/watchdogd"]),
        (30, ["/charger", "/sbin/watchdogd"]),
    ],
)
def test_old_program_paths_follow_the_vendors_policy_version(vendor, paths):
    files = {
        ROOT: "service c /charger;service w /sbin/watchdogd",
        "/vendor/etc/selinux/plat_sepolicy_vers.txt": f"{vendor}.0\n",
    }
    played = Played(files, {"ro.vendor.build.version.sdk": "33"})
    assert [service.path for service in played.boot.services] == paths


@pytest.mark.parametrize(
    ("vendor", "mode", "order"), [(29, "", "a"), (29, "--early", "a"), (29, "--late", ""), (30, "", "")]
)
def test_mount_all_imports_scripts_for_an_old_vendor(vendor, mode, order):
    files = {ROOT: f"on init;mount_all /fstab /late.rc {mode}", "/late.rc": "on late-init;start a" + services("a")}
    assert Played(files, {"ro.vendor.build.version.sdk": str(vendor)}).order == order


@pytest.mark.parametrize(
    ("commands", "order"),
    [
        ("class_restart k", "ab"),
        ("class_restart --only-enabled k", "a"),
        ("class_restart --only-enabled k;enable b", "a"),
        ("class_restart --other k", ""),
        ("setprop persist.init.dont_start_class.k 1;class_restart k", ""),
        ("restart --only-if-running a", ""),
        ("class_start k;stop b;enable b", "a"),
        ("class_start k;class_reset k;enable b", "a"),
        ("class_reset k;class_start k", "a"),
        ("interface_restart aidl/x", "b"),
        ("class_start k;interface_stop aidl/x;enable b", "a"),
    ],
)
def test_commands_that_restart_and_stop(commands, order):
    definitions = services("a", "class k") + services("b", "class k;disabled;interface aidl x")
    assert Played(f"on init;{commands}{definitions}").order == order


@pytest.mark.parametrize(("vendor", "can_start"), [(29, True), (30, False)])
def test_critical_oneshot_service_is_rejected(vendor, can_start):
    played = Played("on init;start a" + services("a", "critical;oneshot"), {"ro.vndk.version": str(vendor)})
    assert (played.services["a"].can_start, played.order == "a") == (can_start, can_start)


@pytest.mark.parametrize(
    ("option", "props", "critical"),
    [
        ("critical window=${w:-off} target=x", {}, False),
        ("critical window=${w:-off} target=x", {"w": "10"}, True),
        ("critical always", {}, False),
        ("reboot_on_failure reboot,x", {}, True),
        ("reboot_on_failure x", {}, False),
    ],
)
def test_critical_options(option, props, critical):
    assert Played(services("a", option), props).services["a"].critical is critical


def test_an_interface_belongs_to_the_first_service_that_declares_it():
    played = Played(services("ab", "interface p.q@1.0::IFoo default;interface IBar default;seclabel u:r:x:s0"))
    assert [service.interfaces for service in played.boot.services] == [("p.q@1.0::IFoo/default",), ()]
    assert played.services["a"].seclabel == "u:r:x:s0"


def test_other_ways_to_start_a_disabled_service():
    played = Played(services("a", "onrestart restart b") + services("b", "disabled") + services("c", "keycodes 1 2"))
    assert played.services["b"].reason == "waits for a restart of a"
    assert played.services["c"].start is Start.ON_DEMAND


def test_properties_at_the_end_of_the_boot():
    assert Played("on init;setprop p 2", {"p": "1"}).boot.properties["p"] == "2"


def test_a_script_that_is_too_large_is_reported():
    played = Played({ROOT: services("a"), VENDOR: b"#" * (3 << 20)})
    assert "the limit for this kind of file is 2 MiB" in played.notices["init-script"]
