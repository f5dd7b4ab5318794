"""Why the linker refuses a file that it has found. The numbers and the bytes on the line say what the file is."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.advice.readers import Reader
from nsresolve.analysis.logs.causes.scene import Scene, certain, likely, possible, usual
from nsresolve.analysis.logs.model import Suspect
from nsresolve.analysis.logs.paths import arch_named, belongs_to_app, is_in_a_partition, is_packaged
from nsresolve.linker import basename
from nsresolve.runtime.file_roles import has_library_name

_UNPACK = "Unpack it, and load the library that is inside."
_BUILD_WITH_THE_NDK = "Use the build for Android, or make one with the NDK."
_FORMATS = {
    b"PK\x03\x04": ("a zip archive, such as an APK, an AAR or a JAR", _UNPACK),
    b"\x1f\x8b": ("compressed with gzip", _UNPACK),
    b"\xfd7zX": ("compressed with xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"!<ar": ("a static library (.a) with the name of a shared one", "Link it into a shared library with -shared."),
    b"\xcf\xfa\xed\xfe": ("a Mach-O file, which is built for macOS or iOS", _BUILD_WITH_THE_NDK),
    b"\xce\xfa\xed\xfe": ("a Mach-O file, which is built for macOS or iOS", _BUILD_WITH_THE_NDK),
    b"\xca\xfe\xba\xbe": ("a universal binary for macOS, or a Java class", _BUILD_WITH_THE_NDK),
    b"MZ": ("a Windows DLL", _BUILD_WITH_THE_NDK),
    b"dex\n": ("a dex file", "Load it with a DexClassLoader."),
    b"vers": ("a Git LFS pointer, and not the file that it stands for", "Run `git lfs pull`, and build again."),
    b"\0\0\0\0": ("filled with zeros, as after a copy or an update that was cut short", "Copy or install it again."),
    b"#!": ("a script", "Run it, and do not load it as a library."),
}
_LINKER_SCRIPT = re.compile(rb"/\*|INPU|GROU|OUTP")
_WEB_PAGE = re.compile(rb"<[!?hH]|\{|40[34]|Not ")
_LINK_AS_TEXT = re.compile(rb"lib|\.\./|\./|/[a-z]|Intx|XSym|!<sy")
_MACHINE_NUMBERS = {"3": "x86", "40": "arm", "62": "x86_64", "183": "arm64"}
_MACHINE_NAMES = {"EM_386": "x86", "EM_ARM": "arm", "EM_X86_64": "x86_64", "EM_AARCH64": "arm64"}
_LARGE_PAGE = 16384


def first_bytes(scene: Scene) -> Iterator[Suspect]:
    """`has bad ELF magic` ends with the first four bytes of the file."""
    text, file = scene.failure.fields.get("magic", ""), _file(scene)
    if not re.fullmatch("[0-9a-f]{8}", text):
        return
    magic = bytes.fromhex(text)
    start = f"{file} starts with {text}"
    if magic.isascii() and magic.decode().isprintable():
        start += f' ("{magic.decode()}")'
    if known := next((found for prefix, found in _FORMATS.items() if magic.startswith(prefix)), None):
        yield certain(f"{start}, so it is {known[0]}.", known[1])
    elif _LINKER_SCRIPT.match(magic):
        yield certain(
            f"{start}, so it is a linker script, such as glibc's libc.so. Such a file is only for the build's linker.",
            "Take its folder out of LD_LIBRARY_PATH (unset LD_LIBRARY_PATH), or ship the library that the script "
            "names.",
        )
    elif _WEB_PAGE.match(magic):
        yield certain(f"{start}, so it is a web page or an error that a download saved.", "Download the file again.")
    elif _LINK_AS_TEXT.match(magic):
        yield certain(f"{start}, so it is a symlink that was saved as text.", "Put the link's target in its place.")
    else:
        yield usual(
            f"{start}, which is no known format. It is damaged, or is still encrypted or packed.",
            "Compare its checksum with that of the original, and copy it again.",
        )


def size(scene: Scene) -> Iterator[Suspect]:
    """A file that is shorter than an ELF header is not a library at all."""
    length = scene.failure.fields.get("size", "")
    path = scene.failure.path or ""
    if length == "0" and path and not has_library_name(path):
        yield likely(
            f"{path} is not a library's name. The caller passed an open file under that name, and the file was empty. "
            "A loader of plugins or modules logs this for one that has no library for this ABI.",
            "If everything works, ignore the line. Otherwise supply the library for the ABI of the process.",
        )
    elif length == "0" and (is_in_a_partition(path) or (scene.program and "/" not in path)):
        yield likely(
            f"{_file(scene)} is empty. A root module's mount puts empty files in place of a whole folder until it is "
            "done, or a push was cut short.",
            "Disable the module that adds files to that folder, and update the root tool. Or push the file again.",
        )
    elif length == "0":
        yield certain(
            f"{_file(scene)} is empty. A copy, an extraction or a mount has not finished.",
            "Put the whole file in place before anything loads it.",
        )
    elif length.isdecimal() and int(length) < 64:
        yield likely(
            f"{_file(scene)} has {length} bytes. It is most likely a symlink that was saved as text.",
            "Put the link's target in its place.",
        )


def alignment(scene: Scene) -> Iterator[Suspect]:
    """No toolchain sets p_align to 8192. From Android 17 the linker derives that number from the end of RELRO."""
    failure, file = scene.failure, _file(scene)
    page_size = max(failure.page_size or 0, _LARGE_PAGE)
    maximum, common = f"-Wl,-z,max-page-size={page_size}", f"-Wl,-z,common-page-size={page_size}"
    stated = failure.fields.get("alignment", "")
    if stated == "8192":
        yield certain(
            f"The RELRO segment of {file} ends on an 8 KB boundary, inside a page. Its p_align is large enough "
            "already, so max-page-size alone does not cure it.",
            f"Link it again with both {maximum} and {common}. {_if_prebuilt(scene)}",
        )
    else:
        yield certain(
            f"{file} is aligned for smaller pages than the {page_size // 1024} KB of the device.",
            f"Link it again with {maximum}, which is the default from NDK r28. With an older NDK, add {common}. "
            f"{_if_prebuilt(scene)}",
        )


def other_abi(scene: Scene) -> Iterator[Suspect]:
    """The first file that the linker can open decides, whatever its ABI."""
    failure, file = scene.failure, _file(scene)
    found = _MACHINE_NAMES.get(failure.fields.get("found", "")) or _MACHINE_NUMBERS.get(
        failure.fields.get("found_number", "")
    )
    arch = arch_named(failure.arch or "")
    bitness = f"{failure.bits}-bit" if failure.bits else "of another ABI"
    process = arch.abi if arch else bitness
    built_for = f"for {found}" if found else "for the other bitness"
    facts = f"{file} is built {built_for}, and the process is {process}."
    if found == "x86_64" and failure.arch == "arm64":
        yield likely(f"{facts} It was probably built with the compiler of the PC.", _BUILD_WITH_THE_NDK)
    elif (found or "").startswith("arm") and (failure.arch or "").startswith("x86"):
        yield likely(
            f"{facts} An emulator translates ARM code only if all the libraries of the app are for ARM.",
            f"Add a build for {process}, or leave only ARM in abiFilters.",
        )
    elif scene.reader is Reader.APP_DEVELOPER and belongs_to_app(failure.path) and not is_packaged(failure.path):
        yield likely(
            f"{facts} The app copied or downloaded the file itself. The libraries in the APK decide the ABI of the "
            "process, and without any it is 64-bit.",
            "Choose the file by the ABI of the process (Process.is64Bit), or limit abiFilters to the ABI of the file.",
        )
    elif is_packaged(failure.path):
        yield certain(
            f"{facts} It is in the folder of another ABI.", "Put the right build in each jniLibs/<abi> folder."
        )
    elif scene.reader is Reader.ROM_BUILDER:
        yield usual(facts, "Install the 32-bit file in lib and the 64-bit file in lib64, and open it by its name.")
    else:
        yield usual(facts, "Use the build for the ABI of the process. `uname -m` and `file` show the two.")


def crash(scene: Scene) -> Iterator[Suspect]:
    """With large pages, the linker maps some flawed files without a word, and their code then crashes."""
    failure = scene.failure
    file = basename(failure.path) if failure.path else "The library that was being loaded"
    cure = (
        f"Link it again with -Wl,-z,max-page-size={_LARGE_PAGE} and -Wl,-z,common-page-size={_LARGE_PAGE}. "
        f"{_if_prebuilt(scene)}"
    )
    has_large_pages = (failure.page_size or 0) >= _LARGE_PAGE
    if has_large_pages and failure.path and failure.fields.get("code") == "SEGV_ACCERR":
        yield likely(
            f"The device has 16 KB pages. The RELRO segment of {file} ends inside a page, so the data after it became "
            "read-only, and the first write crashed.",
            cure,
        )
    elif has_large_pages:
        yield likely(f"The device has 16 KB pages. {file} is laid out for 4 KB, so it was mapped wrongly.", cure)
    if failure.path:
        yield usual(
            f"The start-up code of {file} has a fault of its own, or gets another version of a library than it was "
            "built with.",
            "Find the function with ndk-stack and the unstripped file, and check the libraries that it calls.",
        )
    else:
        yield usual(
            f"{file} is damaged or cut short, or was overwritten while it was mapped.",
            "Install it again. Write a library under another name, and then rename it.",
        )
    if failure.page_size is None:
        yield possible(f"If the device has 16 KB pages, {file} may be laid out for 4 KB.", cure)


def _file(scene: Scene) -> str:
    return basename(scene.failure.path or "") or "The file"


def _if_prebuilt(scene: Scene) -> str:
    if scene.reader is Reader.ROM_BUILDER:
        return "If it is a blob, get a newer one from its maker, or use a kernel with 4 KB pages."
    if scene.has_packages:
        return "If it is from a package, run pkg upgrade."
    return "If it is prebuilt, update the dependency that brings it."
