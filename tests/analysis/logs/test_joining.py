import re

import pytest

from nsresolve.analysis.logs.reading import read_logs
from nsresolve.analysis.logs.recognition import phrases
from nsresolve.analysis.logs.sieve import Sieve, only_words
from nsresolve.analysis.logs.wordings import CAUSES, FRAGMENTS, FRAMES, MENTIONS, SYSTEM_LINES

HIDL, AIDL = "vendor.acme.knob@1.1::IKnob/default", "vendor.acme.knob.IKnob/default"
DENIED = 'type=1400 audit(0.0:7): avc: denied {{ {} }} for name="{}" scontext=u:r:surfaceflinger:s0 '
DENIED += "tcontext=u:object_r:vendor_file:s0 tclass={} permissive={}"
APP_LIB = "/data/app/com.example-1/lib/arm64/liba.so"
LINKER = "/apex/com.android.runtime/bin/linker64"
TALK = [(50, f"frame {number} drawn") for number in range(300)]


def failures(*lines):
    text = "\n".join(f"03-04 10:11:12.131 {pid:5} {pid:5} E tag     : {message}" for pid, message in lines)
    return read_logs([("log", text)]).failures


def outline(*lines):
    return [(each.kind, [after.line for after in each.consequences]) for each in failures(*lines)]


def test_a_denial_hides_a_driver_and_egl_gives_up():
    (failure,) = failures(
        (7, DENIED.format("read", "u:object_r:a_prop:s0", "file", 0)),
        (7, DENIED.format("read", "libshader.so", "file", 0)),
        (
            7,
            'Could not load libGLES_a.so from sphal namespace: dlopen failed: library "libshader.so" not found.',
        ),
        (7, "couldn't find an OpenGL ES implementation, make sure you set a or b"),
        (8, "Abort message: 'couldn't find an OpenGL ES implementation, make sure you set a or b'"),
    )
    assert (failure.kind, failure.denial.line) == ("not-found", 2)
    assert [(each.error, each.count) for each in failure.consequences] == [
        ("couldn't find an OpenGL ES implementation", 2)
    ]


def test_a_cause_comes_before_the_waiting_that_was_logged_first():
    start = 'CANNOT LINK EXECUTABLE "/vendor/bin/hw/vendor.acme.knob@1.1-service": library "libb.so" not found'
    found = outline(
        (5, 'dlopen failed: library "libprobe.so" not found'),
        (6, f"Waited one second for {HIDL}"),
        (7, start),
        (6, f"getService: Trying again for {HIDL}..."),
    )
    assert found == [("not-found", [2]), ("not-found", [])]


def test_the_lines_of_a_refused_hal_are_one_failure():
    (failure,) = failures(
        (3, f"getTransport: Cannot find entry {HIDL} in either framework or device VINTF manifest."),
        (9, f"Service {HIDL} must be in VINTF manifest in order to register/get."),
        (9, f"Could not register service {HIDL} (-2147483648)."),
    )
    assert (failure.name, failure.line, [each.line for each in failure.consequences]) == (HIDL, 2, [1, 3])


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("VINTF parse error: Illformed file: /vendor/etc/vintf/a.xml", f"Could not register service {HIDL} (-1)."),
        (
            "Could not start service 'knob': Cannot find '/vendor/bin/knob': No such file",
            f"Waited one second for {AIDL}",
        ),
        (f"Could not get passthrough implementation for {HIDL}.", f"Waited one second for {HIDL}"),
        ("load: couldn't find symbol HMI", f"Could not get passthrough implementation for {HIDL}."),
        (DENIED.format("read", "libgrallocutils.so", "file", 0), "gralloc-mapper is missing"),
        (
            'UnsatisfiedLinkError: dlopen failed: library "libjnidispatch.so" not found',
            "Native library (com/sun/jna/android-arm/libjnidispatch.so) not found in resource path (.)",
        ),
        (
            'UnsatisfiedLinkError: dlopen failed: library "liba.so" not found',
            "No implementation found for void a.B.c() (tried Java_a_B_c and Java_a_B_c__)",
        ),
        ("Failed to register native method a.B.c()V in /a.apk", f'JNI_ERR returned from JNI_OnLoad in "{APP_LIB}"'),
    ],
)
def test_a_line_that_follows_from_another(first, then):
    (failure,) = failures((7, first), *TALK[:3], (7, then))
    assert (failure.line, [each.line for each in failure.consequences]) == (1, [5])


def test_a_wrapper_on_the_linkers_line_names_the_library_that_was_opened():
    needed = f'dlopen failed: library "libb.so" not found: needed by {APP_LIB} in namespace clns-4'
    (failure,) = failures((7, f"java.lang.UnsatisfiedLinkError: Unable to load library 'a': {needed}"))
    assert (failure.error, failure.root, failure.asked_in) == (needed, "liba.so", "app")


def test_a_failure_in_another_process_is_not_taken_for_the_cause():
    found = outline(
        (7, 'UnsatisfiedLinkError: dlopen failed: library "liba.so" not found'),
        (8, "No implementation found for void a.B.c() (tried Java_a_B_c and Java_a_B_c__)"),
        (9, "gralloc-mapper is missing"),
    )
    assert found == [("not-found", []), ("no-jni-method", []), ("loader-gave-up", [])]


@pytest.mark.parametrize(
    "lines",
    [
        [DENIED.format("read", "libshader.so", "file", 1)],
        [DENIED.format("getattr", "libshader.so", "file", 0)],
        [DENIED.format("read open", "temp", "file", 0), DENIED.format("search", "lib64", "dir", 0)],
        [DENIED.format("execute", "base.odex", "file", 0), DENIED.format("find", AIDL, "service_manager", 0)],
        [f"getTransport: Cannot find entry {HIDL} in either framework or device manifest."],
        [f"Could not find {AIDL} in the VINTF manifest."],
        ["Could not start service 'old': Cannot find '/vendor/bin/old': No such file or directory"],
        [f"Waited one second for {HIDL}"] * 3,
        [*[f"Waited one second for {HIDL}"] * 30, f"Registered {HIDL}"],
        [f"Waiting for service '{AIDL}' on '/dev/binder' successful after waiting 90ms"] * 30,
        ["Waiting for service 'package_native' on '/dev/binder'..."] * 30,
        ["Attempt to load writable file: /data/data/a.b/a.so. This will throw on a future Android version"],
        [
            "signal 11 (SIGSEGV), code 1 (SEGV_MAPERR)",
            f"#00 pc 12 {APP_LIB}",
            f"#00 pc 34 {LINKER} (call_constructors)",
        ],
        ["signal 6 (SIGABRT), code -1 (SI_QUEUE)", f"#00 pc 12 {APP_LIB}", f"#01 pc 34 {LINKER} (call_constructors)"],
    ],
    ids=range(14),
)
def test_what_working_phones_log_is_no_failure(lines):
    assert failures(*((7, line) for line in lines), *TALK) == []


def test_a_long_wait_is_a_failure_and_is_counted_without_a_limit(monkeypatch):
    monkeypatch.setattr("nsresolve.analysis.logs.reading.MAX_FAILURE_LINES", 5)
    (failure,) = failures(*[(7, f"Waited one second for {HIDL}")] * 12, *TALK)
    assert (failure.kind, failure.name, failure.count) == ("hal-awaited", HIDL, 12)


def test_a_tombstone_names_the_library_whose_constructor_ran():
    lines = [
        "Build fingerprint: 'acme/phone16k/phone:15/A/1:user/release-keys'",
        "pid: 40, tid: 40, name: example  >>> com.example <<<",
        "signal 7 (SIGBUS), code 2 (BUS_ADRERR), fault addr 0x70",
        "#00 pc 0000000000000012  /apex/com.android.runtime/lib64/bionic/libc.so (memcpy+8)",
        "#01 pc 0000000000000034  /data/app/com.example-1/base.apk!liba.so (offset 0x4000)",
        f"#02 pc 0000000000000056  {LINKER} (__dl__ZN6soinfo17call_constructorsEv+600)",
    ]
    (failure,) = failures(*((7, line) for line in lines))
    assert failure.error == "SIGBUS (BUS_ADRERR) in a constructor of liba.so"
    assert (failure.path, failure.page_size, failure.process) == (
        "/data/app/com.example-1/base.apk!/liba.so",
        16384,
        "com.example",
    )


@pytest.fixture(params=[0, 2000], autouse=True, ids=["sifted", "short"])
def unsifted_lines(request, monkeypatch):
    monkeypatch.setattr("nsresolve.analysis.logs.entries._UNSIFTED_LINES", request.param)


def test_a_wrapped_line_far_below_its_header():
    trace = "at a.B.c(B.java:1)\n" * 50
    text = f'E/app( 11): FATAL\n{trace}Caused by: dlopen failed: libr\nary "liba.so" not\nfound\n{trace}'
    (failure,) = read_logs([("log", f"E/app( 10): dlsym\n{text}")]).failures
    assert (failure.error, failure.line) == ('dlopen failed: library "liba.so" not found', 53)


def test_a_line_that_continues_a_skipped_one_keeps_its_header():
    talk = "\n".join(f"E/app( {pid}): FATAL EXCEPTION: main" for pid in (11, 12, 13))
    (failure,) = read_logs([("log", f'{talk}\ndlopen failed: library "liba.so" not found')]).failures
    assert (failure.pid, failure.line) == (13, 4)


def test_each_wording_passes_the_sieve_that_skips_most_of_a_log():
    sieve = Sieve(phrases())
    for wording in (*FRAMES, *CAUSES, *SYSTEM_LINES, *FRAGMENTS, *MENTIONS):
        line = re.sub(r"\{\w+\}", "value", re.sub(r"(?<=[A-Za-z]{4})\{rest\}", ": value", wording.template.text))
        assert sieve.passes(line, only_words(line)), line
    assert not sieve.passes(line := "library index 7 was found", only_words(line))
