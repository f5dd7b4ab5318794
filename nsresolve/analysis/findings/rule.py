"""The id, the summary and the help text of each rule. `rules/table.py` has the function of each."""

from __future__ import annotations

from enum import StrEnum


class Check(StrEnum):
    """A kind of finding that a rule gained after its release. A baseline that is older does not fail for it."""

    PACKAGING = "package:packaging"
    """DT_RUNPATH, multiArch and optional modules, and on an image the rules that `check` has."""
    NDK_SYMBOLS = "missing-symbol:ndk-table"
    """Only the table of the NDK's symbols, or the exports of the C++ library, show that the symbol is missing."""
    HAL_SERVICE_START = "missing-hal-service:start"
    """The HAL has a service, but nothing starts that service."""
    LABEL_SHARED_WITH_SERVICES = "selinux-label:shared"
    """A service of the platform makes the same load as the apps do."""
    LOAD_DENIED = "lost-load:selinux"
    """The file is still there, and SELinux denies it."""


class Rule(StrEnum):
    """The kind of a finding. The values are stable ids, and docs/audit-rules.md has a section for each."""

    summary: str
    """A description of the rule in one line."""
    help: str
    """What to do about such a finding."""

    def __new__(cls, rule_id: str, summary: str = "", help: str = "") -> Rule:
        rule = str.__new__(cls, rule_id)
        rule._value_, rule.summary, rule.help = rule_id, summary, help
        return rule

    NOT_FOUND = (
        "not-found",
        "A needed library is not found",
        "Add the library where the namespace searches, or remove the dependency on it.",
    )
    NOT_ACCESSIBLE = (
        "not-accessible",
        "A library is outside what its namespace may load",
        "Move the library into a search path of the namespace, or ask for it by its name and not by a path.",
    )
    MISSING_SYMBOL = (
        "missing-symbol",
        "No library in scope defines a symbol",
        "Use the version of the dependency that the file was built against, or add a shim with the symbol.",
    )
    MISSING_VERSION = (
        "missing-version",
        "A version record names a library that is not a dependency",
        "Rename the library in the version record too, or restore its DT_NEEDED entry and its SONAME.",
    )
    MISSING_ENTRY_POINT = (
        "missing-entry-point",
        "A library lacks the symbol that its loader looks up",
        "Export the symbol with default visibility and C linkage, or use the library that was built for this loader.",
    )
    REJECTED_ELF = (
        "rejected-elf",
        "The linker refuses a file",
        "Replace the file with an intact one that is built for this architecture and this release.",
    )
    MISSING_APEX = (
        "missing-apex",
        "The image lacks an APEX module that others need",
        "Add the module to the build. If a dump has lost the module, audit the firmware's own images.",
    )
    PAGE_SIZE = (
        "page-size",
        "A file's layout does not fit the page size",
        "Link the file again with the flags that the finding gives, or update the package that brings it.",
    )
    DANGLING_SYMLINK = (
        "dangling-symlink",
        "A symlink among programs or libraries has no target",
        "Add the target of the symlink, or remove the symlink.",
    )
    MISSING_EXECUTABLE = (
        "missing-executable",
        "An init service's executable is missing",
        "Add the executable, or remove the service from its init script.",
    )
    MISSING_INTERPRETER = (
        "missing-interpreter",
        "An init service's interpreter is missing",
        "Add the linker or the shell that the executable names, or build it for another one.",
    )
    PUBLIC_LIBRARY_ABSENT = (
        "public-library-absent",
        "A library on a public list is absent",
        "Add the library, or remove its name from the list.",
    )
    SELINUX_LABEL = (
        "selinux-label",
        "SELinux may hide a same-process HAL's library from system processes",
        "Label the file same_process_hal_file in the vendor's file_contexts.",
    )
    SELINUX_DENIED = (
        "selinux-denied",
        "SELinux does not let a process load a library",
        "Correct the file's label in file_contexts, or allow the domain to load files of that type.",
    )
    SELINUX_DOMAIN = (
        "selinux-domain",
        "SELinux does not let init start a service",
        "Label the program with the _exec type of its domain, or remove the service from its init script.",
    )
    SONAME_MISMATCH = (
        "soname-mismatch",
        "A library's SONAME differs from its file name",
        "Make the SONAME equal to the file name, unless other files need the library by that SONAME.",
    )
    SHADOWED_COPY = (
        "shadowed-copy",
        "A copy of a library hides another, or is hidden by one",
        "Remove the copy that is not meant to be used.",
    )
    LOST_LOAD = (
        "lost-load",
        "A library that was opened at run time is no longer found",
        "Restore the library. If it was removed on purpose, write a new baseline.",
    )
    MISSING_HAL_SERVICE = (
        "missing-hal-service",
        "A HAL of the VINTF manifest has no service",
        "Add the service of the HAL, or take the HAL out of the manifest.",
    )
    UNDECLARED_HAL = (
        "undeclared-hal",
        "The VINTF manifest does not declare the HAL of a service",
        "Declare the HAL in the manifest or in a fragment, or remove its service.",
    )
    INVALID_MANIFEST = (
        "invalid-manifest",
        "A malformed or conflicting file leaves the device without a VINTF manifest",
        "Correct the file. If two files declare one HAL, remove one entry, or mark the later one as an override.",
    )
    LOST_SERVICE = (
        "lost-service",
        "A service that init started no longer starts",
        "Restore the service's script, or what starts the service. If the loss is intended, write a new baseline.",
    )
    NOT_EXECUTABLE = (
        "not-executable",
        "An init service's program has no execute bit",
        "Install the program in a bin folder, or give it the mode 0755 in config.fs.",
    )
    CHECK_ELF_FILE = (
        "check-elf-file",
        "The build's check_elf_file refuses a blob",
        "Give the blob a fixup that corrects its SONAME or adds the library that defines the symbol.",
    )
    UNLISTED_BLOB = (
        "unlisted-blob",
        "A file that is needed is in no list of the device tree",
        "Add the file to proprietary-files.txt, or add its module to PRODUCT_PACKAGES.",
    )
    MISSING_BLOB = (
        "missing-blob",
        "No input has a file that the device tree lists",
        "Extract the blobs again, give the stock firmware with --donor, or remove the line.",
    )
    ABI_BREAK = (
        "abi-break",
        "A blob is older than a known change in a library that it links",
        "If the blob crashes or does not build, link it with the library that the finding names.",
    )
    API_LEVEL = (
        "api-level",
        "A library is built for a newer Android than minSdk",
        "Build the library for the app's minSdk, or raise minSdk.",
    )
    ABI_GAP = (
        "abi-gap",
        "A library is packed for some ABIs and not for others",
        "Pack the library for every ABI, or remove the ABIs that lack it.",
    )
    INSTALL_REFUSED = (
        "install-refused",
        "The installer refuses the package",
        "Store the libraries without compression and align the APK, or set extractNativeLibs to true.",
    )
    NO_64_BIT = (
        "no-64-bit",
        "An app has only 32-bit native code",
        "Pack the libraries for arm64-v8a too.",
    )
    LIBRARY_CLASH = (
        "library-clash",
        "Different libraries of one app have the same name",
        "Use versions of the dependencies that bring the same file, or pack the copy that has every symbol.",
    )
    JNI_METHOD = (
        "jni-method",
        "A JNI function has no native method in the dex, or the reverse",
        "Add a keep rule, so that R8 leaves the class and its native methods as they are.",
    )
    LOAD_LIBRARY = (
        "load-library",
        "The dex loads a library that the app does not have",
        "Pack the library, or correct the name in the call of System.loadLibrary.",
    )
    WHEEL_TAG = (
        "wheel-tag",
        "A wheel needs a libpython that does not fit its tag",
        "Tag the wheel for the one Python that it is linked with, or link it with libpython3.so.",
    )
