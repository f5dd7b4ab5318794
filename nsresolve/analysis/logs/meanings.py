"""What each kind of line means, and the cure that holds when the line shows no more.

`{name}` is the library, the symbol or the HAL on the line, and `{path}` the file.
"""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, Subkind


class Meaning(NamedTuple):
    """What a line says, in plain words, and what to do about it."""

    text: str
    cure: str


_RELINK = "Link it again with -Wl,-z,max-page-size=16384, which is the default from NDK r28."
_BUILD = "This is an error of the build's linker, not of the device."
_PREBUILT = "This is an error of the build: check_elf_file checks each prebuilt file."
_WHOLE_LOG = "Give the whole log (adb logcat -b all -d), which has the first error."
_WITH_THE_NDK = "Build it again from its source with a current NDK, and do not edit it afterwards."
_DECLARE = "Add the instance to the device's VINTF manifest."

MEANINGS: dict[FailureKind | Subkind, Meaning] = {
    FailureKind.NOT_FOUND: Meaning(
        "No search path or link gave {name}. The file may still exist: in a folder that is not searched, for the other "
        "bitness, or hidden by SELinux.",
        "Install it in a folder that the process searches.",
    ),
    FailureKind.NOT_ACCESSIBLE: Meaning(
        "The linker found {name}, but its real path is outside the namespace's search paths and permitted paths.",
        "Put a copy in a folder that the namespace searches, and open it by its name.",
    ),
    FailureKind.NOT_LOADED: Meaning(
        "The caller asked whether {name} was already loaded (RTLD_NOLOAD). That is seldom a fault.",
        "None is needed, unless the caller expects the library. Then load it first.",
    ),
    FailureKind.NOT_MAPPED: Meaning(
        "The linker accepted the file, but the kernel refused to map it into memory.",
        "Load it from the device's internal storage. If the device has 16 KB pages, link the file for those.",
    ),
    Subkind.SELINUX: Meaning(
        "The file can be read, but SELinux does not let this process execute it. chmod does not help.",
        "Move the file to a folder whose label the process may execute. For an app, that is its own lib folder or its "
        'APK. A line with "avc: denied {{ execute }}" gives the label.',
    ),
    Subkind.NOEXEC: Meaning(
        "The file is on a file system that is mounted with noexec, such as /sdcard. chmod does not help.",
        "Copy it to the app's internal storage, or to /data/local/tmp for a shell, and load it from there.",
    ),
    Subkind.NO_MEMORY: Meaning(
        "The process has no room left in its address space. The file is probably not at fault. This is common in "
        "32-bit processes.",
        "Run as a 64-bit process, load the library earlier, or find what leaks memory or threads.",
    ),
    FailureKind.MISSING_SYMBOL: Meaning(
        "Every library was found, but none in scope exports the symbol.",
        "Give the file the versions of the libraries that it was built with.",
    ),
    FailureKind.MISSING_VERSION: Meaning(
        "The file needs versioned symbols from {name}, but none of its dependencies has that SONAME. The library was "
        "renamed or replaced by one with another SONAME, or patchelf changed a name and not the version table.",
        "Use the library that the file was linked with, under its own name, or link the file again.",
    ),
    FailureKind.PAGE_SIZE: Meaning("The file is aligned for smaller pages than the device has.", _RELINK),
    FailureKind.WRONG_ABI: Meaning(
        "The first file that the linker could open is for another processor or bitness than the process, and the "
        "search stops there.",
        "Put a build for the process's ABI in its place.",
    ),
    FailureKind.TEXT_RELOCATIONS: Meaning(
        "The file has code that is not position-independent. That is refused in 64-bit processes, and from target SDK "
        "23.",
        "Build it again with -fPIC. On x86, also turn off hand-written assembly, as with FFmpeg's --disable-asm.",
    ),
    FailureKind.NOT_ELF: Meaning(
        "The file is truncated or is not an ELF file. It may be a failed copy, a Git LFS pointer, or a symlink that "
        "was saved as text.",
        "Compare it with the original, and copy it again.",
    ),
    FailureKind.NOT_PIE: Meaning("The executable is not position-independent.", "Build it again with -fPIE -pie."),
    FailureKind.FATAL: Meaning(
        "The linker refuses the executable itself, before it looks for any library.",
        "Link it again with a current NDK, and dynamically. For a TLS segment, termux-elf-cleaner corrects the file.",
    ),
    FailureKind.REJECTED_ELF: Meaning(
        "The file was found, and the linker refuses its content. An old toolchain, a packer or an editor such as "
        "patchelf wrote it.",
        _WITH_THE_NDK,
    ),
    Subkind.INITIAL_EXEC_TLS: Meaning(
        "The file uses the initial-exec model for thread-local variables, which Android allows only in the libraries "
        "that a program links at its start.",
        "Build it again for an Android target, with -fPIC and without -ftls-model=initial-exec.",
    ),
    Subkind.NOT_A_LIBRARY: Meaning(
        "The file is not position-independent: type 2 is a static or non-PIE program, as built for desktop Linux, and "
        "type 1 an object file or a kernel module.",
        "Build it for Android, with -fPIE -pie for a program or -shared for a library.",
    ),
    Subkind.CUT_SHORT: Meaning(
        "The section headers lie past the end of the file. It was cut short by a copy or a download, or a packer or "
        "sstrip has removed them.",
        "Compare its size with that of the original, and copy it again. Strip it only with llvm-strip.",
    ),
    Subkind.NO_HASH_TABLE: Meaning(
        "The linker found no hash table. Most likely the device has 16 KB pages and the file is aligned for 4 KB, so "
        "the linker read the wrong bytes.",
        f"{_RELINK} If `adb shell getconf PAGE_SIZE` prints 4096, the file is damaged instead: install it again.",
    ),
    Subkind.NO_SYSV_HASH_TABLE: Meaning(
        "The file has only a GNU hash table, which Android reads from version 6. It was built for a higher API level "
        "than the device has.",
        "Build it for your minSdk, or link it with -Wl,--hash-style=both. Or raise minSdk to the level of the file.",
    ),
    Subkind.RELRO: Meaning(
        "Most likely the file's RELRO segment extends past its last page, so the linker cannot protect it. The device "
        "is not short of memory. Older versions of lld cause this with -z common-page-size=16384.",
        "Link it again without that flag, and keep -Wl,-z,max-page-size=16384.",
    ),
    Subkind.RELRO_DENIED: Meaning(
        "The kernel did not let the process change the protection of the file's pages. The usual cause is SELinux, and "
        "not the layout of the file.",
        'Look for "avc: denied" in the log, and correct the labels of the program and of its libraries (ls -Z).',
    ),
    FailureKind.DLSYM: Meaning(
        "dlsym did not find the symbol. That is harmless if the caller only probes for it.",
        'Otherwise export it with extern "C" and default visibility, and check that the handle is of the right '
        "library.",
    ),
    FailureKind.BAD_CALL: Meaning(
        "The linker refuses the arguments of the call. No file is at fault.",
        "Correct the call. A null handle means that an earlier dlopen has failed.",
    ),
    Subkind.BAD_FLAGS: Meaning("The linker does not know these flags.", "Take them from the NDK's <dlfcn.h>."),
    FailureKind.NOT_PACKAGED: Meaning(
        "The class loader has no {name} for the process's ABI, so the linker was never asked.",
        "Put the library in the lib/<abi> folder of the APK, or in the system's lib folder for a part of the ROM.",
    ),
    Subkind.SOLOADER: Meaning(
        "SoLoader found no {name} for the process's ABI, so the linker was never asked.",
        "Check abiFilters, and put the library in the lib/<abi> folder of the APK.",
    ),
    FailureKind.WRITABLE_FILE: Meaning(
        "The app passed a writable file to System.load. From Android 17, an app with target SDK 37 may load only files "
        "that are read-only.",
        "Call File.setReadOnly() on the file before System.load, or pack the library in the APK.",
    ),
    FailureKind.WRAPPER: Meaning(
        "These are a wrapper's words after it failed to load {name}. They are not the linker's, and do not give the "
        "cause.",
        'Give the whole log, with the "dlopen failed" line. If there is none, check that the APK has the library for '
        "the ABI of the device.",
    ),
    Subkind.JNA_RESOURCE: Meaning(
        "These are JNA's words, and not the linker's. System.loadLibrary had failed before, and JNA then looked for "
        "the file among the Java resources. Usually the app depends on JNA's JAR, which has no library for Android.",
        "Depend on JNA's AAR (net.java.dev.jna:jna:VERSION@aar), and pack each library for the ABI of the device. If "
        'the APK has the library, an earlier "dlopen failed" line gives the cause.',
    ),
    FailureKind.NO_JNI_METHOD: Meaning(
        "No load failed here. No library that is loaded so far exports or has registered the method.",
        "Load the library that has the method before the call.",
    ),
    FailureKind.JNI_REFUSAL: Meaning(
        "The linker loaded the library, and the Java runtime then refused it.", _WHOLE_LOG
    ),
    Subkind.ON_LOAD_FAILED: Meaning("The linker loaded the library, and its JNI_OnLoad returned an error.", _WHOLE_LOG),
    Subkind.BAD_JNI_VERSION: Meaning(
        "The linker loaded the library, and its JNI_OnLoad returned a number that is no JNI version of Android's.",
        "Return JNI_VERSION_1_6. If the function returns another value on an error, look for that error before this "
        "line.",
    ),
    Subkind.OTHER_CLASS_LOADER: Meaning(
        "A library belongs to the class loader that loaded it first, and a second class loader has asked for it.",
        "Load it from one class loader that both share, or give the second one a copy under another path.",
    ),
    Subkind.NO_JAVA_MEMBER: Meaning(
        "Native code looked up a class, a method or a field by its name, and the app has none of that name.",
        "Keep it with a rule for R8.",
    ),
    FailureKind.NOT_INSTALLED: Meaning(
        'The installer refused the app\'s native libraries, so the linker never ran. With extractNativeLibs="false", '
        "they must be stored uncompressed and aligned to a page.",
        "Store them uncompressed and run `zipalign -P 16 4` before signing, or set extractNativeLibs to true.",
    ),
    Subkind.NO_MATCHING_ABI: Meaning(
        "The installer refused the app, because none of its lib/<abi> folders is for an ABI of the device.",
        "Build the app for one of the ABIs that `adb shell getprop ro.product.cpu.abilist` lists.",
    ),
    FailureKind.OTHER_LOADER: Meaning(
        "This line is from glibc's loader, not from Android's linker. The program was built for desktop Linux, or it "
        "is a tool that runs on the host.",
        "Install the library in that Linux system. For a program that is to run on Android, build it with the NDK.",
    ),
    FailureKind.SELINUX_DENIAL: Meaning(
        "SELinux kept a process from loading a library or from running a program. A library that may not be opened is "
        '"not found" to the linker.',
        "Give the file the right label.",
    ),
    FailureKind.NOT_STARTED: Meaning(
        "init could not execute {path}, so the linker never ran.", "Check the file's mode, its label and its ABI."
    ),
    Subkind.NO_DOMAIN: Meaning(
        "init did not start the service, because the policy gives its program no SELinux domain.",
        "Declare a domain with init_daemon_domain, and give the program its _exec type in file_contexts.",
    ),
    Subkind.NO_PROGRAM: Meaning(
        "An init script names {path}, and the build does not install that file.",
        "Add the program to PRODUCT_PACKAGES or proprietary-files.txt. If nothing needs the service, remove it.",
    ),
    FailureKind.BAD_MANIFEST: Meaning(
        "One file of the VINTF manifest is malformed, or conflicts with another. That voids the whole manifest, so no "
        "HAL in it can register.",
        "Correct the file that the line names, or remove one of the two entries that conflict.",
    ),
    FailureKind.HAL_NOT_REGISTERED: Meaning("The service runs, but the service manager refused {name}.", _DECLARE),
    Subkind.NOT_DECLARED: Meaning("The service runs, but the service manager refused {name}.", _DECLARE),
    Subkind.NOT_IN_MANIFEST: Meaning(
        "No VINTF manifest declares {name}. That is harmless if a client only asks whether the device has this HAL.",
        "If a service on the device is meant to serve it, add the instance to the device's VINTF manifest.",
    ),
    Subkind.NAME_DENIED: Meaning(
        "The service runs, but SELinux did not let it register {name}.",
        "Label the name, and allow the service to add it.",
    ),
    FailureKind.HAL_AWAITED: Meaning("A client waits for {name}, which no service has registered.", _WHOLE_LOG),
    FailureKind.LOADER_GAVE_UP: Meaning("A loader found no library that it could use.", _WHOLE_LOG),
    Subkind.NO_MAPPER: Meaning("libui found no graphics mapper that loads, and aborts.", _WHOLE_LOG),
    Subkind.NO_GPU_DRIVER: Meaning("EGL found no GPU driver that loads, and aborts.", _WHOLE_LOG),
    Subkind.NO_IMPLEMENTATION: Meaning("The service found no library that implements {name}.", _WHOLE_LOG),
    FailureKind.NO_ENTRY_POINT: Meaning("The library loads, but lacks the entry point {name}.", "Export that symbol."),
    FailureKind.CRASH: Meaning("The process crashed while it loaded a library. The linker logs nothing then.", _RELINK),
    FailureKind.BUILD: Meaning(_BUILD, "The lines after it in the build's output name the files to correct."),
    Subkind.UNDEFINED_SYMBOL: Meaning(
        f"{_BUILD} No input defines {{name}}.",
        "Add the library that has it to shared_libs, LOCAL_SHARED_LIBRARIES or target_link_libraries. Also check for a "
        'missing source file or extern "C", and for an API that is newer than minSdkVersion.',
    ),
    Subkind.DUPLICATE_SYMBOL: Meaning(
        f"{_BUILD} Two inputs define {{name}}.", "Remove one, or declare it extern in the header."
    ),
    Subkind.NO_INPUT_LIBRARY: Meaning(
        f"{_BUILD} It found no lib{{name}}.so or lib{{name}}.a.",
        "Add its folder with -L, or remove -l{name}. On Android, pthread and rt are part of libc.",
    ),
    Subkind.INCOMPATIBLE_INPUT: Meaning(
        f"{_BUILD} One input is built for another ABI than the output.",
        "Use a prebuilt file for each ABI, or limit the ABIs that are built.",
    ),
    Subkind.NOT_PIC: Meaning(f"{_BUILD} An input is not position-independent.", "Build it again with -fPIC."),
    Subkind.UNLISTED_DEPENDENCY: Meaning(
        f"{_PREBUILT} The file needs {{name}}.",
        "Add the module with that SONAME to shared_libs (LOCAL_SHARED_LIBRARIES). check_elf_files: false only hides "
        "the error: the device still needs the library.",
    ),
    Subkind.UNRESOLVED_IN_PREBUILT: Meaning(
        f"{_PREBUILT} No library in its shared_libs exports {{name}}.",
        "Add the library that does, an older copy of it, or a shim. allow_undefined_symbols: true only hides the "
        "error: the device's linker needs the symbol too.",
    ),
    Subkind.WRONG_SONAME: Meaning(
        f"{_PREBUILT} Its SONAME must be its file name.",
        "Set the SONAME to {name} with patchelf (;FIX_SONAME in proprietary-files.txt), or give the file the name "
        "that is its SONAME.",
    ),
    Subkind.UNALIGNED_PREBUILT: Meaning(
        f"{_PREBUILT} The file is aligned for smaller pages than the build supports.",
        f"{_RELINK} If the device uses only 4 KB pages, set ignore_max_page_size: true.",
    ),
    FailureKind.OTHER: Meaning("A load failed, but nsresolve does not know the wording of the cause.", _WHOLE_LOG),
    Subkind.MENTION: Meaning(
        "A load failed, but the text does not have the cause.", "Give the whole line, or the whole log."
    ),
}


def meaning_of(failure: LoggedFailure) -> Meaning:
    """Return the meaning of a line, with its own names in it."""
    names = {"name": failure.name or "the library", "path": failure.path or "the program"}
    return Meaning(*(text.format(**names) for text in MEANINGS[failure.subkind or failure.kind]))
