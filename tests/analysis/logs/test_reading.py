import gzip
import io
import json
import tarfile
import textwrap
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.conformance import check
from nsresolve.analysis.logs.advice import reading_of, releases_of
from nsresolve.analysis.logs.causes.table import suspects_of
from nsresolve.analysis.logs.reading import read_logs
from nsresolve.analysis.logs.sources import read_log
from nsresolve.base.errors import InputError

ERROR = 'dlopen failed: library "libgui.so" not found: needed by /vendor/lib64/libbar.so in namespace sphal'
SYMBOL = 'CANNOT LINK EXECUTABLE "/vendor/bin/hw/rild": cannot locate symbol "_ZN3foo3barEv" referenced by "/v/a.so"...'
REFUSED = (
    'library "libx.so" needed or dlopened by "/system/lib64/libnativeloader.so" is not accessible for the namespace'
)


def failures(*lines):
    return read_logs([("log", "\n".join(lines))]).failures


def only(*lines):
    (failure,) = failures(*lines)
    return failure


@pytest.mark.parametrize(
    ("form", "pid", "tag", "process"),
    [
        ("{}", None, None, None),
        ("E/vndksupport(  612): {}", 612, "vndksupport", None),
        ("E/vndksupport( 1000:  612): {}", 612, "vndksupport", None),
        ("E/vndksupport: {}", None, "vndksupport", None),
        ("E(  612) {}  (vndksupport)", 612, None, None),
        ("E(  612:  640) {}", 612, None, None),
        ("03-04 10:11:12.131 E/vndksupport(  612): {}", 612, "vndksupport", None),
        ("03-04 10:11:12.131   612   640 E vndksupport: {}", 612, "vndksupport", None),
        ("03-04 10:11:12.131  1000   612   640 E HAL     : {}", 612, "HAL", None),
        ("2024-03-04 10:11:12.131415 +0100 radio   612   640 E HAL     : {}", 612, "HAL", None),
        ("         1709547072.131   612   640 E HAL     : {}", 612, "HAL", None),
        ("boot.log:17:03-04 10:11:12.131   612   640 E HAL     : {}", 612, "HAL", None),
        ("\x1b[38;5;196m03-04 10:11:12.131   612   640 E HAL     : {}\x1b[0m", 612, "HAL", None),
        ("[ 03-04 10:11:12.131   612:  640 E/HAL      ]\n{}\n", 612, "HAL", None),
        ("2024-03-04 10:11:12.131 612-640/com.example E/HAL: {}", 612, "HAL", "com.example"),
        ("2024-03-04 10:11:12.131 612-640/? E/HAL: {}", 612, "HAL", None),
        ("2024-03-04 10:11:12.131   612-640   HAL         com.example        E  {}", 612, "HAL", "com.example"),
        ("<3>[   12.131415] [  T612] {}", None, None, None),
        ("3,871,12131415,-;{}", None, None, None),
        ("> {}", None, None, None),
        ("Abort message: '{}'", None, None, None),
    ],
)
def test_formats(form, pid, tag, process):
    failure = only("--------- beginning of main", form.format("all is well"), form.format(ERROR), form.format("next"))
    assert (failure.error, failure.pid, failure.tag, failure.process) == (ERROR, pid, tag, process)
    assert (failure.name, failure.needed_by, failure.namespace) == ("libgui.so", "/vendor/lib64/libbar.so", "sphal")


def test_android_studio_export():
    header = {"logLevel": "ERROR", "pid": 7, "processName": "com.example", "tag": "HAL"}
    text = json.dumps({"metadata": {}, "logcatMessages": [3, {"header": header, "message": f"oops\n{ERROR}"}]})
    failure = only(text)
    assert (failure.error, failure.process, failure.line) == (ERROR, "com.example", 2)
    assert only(text[:-2]).error == ERROR


@pytest.mark.parametrize("error", [ERROR, SYMBOL])
@pytest.mark.parametrize(
    "spoil",
    [
        json.dumps,
        lambda text: json.dumps(json.dumps(text)).replace("/", "\\/"),
        lambda text: text.replace(' "', " “").replace('"', "”").replace("...", "…"),
        lambda text: text.replace('"', "&quot;"),
        lambda text: text.replace('"', '""'),
        lambda text: text.replace('"', "'"),
        lambda text: text.replace('"', ""),
        lambda text: text.replace(" ", "\xa0"),
    ],
)
def test_spoilt_quotes(error, spoil):
    assert only(spoil(error)).error == error


@pytest.mark.parametrize("error", [ERROR, SYMBOL, f'dlopen failed: {REFUSED} "classloader-namespace"'])
def test_lines_wrapped_at_any_width(error):
    for width in range(12, len(error)):
        by_a_terminal = [error[start : start + width] for start in range(0, len(error), width)]
        by_an_editor = textwrap.wrap(error, width, subsequent_indent="  ", break_long_words=False)
        assert only(*by_a_terminal, "Shutting down").error == error, width
        assert only(*by_an_editor, "Shutting down").error == error, width


def test_every_line_of_a_real_linker_is_recognised():
    errors = set()
    with tarfile.open(Path(check.__file__).with_name("cases.tar.xz")) as archive:
        for member in archive:
            if member.name.endswith("case.json"):
                json.load(archive.extractfile(member), object_hook=lambda record: errors.add(record.get("error")))
    errors.discard(None)
    assert len(errors) > 700
    assert [error for error in errors if (read := only(error)).error != error or read.kind == "other"] == []


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            'dlopen failed: could not load library "libb.so" needed by "liba.so"; caused by could not load library '
            '"libc1.so" needed by "libb.so"; caused by library "libc1.so" not found',
            dict(kind="not-found", name="libc1.so", needed_by="libb.so", root="liba.so", until_api=22),
        ),
        (
            "java.lang.UnsatisfiedLinkError: Cannot load library: link_image[1936]:  37 could not load needed library "
            "'libb.so' for 'liba.so' (load_library[1091]: Library 'libb.so' not found)",
            dict(kind="not-found", name="libb.so", root="liba.so", asked_in="app", until_api=16),
        ),
        ("Cannot load library: reloc_library[1285]:  33 cannot locate 'rand'...", dict(name="rand")),
        ('CANNOT LINK EXECUTABLE DEPENDENCIES: library "liba.so" not found', dict(at_startup=True, until_api=23)),
        ("dlopen failed: /data/app/a-1/lib/x86/liba.so: has text relocations", dict(kind="text-relocations", bits=32)),
        ('dlopen failed: "/vendor/lib/liba.so" is 32-bit instead of 64-bit', dict(kind="wrong-abi", bits=64)),
        ('dlopen failed: "/a/lib64/b.so" is for EM_386 (3) instead of EM_ARM (40)', dict(bits=32, since_api=29)),
        (
            'dlopen failed: "/a.so" program alignment (4096) cannot be smaller than system page size (16384)',
            dict(kind="page-size", path="/a.so"),
        ),
        (
            "java.lang.UnsatisfiedLinkError: dalvik.system.PathClassLoader[DexPathList[[zip file "
            '"/data/app/a-1/base.apk"],nativeLibraryDirectories=[/data/app/a-1/lib/arm64]]] couldn\'t find "liba.so"',
            dict(kind="not-packaged", name="liba.so", bits=64),
        ),
        ("UnsatisfiedLinkError: Couldn't load a: findLibrary returned null", dict(name="liba.so")),
        (
            "UnsatisfiedLinkError: No implementation found for void a.B.c() (tried Java_a_B_c and Java_a_B_c__)",
            dict(kind="no-jni-method", name="Java_a_B_c"),
        ),
        ('UnsatisfiedLinkError: JNI_ERR returned from JNI_OnLoad in "/a.so"', dict(kind="jni-refusal")),
        (
            f"UnsatisfiedLinkError: couldn't find DSO to load: liba.so caused by: {ERROR} result: 0",
            dict(error=ERROR, root="liba.so", asked_in="app"),
        ),
        ("java.lang.UnsatisfiedLinkError: all new", dict(kind="other", error="UnsatisfiedLinkError: all new")),
        (f"Could not load liba.so from sphal namespace: {ERROR}.", dict(error=ERROR, root="liba.so", asked_in="sphal")),
        ("Could not load liba.so from sphal namespace: (null).", dict(kind="other", root="liba.so")),
        (f"Failed to dlopen a.b@1.0-impl.so: {ERROR}", dict(root="a.b@1.0-impl.so")),
        (f"load: module=/vendor/lib64/hw/a.so\n{ERROR}", dict(root="/vendor/lib64/hw/a.so")),
        (f"Load liba.so using ns clns-4 from class loader (caller=/a.apk): {ERROR}", dict(asked_in="clns-4")),
        ('dlopen failed: cannot locate symbol "_ZN3cut', dict(kind="missing-symbol", name=None)),
        ('dlopen failed: "/a.so" is in a mood', dict(kind="other", path="/a.so")),
        (
            "error: /system/bin/a: Android only supports position-independent executables (-fPIE)",
            dict(kind="not-pie", process="/system/bin/a", at_startup=True),
        ),
    ],
)
def test_wordings(line, expected):
    log = read_logs([("log", line)])
    (failure,) = log.failures
    assert {key: getattr(failure, key) for key in expected} == expected
    assert next(reading_of(failure)).endswith(".") and suspects_of(failure)


def test_the_wording_tells_the_release():
    assert releases_of(only(ERROR)) == "Android 11 or later"
    assert releases_of(only('CANNOT LINK EXECUTABLE "a": library "b.so" not found')) == "Android 7.0 to 10"
    assert releases_of(only('dlopen failed: library "b.so" not found')) is None


@pytest.mark.parametrize(
    "line",
    [
        'W/linker( 1): "/a.so" has text relocations',
        'WARNING: linker: Warning: "/a.so" has invalid e_shstrndx and will not work when the app moves to API level 26',
        f'W/linker( 1): {REFUSED} "classloader-namespace" - the access is temporarily granted'.replace(
            '"libx.so"', '"libx.so" ("/system/lib/libx.so")'
        ),
        "I/Photos( 1): library index not found",
    ],
)
def test_warnings_and_other_talk_are_no_failures(line):
    assert failures(line) == []


def test_the_long_form_and_its_echoes_are_one_failure():
    long = REFUSED.replace('"libx.so"', '"libx.so" ("/vendor/lib64/egl/liby.so")')
    failure = only(
        f'W/linker( 9): {long}: [name="clns-4", ld_library_paths="", default_library_paths="/a", permitted_paths="/b"]',
        "E/AndroidRuntime( 9): Process: com.example, PID: 9",
        f'E/AndroidRuntime( 9): java.lang.UnsatisfiedLinkError: dlopen failed: {REFUSED} "clns-4"',
    )
    assert (failure.count, failure.path, failure.process) == (2, "/vendor/lib64/egl/liby.so", "com.example")
    assert failure.error == f'dlopen failed: {REFUSED} "clns-4"'


def test_repeats_merge_and_other_roots_do_not():
    lines = [f"F/linker( {pid}): {SYMBOL}" for pid in range(100, 105)]
    lines += [f"E/v( 7): Could not load {root} from sphal namespace: {ERROR}." for root in ("liba.so", "libb.so") * 2]
    assert [(each.root, each.count, each.line) for each in failures(*lines)] == [
        (None, 5, 1), ("liba.so", 2, 6), ("libb.so", 2, 7),
    ]  # fmt: skip


def test_neighbours_tell_the_process_and_its_bitness():
    missing = 'dlopen failed: library "liba.so" not found'
    first, second = failures(
        "I/init( 1): ... started service 'vendor.cam' has pid 40",
        f"E/cam( 40): {missing}",
        "F/DEBUG( 77): ABI: 'arm'",
        "F/DEBUG( 77): pid: 50, tid: 50, name: sensors  >>> /vendor/bin/sensors <<<",
        f"F/DEBUG( 77): Abort message: '{missing}'",
    )
    assert [(each.process, each.bits) for each in (first, second)] == [
        ("vendor.cam", None),
        ("/vendor/bin/sensors", 32),
    ]


def bugreport(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("version.txt", "2.0")
        archive.writestr("bugreport-demo.txt", data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bugreport])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_containers(pack, encoding):
    text = ERROR.replace('"libgui.so"', "“libgui.so”") + "\r\r\n"
    assert only(*read_log(io.BytesIO(pack(text.encode(encoding))), "log")).error == ERROR


@pytest.mark.parametrize(
    "data", [b"\x7fELF\2", b"PK\3\4 cut", gzip.compress(b"log" * 99, mtime=0)[:-9]], ids=["elf", "zip", "gzip"]
)
def test_what_is_no_log_is_refused(data):
    with pytest.raises(InputError, match=r"^log: "):
        list(read_log(io.BytesIO(data), "log"))


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.sampled_from([*f"{ERROR} {SYMBOL} {REFUSED}".split(), "\n", '"', "E/a( 1):", "\udcff", "{0}"])))
def test_any_text_is_read(words):
    log = read_logs([("log", " ".join([*words, "\n", ERROR]))])
    assert log.failures
    assert all(list(reading_of(failure)) and suspects_of(failure) for failure in log.failures)


APP_LIB = "/data/app/~~a==/com.example-b==/lib/x86_64/liba.so"
SOLOADER = "couldn't find DSO to load: "


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f'cannot locate symbol "f" referenced by "{APP_LIB}"', dict(arch="x86_64", bits=64, bits_are_guessed=False)),
        ('cannot locate symbol "f" referenced by "/data/data/a.b/files/usr/lib/c.so"', dict(bits=None)),
        ('cannot locate symbol "f" referenced by "/data/local/system/lib/c.so"', dict(bits=None)),
        ('cannot locate symbol "f" referenced by "/apex/a.b/lib/c.so"', dict(bits=32, arch=None)),
        ('library "/system/vendor/lib64/a.so" not found', dict(bits=64, bits_are_guessed=True)),
        ('"/a.so" is for EM_ARM (40) instead of EM_X86_64 (62)', dict(bits=64, arch="x86_64")),
        ('"/vendor/lib/a.so" has unexpected e_machine: 40', dict(bits=None)),
        ('"/a.so" program alignment (4096) cannot be smaller than system page size (16384)', dict(page_size=16384)),
        (
            'library "a" ("/a") needed or dlopened by "(unknown)" is not accessible for the namespace: '
            '[name="(default)", ld_library_paths="/l", default_library_paths="/odm/lib:/b", permitted_paths="/c:/d"]',
            dict(
                needed_by=None,
                namespace="default",
                ld_library_path="/l",
                bits=32,
                search_paths=("/odm/lib", "/b"),
                permitted_paths=("/c", "/d"),
            ),
        ),
        (
            'couldn\'t map "/a.so" segment 1: Permission denied',
            dict(kind="not-mapped", subkind="selinux", path="/a.so"),
        ),
        ('couldn\'t map "/a.so" segment 2: Operation not permitted', dict(subkind="noexec")),
        ('couldn\'t reserve 8192 bytes of address space for "/a.so"', dict(subkind="no-memory")),
        (
            'empty/missing DT_HASH/DT_GNU_HASH in "/a.so" (new hash type from the future?)',
            dict(subkind="no-hash-table"),
        ),
        ('empty/missing DT_HASH in "a.so" (built with --hash-style=gnu?)', dict(subkind="no-sysv-hash-table")),
        ('can\'t enable GNU RELRO protection for "/a.so": Out of memory', dict(subkind="relro", until_api=34)),
        (
            'CANNOT LINK EXECUTABLE "/vendor/bin/a": can\'t enable GNU RELRO protection for "": Permission denied',
            dict(kind="not-mapped", subkind="relro-denied", process="/vendor/bin/a"),
        ),
        (f"{SOLOADER}liba.so, sadly", dict(kind="not-packaged", name="liba.so", asked_in="app")),
        (f"{SOLOADER}liba.so caused by: {SOLOADER}libb.so result: 0", dict(root="liba.so", name="libb.so")),
        (f"{SOLOADER}liba.so\nSoSource 0: [root = /d/lib/arm flags = 0]", dict(bits=32, searched_arches=("arm",))),
        (
            f"{SOLOADER}liba.so\nSoSource 0: [/d/lib/arm64]\nSoSource 1: [/d/base.apk!/lib/x86_64]",
            dict(bits=None, searched_arches=("arm64", "x86_64")),
        ),
        (
            "ld.lld: error: undefined symbol: a::b(int)",
            dict(kind="build", subkind="undefined-symbol", name="a::b(int)"),
        ),
        ("C:/ndk/ld.exe: error: duplicate symbol: a", dict(subkind="duplicate-symbol", name="a")),
        ("a.c:3: error: undefined reference to 'log2'", dict(name="log2", error="undefined reference to 'log2'")),
        ("ld: error: unable to find library -lrt", dict(subkind="no-input-library", name="rt")),
        ("ld: error: libs/a b.so is incompatible with aarch64linux", dict(subkind="incompatible-input")),
        ("ld.lld: error: relocation R_A cannot be used; recompile with -fPIC", dict(subkind="not-pic")),
        ("ld.lld: error: too many errors", dict(kind="build", subkind=None)),
        ("dlsym build: error: undefined symbol: a", dict(kind="dlsym")),
        (
            'v/a.so: error: DT_NEEDED "b.so" is not specified in shared_libs.',
            dict(name="b.so", path="v/a.so", root=None),
        ),
        ("v/a.so: error: Unresolved symbol: f@LIBC", dict(subkind="unresolved-in-prebuilt", name="f@LIBC")),
        ('a.so: error: DT_SONAME "b.so" must be equal to the file name "a.so".', dict(subkind="wrong-soname")),
        ("a.so: error: Load segment has alignment 4096 but 16384 required.", dict(subkind="unaligned-prebuilt")),
        (
            "adb: error while loading shared libraries: libz.so.1: cannot open shared object file",
            dict(kind="other-loader"),
        ),
        ("Failure [INSTALL_FAILED_NO_MATCHING_ABIS: Failed to extract native libraries]", dict(kind="not-installed")),
        ('CANNOT LINK EXECUTABLE "a": cannot locate symbol "f"', dict(name="f", at_startup=True, is_cut=True)),
        ("cannot locate symbol f", dict(kind="missing-symbol", name="f")),
        ("library liba.so not found", dict(kind="not-found", name="liba.so")),
        ('library "a.so" not found: needed by /vendor/lib/b.so', dict(needed_by="/vendor/lib/b.so", is_cut=True)),
        ('library "a.so" not found: needed by /vendor/lib/li', dict(needed_by=None, bits=32)),
        (
            'b.so" is not accessible for the namespace "sphal"',
            dict(kind="not-accessible", namespace="sphal", root=None),
        ),
        (
            'dlopen failed:needed or dlopened by "/a.so" is not accessible for the namespace "x"',
            dict(needed_by="/a.so"),
        ),
        ("is 32-bit instead of 64-bit", dict(kind="wrong-abi", bits=64)),
        ("java.lang.UnsatisfiedLinkError", dict(kind="other", subkind="mention")),
        (f"java.lang.UnsatisfiedLinkError\n{ERROR}", dict(error=ERROR)),
    ],
)
def test_what_a_line_shows(line, expected):
    test_wordings(line, expected)


@pytest.mark.parametrize(
    "error",
    [
        ERROR,
        SYMBOL,
        f'dlopen failed: {REFUSED} "classloader-namespace"',
        'dlopen failed: "/a.so" program alignment (4096) cannot be smaller than system page size (16384)',
        'dlopen failed: empty/missing DT_HASH/DT_GNU_HASH in "/a.so" (new hash type from the future?)',
    ],
)
def test_a_line_that_is_cut_anywhere_is_still_a_failure(error):
    kind = only(error).kind
    assert all(only(error[:end]).kind in (kind, "other", "not-found") for end in range(25, len(error)))
    assert {only(error[start:]).kind for start in range(30)} == {kind}


def test_a_soloader_chain_and_its_echoes_are_one_failure():
    inner = f"{SOLOADER}libb.so caused by: {ERROR}"
    trace = ["at com.facebook.soloader.SoLoader.loadLibrary"] * 40
    failure = only(inner, *trace, f"{SOLOADER}liba.so caused by: {inner}", *trace, f"Caused by: {inner}")
    assert (failure.error, failure.root, failure.chain, failure.count) == (ERROR, "liba.so", ("liba.so", "libb.so"), 3)


def test_options_replace_guesses_and_not_facts():
    def assuming(line, namespace=None, exe=None, bits=None):
        (failure,) = read_logs([("log", line)]).assuming(namespace, exe, bits).failures
        return failure.asked_in, failure.process, failure.bits

    asked = 'UnsatisfiedLinkError: library "/system/lib/a.so" not found'
    assert assuming(asked) == ("app", None, 32)
    assert assuming(asked, "default", None, 64) == ("default", None, 64)
    assert assuming(asked, exe="/bin/a") == ("app", "/bin/a", None)
    assert assuming(f"Could not load a.so from sphal namespace: {ERROR}", "rs", None, 32) == ("sphal", None, 64)
    start = 'CANNOT LINK EXECUTABLE "{}": library "b.so" not found'
    assert assuming(start.format("./a"), "rs", "/bin/a") == (None, "/bin/a", None)
    assert [assuming(start.format(name), exe="/bin/a")[1] for name in ("b", "/x/a")] == ["b", "/x/a"]


def test_a_repeated_denial_is_kept_once_and_another_one_is_added():
    line = 'avc: denied {{ {} }} for name="liba.so" scontext=u:r:app:s0 tcontext=u:object_r:vendor_file:s0 tclass=file'
    log = read_logs([("log", "\n".join(line.format(each) for each in ("read", "read", "map")))])
    assert [each.permissions.strip() for each in log.denials["liba.so"]] == ["read", "map"]


@pytest.mark.parametrize(("second_pid", "processes"), [(40, ["/vendor/bin/cam"]), (41, ["/vendor/bin/cam", None])])
def test_the_same_error_in_another_process_is_no_echo(second_pid, processes):
    named = "F/DEBUG( 77): pid: 40, tid: 40, name: cam  >>> /vendor/bin/cam <<<"
    found = failures(named, f"E/HAL( 40): {ERROR}", f"E/HAL( {second_pid}): {ERROR}")
    assert [each.process for each in found] == processes
