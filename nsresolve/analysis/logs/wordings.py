"""What the linker and its callers write when a load fails, in every release.

Fields: `name` is the library asked for or the symbol, `path` the file refused, `by` the file that needs it, `root` the
library that was opened, `hal` an instance of a HAL, `n` a number, `rest` the remainder of the line, and `words` any
text on it. `recognition.py` and the rules for causes read a few more, and the others only have to be present.
"""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, Subkind
from nsresolve.analysis.logs.templates import Template


class FrameKind(StrEnum):
    """Who wrote the words in front of a cause."""

    DLOPEN = "dlopen"
    START = "start"
    SPHAL = "sphal"
    JAVA = "java"
    SOLOADER = "soloader"
    CHAIN = "chain"


class Wording(NamedTuple):
    """A cause, or a frame that stands in front of one."""

    template: Template
    kind: FailureKind = FailureKind.OTHER
    subkind: Subkind | None = None
    frame: FrameKind | None = None
    since: int | None = None
    """The first API level that uses it."""
    until: int | None = None
    """The last API level that uses it."""


def _frames(frame: FrameKind, *texts: str, since: int | None = None, until: int | None = None) -> list[Wording]:
    return [Wording(Template(text), frame=frame, since=since, until=until) for text in texts]


def _causes(
    kind: FailureKind, *texts: str, subkind: Subkind | None = None, since: int | None = None, until: int | None = None
) -> list[Wording]:
    return [Wording(Template(text), kind, subkind, None, since, until) for text in texts]


def _build_errors(subkind: Subkind | None, *texts: str) -> list[Wording]:
    return _causes(FailureKind.BUILD, *texts, subkind=subkind)


_MAP = 'couldn\'t map "{path}" segment {n}: '
_RELRO = 'can\'t enable GNU RELRO protection for "{path}": '
_LISTED = ': [name="{namespace}", ld_library_paths="{ld_library_paths}", default_library_paths="{search}"'
_REFUSED = 'library "{name}" ("{path}") needed or dlopened by "{by}" is not accessible for the namespace'
_NOT_PIE = "position-independent executables (-fPIE)"

FRAMES = (
    *_frames(FrameKind.DLOPEN, "dlopen failed: "),
    *_frames(FrameKind.DLOPEN, "Cannot load library: ", until=18),
    *_frames(FrameKind.START, 'CANNOT LINK EXECUTABLE "{exe}": ', since=24),
    *_frames(FrameKind.START, "CANNOT LINK EXECUTABLE: ", "CANNOT LINK EXECUTABLE DEPENDENCIES: ", until=23),
    *_frames(FrameKind.SPHAL, "Could not load {root} from {namespace} namespace: ", since=26),
    *_frames(FrameKind.JAVA, "UnsatisfiedLinkError: "),
    *_frames(FrameKind.SOLOADER, "couldn't find DSO to load: {root} caused by: "),
    *_frames(FrameKind.CHAIN, 'could not load library "{name}" needed by "{by}"; caused by ', until=22),
    *_frames(FrameKind.CHAIN, "could not load needed library '{name}' for '{by}' (", until=16),
)
"""The words that stand in front of a cause."""

CAUSES = (
    *_causes(FailureKind.NOT_FOUND, 'library "{name}" not found'),
    *_causes(
        FailureKind.NOT_FOUND,
        'library "{name}" not found: needed by main executable',
        'library "{name}" not found: needed by {cut_by}',
        'library "{name}" not found: needed by {by} in namespace {namespace}',
        since=30,
    ),
    *_causes(FailureKind.NOT_FOUND, "Library '{name}' not found", until=16),
    *_causes(
        FailureKind.NOT_ACCESSIBLE,
        'library "{name}" needed or dlopened by "{by}" is not accessible for the namespace "{namespace}"',
        _REFUSED + ': [name="{namespace}"',
        _REFUSED + _LISTED,
        _REFUSED + _LISTED + ', permitted_paths="{permitted}"',
        since=24,
    ),
    *_causes(FailureKind.NOT_LOADED, 'library "{name}" wasn\'t loaded and RTLD_NOLOAD prevented it'),
    *_causes(FailureKind.MISSING_SYMBOL, 'cannot locate symbol "{name}" referenced by "{by}"'),
    *_causes(FailureKind.MISSING_SYMBOL, "cannot locate '{name}'...", until=16),
    *_causes(
        FailureKind.MISSING_VERSION, 'cannot find "{name}" from verneed[{n}] in DT_NEEDED list for "{by}"', since=23
    ),
    *_causes(
        FailureKind.PAGE_SIZE,
        '"{path}" program alignment ({alignment}) cannot be smaller than system page size ({page_size})',
        since=35,
    ),
    *_causes(FailureKind.PAGE_SIZE, '"{path}" failed to setup 16KiB App Compat', since=35),
    *_causes(FailureKind.WRONG_ABI, '"{path}" is {n}-bit instead of {bits}-bit', since=21),
    *_causes(FailureKind.WRONG_ABI, '"{path}" is for {found} ({n}) instead of {machine} ({n})', since=29),
    *_causes(FailureKind.WRONG_ABI, '"{path}" has unexpected e_machine: {found_number}', until=26),
    *_causes(FailureKind.WRONG_ABI, '"{path}" has unexpected e_machine: {n} ({found})', since=27, until=28),
    *_causes(FailureKind.WRONG_ABI, '"{path}" not 32-bit: {n}', until=20),
    *_causes(FailureKind.TEXT_RELOCATIONS, '"{path}" has text relocations'),
    *_causes(FailureKind.TEXT_RELOCATIONS, '"{path}" has text relocations ({link})', since=27, until=35),
    *_causes(FailureKind.TEXT_RELOCATIONS, "{path}: has text relocations", since=23, until=25),
    *_causes(FailureKind.TEXT_RELOCATIONS, 'text relocations (DT_TEXTREL) found in 64-bit ELF file "{path}"', until=25),
    *_causes(FailureKind.NOT_ELF, '"{path}" has bad ELF magic', until=28),
    *_causes(FailureKind.NOT_ELF, '"{path}" has bad ELF magic: {magic}', since=29),
    *_causes(
        FailureKind.NOT_ELF,
        '"{path}" is too small to be an ELF executable',
        '"{path}" is too small to be an ELF executable: only found {size} bytes',
        'can\'t read file "{path}": {rest}',
        'file offset for the library "{path}" >= file size: {n} >= {size}',
        'file offset for the library "{path}" {rest}',
        'invalid ELF file "{path}" load segment{rest}',
    ),
    *_causes(
        FailureKind.NOT_PIE, f'"{{exe}}": error: Android 5.0 and later only support {_NOT_PIE}.', since=26, until=34
    ),
    *_causes(FailureKind.NOT_PIE, f"error: {{exe}}: Android only supports {_NOT_PIE}", since=35),
    *_causes(
        FailureKind.NOT_PIE, "error: only position independent executables (PIE) are supported.", since=21, until=25
    ),
    *_causes(FailureKind.FATAL, 'error: "{exe}": executable\'s TLS segment is underaligned: {rest}', since=29),
    *_causes(FailureKind.FATAL, "Could not find a PHDR: broken executable?", since=27),
    *_causes(
        FailureKind.REJECTED_ELF,
        'TLS symbol "{symbol}" in dlopened "{provider}" referenced from "{path}" using IE access model',
        subkind=Subkind.INITIAL_EXEC_TLS,
    ),
    *_causes(FailureKind.REJECTED_ELF, '"{path}" has unexpected e_type: {rest}', subkind=Subkind.NOT_A_LIBRARY),
    *_causes(FailureKind.REJECTED_ELF, '"{path}" has invalid shdr offset/size{rest}', subkind=Subkind.CUT_SHORT),
    *_causes(
        FailureKind.REJECTED_ELF,
        '"{path}" has unknown ELF class: {n}',
        '"{path}" not little-endian: {n}',
        '"{path}" has unexpected e_{rest}',
        '"{path}" has unsupported e_shentsize{rest}',
        '"{path}" has invalid {rest}',
        '"{path}" has no section headers',
        '"{path}" has no loadable segments',
        '"{path}" .dynamic section {rest}',
        '"{path}" loaded phdr {rest}',
        '"{path}": W+E load segments are not allowed',
        '"{path}": W + E load segments are not allowed',
        '"{path}" has load segments that are both writable and executable',
        '"{path}": ELF note (phdr {n}) runs off end of file',
        '"{path}" NT_ANDROID_TYPE_PAD_SEGMENT {rest}',
        '"{path}": NT_ANDROID_TYPE_PAD_SEGMENT {rest}',
        'can\'t find loaded phdr for "{path}"',
        'missing PT_DYNAMIC in "{path}"',
        'empty/missing DT_STRTAB in "{path}"',
        'empty/missing DT_SYMTAB in "{path}"',
        'unsupported DT_{tag} in "{path}"{rest}',
        'invalid maskwords for gnu_hash = {n}, in "{path}"{rest}',
        'invalid DT_SYMENT: {n} in "{path}"',
        "invalid DT_REL{tag}: {n}",
        "unsupported verdef[{n}] vd_version: {n} (expected 1) library: {path}",
        "unsupported verneed[{n}] vn_version: {n} (expected 1)",
        "invalid verdef[{n}] vd_cnt == 0 (version without a name)",
        'cannot find verneed/verdef for version index={n} referenced by symbol "{symbol}" at "{path}"',
        'unaligned __cfi_check in the library "{path}"',
        '__cfi_check in not a Thumb function in the library "{path}"',
        "{path} {type} relocations are not supported",
        'unknown reloc type {n} in "{path}"',
        "unknown reloc type {n} @ {rest}",
        "unknown weak reloc type {n} @ {rest}",
        'unsupported ELF TLS DT entry in "{path}"',
        'unsupported ELF TLS symbol "{symbol}" referenced by "{path}"',
        'TLS segment alignment in "{path}" is not a power of 2: {n}',
        'TLS relocation refers to symbol "{symbol}" in solib "{provider}" with no TLS segment',
        'reference to non-TLS symbol "{symbol}" from TLS relocation in "{path}"',
        'reference to TLS symbol "{symbol}" from non-TLS relocation in "{path}"',
        'unexpected TLS reference to local symbol "{symbol}" in "{path}": {rest}',
        'unexpected TLS reference to local symbol "{symbol}": sym type {n}, rel type {n} (idx {n} of "{path}")',
        'unexpected TLS reference to local section in "{path}": {rest}',
    ),
    *_causes(
        FailureKind.REJECTED_ELF,
        'empty/missing DT_HASH/DT_GNU_HASH in "{path}"{rest}',
        subkind=Subkind.NO_HASH_TABLE,
        since=23,
    ),
    *_causes(
        FailureKind.REJECTED_ELF,
        'empty/missing DT_HASH in "{path}"{rest}',
        subkind=Subkind.NO_SYSV_HASH_TABLE,
        until=22,
    ),
    *_causes(FailureKind.REJECTED_ELF, _RELRO + "Out of memory", subkind=Subkind.RELRO, until=34),
    *_causes(FailureKind.NOT_MAPPED, _RELRO + "Permission denied", subkind=Subkind.RELRO_DENIED),
    *_causes(FailureKind.REJECTED_ELF, _RELRO, subkind=Subkind.RELRO),
    *_causes(FailureKind.NOT_MAPPED, _MAP + "Permission denied", subkind=Subkind.SELINUX),
    *_causes(FailureKind.NOT_MAPPED, _MAP + "Operation not permitted", subkind=Subkind.NOEXEC),
    *_causes(
        FailureKind.NOT_MAPPED,
        _MAP + "Out of memory",
        'couldn\'t reserve {n} bytes of address space for "{path}"',
        subkind=Subkind.NO_MEMORY,
    ),
    *_causes(FailureKind.NOT_MAPPED, _MAP + "Invalid argument", _MAP + "No such device"),
    *_causes(
        FailureKind.DLSYM,
        "undefined symbol: {name}",
        "undefined symbol: {name}, version {version}",
        'TLS symbol "{name}" in solib "{provider}" with no TLS segment',
    ),
    *_causes(
        FailureKind.BAD_CALL,
        "dlsym failed: {rest}",
        "dlclose failed: {rest}",
        "android_create_namespace failed: {rest}",
        "android_link_namespaces failed: {rest}",
        "android_link_namespaces_all_libs failed: {rest}",
        "android_init_anonymous_namespace failed: {rest}",
    ),
    *_causes(FailureKind.BAD_CALL, "invalid flags to dlopen: {flags}", subkind=Subkind.BAD_FLAGS),
    *_causes(FailureKind.NOT_PACKAGED, ']] couldn\'t find "{name}"', since=21),
    *_causes(FailureKind.NOT_PACKAGED, "Couldn't load {stem}: findLibrary returned null", until=20),
    *_causes(FailureKind.NOT_PACKAGED, "Couldn't load {stem} from loader {rest}", until=20),
    *_causes(FailureKind.NOT_PACKAGED, "Library {stem} not found; tried {rest}"),
    *_causes(FailureKind.NOT_PACKAGED, "couldn't find DSO to load: {name}", subkind=Subkind.SOLOADER),
    *_causes(FailureKind.NOT_PACKAGED, "Could not find '{name}'. Looked for: [{words}], but only found: [{rest}"),
    *_causes(FailureKind.WRITABLE_FILE, "Attempt to load writable file: {path}"),
    *_causes(FailureKind.WRAPPER, "Native library ({name}) not found in resource path", subkind=Subkind.JNA_RESOURCE),
    *_causes(
        FailureKind.WRAPPER,
        "Unable to load library '{name}'",
        "Unable to load DLL '{name}'",
        "Unable to load dynamic library '{name}'",
        "Unable to load shared library '{name}'",
        "Failed to load dynamic library '{name}'",
        "Failed to load 'lib{stem}.so'",
        "DllNotFoundException: {name}",
        "no {stem} in java.library.path",
    ),
    *_causes(FailureKind.NO_JNI_METHOD, "No implementation found for {type} {rest}", since=21),
    *_causes(FailureKind.NO_JNI_METHOD, "Native method not found: {rest}", until=20),
    *_causes(
        FailureKind.JNI_REFUSAL,
        'JNI_ERR returned from JNI_OnLoad in "{path}"',
        'JNI_OnLoad failed on a previous attempt to load "{path}"',
        subkind=Subkind.ON_LOAD_FAILED,
    ),
    *_causes(
        FailureKind.JNI_REFUSAL,
        'Bad JNI version returned from JNI_OnLoad in "{path}"',
        'Bad JNI version returned from JNI_OnLoad in "{path}": {version}',
        subkind=Subkind.BAD_JNI_VERSION,
    ),
    *_causes(
        FailureKind.JNI_REFUSAL,
        'Shared library "{path}" already opened by ClassLoader',
        subkind=Subkind.OTHER_CLASS_LOADER,
    ),
    *_causes(
        FailureKind.JNI_REFUSAL,
        "Failed to register native method {member} in {path}",
        'NoSuchMethodError: no static or non-static method "{member}"',
        'NoSuchMethodError: no non-static method "{member}"',
        'NoSuchMethodError: no static method "{member}"',
        'NoSuchFieldError: no "{type}" field "{field}" in class "{member}"',
        'pending exception java.lang.ClassNotFoundException: Didn\'t find class "{member}"',
        "Can't obtain {words} class {member}",
        subkind=Subkind.NO_JAVA_MEMBER,
    ),
    *_causes(FailureKind.NOT_INSTALLED, "INSTALL_FAILED_NO_MATCHING_ABIS{rest}", subkind=Subkind.NO_MATCHING_ABI),
    *_causes(FailureKind.NOT_INSTALLED, "Failed to extract native libraries{rest}"),
    *_causes(
        FailureKind.OTHER_LOADER,
        "error while loading shared libraries: {rest}",
        "cannot open shared object file{rest}",
        "symbol lookup error: {rest}",
    ),
    *_build_errors(
        Subkind.UNDEFINED_SYMBOL,
        "{ld}: error: undefined symbol: {rest}",
        "{ld}: error: undefined hidden symbol: {rest}",
        "{ld}: error: undefined reference due to --no-allow-shlib-undefined: {rest}",
        "{ld}: error: undefined reference: {rest}",
        "undefined reference to {rest}",
    ),
    *_build_errors(Subkind.DUPLICATE_SYMBOL, "{ld}: error: duplicate symbol: {rest}"),
    *_build_errors(
        Subkind.NO_INPUT_LIBRARY,
        "{ld}: error: unable to find library -l{rest}",
        "{ld}: error: cannot find -l{rest}",
        "{ld}: cannot find -l{rest}",
    ),
    *_build_errors(
        Subkind.INCOMPATIBLE_INPUT,
        "{ld}: error: {words} is incompatible with {rest}",
        "error adding symbols: File in wrong format",
    ),
    *_build_errors(Subkind.NOT_PIC, "{ld}: error: {words} recompile with -fPIC{rest}"),
    *_build_errors(None, "{ld}: error: {rest}"),
    *_build_errors(Subkind.UNLISTED_DEPENDENCY, 'DT_NEEDED "{name}" is not specified in shared_libs'),
    *_build_errors(Subkind.UNRESOLVED_IN_PREBUILT, "error: Unresolved symbol: {name}"),
    *_build_errors(Subkind.WRONG_SONAME, 'DT_SONAME "{soname}" must be equal to the file name "{name}"'),
    *_build_errors(Subkind.UNALIGNED_PREBUILT, "Load segment has alignment {n} but {page_size} required"),
)
"""If several match at the same place, the longest counts, and then the first."""

_REFUSED_HAL, _AWAITED_HAL = FailureKind.HAL_NOT_REGISTERED, FailureKind.HAL_AWAITED
SYSTEM_LINES = (
    *_causes(
        FailureKind.NOT_STARTED,
        'File {path}(labeled "{label}") has incorrect label or no domain transition',
        'File {path} (labeled "{label}") has incorrect label or no domain transition',
        "Service {service} does not have a SELinux domain defined",
        subkind=Subkind.NO_DOMAIN,
    ),
    *_causes(FailureKind.NOT_STARTED, "cannot execv('{path}'){rest}", "cannot execve('{path}'){rest}"),
    *_causes(FailureKind.NOT_STARTED, "Cannot find '{path}': No such file", subkind=Subkind.NO_PROGRAM),
    *_causes(FailureKind.BAD_MANIFEST, "VINTF parse error: {rest}"),
    *_causes(
        _REFUSED_HAL, "Service {hal} must be in VINTF manifest in order to register/get", subkind=Subkind.NOT_DECLARED
    ),
    *_causes(
        _REFUSED_HAL,
        "Cannot find entry {hal} in either framework or device VINTF manifest",
        "Cannot find entry {hal} in either framework or device manifest",
        "Could not find {hal} in the VINTF manifest",
        subkind=Subkind.NOT_IN_MANIFEST,
    ),
    *_causes(_REFUSED_HAL, "Could not register service {hal} ({n})"),
    *_causes(
        _AWAITED_HAL,
        "Waited one second for {hal}",
        "getService: Trying again for {hal}",
        "Waiting for service '{hal}' on",
        "Service {hal} didn't start",
        "Since {hal} is not registered, trying to start it as a lazy HAL",
        "Since '{hal}' could not be found, trying to start it as a lazy AIDL service",
        "Since '{hal}' could not be found trying to start it as a lazy AIDL service",
        "Could not find '{hal}' for ctl.interface_start",
    ),
    *_causes(
        FailureKind.LOADER_GAVE_UP,
        "gralloc-mapper is missing",
        "gralloc-mapper must be in passthrough mode",
        "Failed to load mapper.{suffix}.so",
        subkind=Subkind.NO_MAPPER,
    ),
    *_causes(FailureKind.LOADER_GAVE_UP, "couldn't find an OpenGL ES implementation", subkind=Subkind.NO_GPU_DRIVER),
    *_causes(
        FailureKind.LOADER_GAVE_UP,
        "Could not get passthrough implementation for {hal}",
        subkind=Subkind.NO_IMPLEMENTATION,
    ),
    *_causes(
        FailureKind.NO_ENTRY_POINT,
        "load: couldn't find symbol {name}",
        "Passthrough lookup opened {root} but could not find symbol {name}: {rest}",
        "Passthrough lookup opened {root} but could not find symbol {name}",
        "RIL_Init not defined or exported in {root}",
        "loadLibrary() could not find symbol {name}",
        "failed not find symbol '{name}' in {root}: {rest}",
    ),
)
"""What init, the service managers and the loaders write when they give up. SELinux's lines are in `denials.py`."""

FRAGMENTS = (
    *_causes(
        FailureKind.MISSING_SYMBOL,
        'cannot locate symbol "{name}"',
        'cannot locate symbol "{rest}',
        "cannot locate symbol",
        'locate symbol "{name}" referenced by "{by}"',
        'symbol "{name}" referenced by "{by}"',
        '" referenced by "{by}"',
    ),
    *_causes(
        FailureKind.NOT_ACCESSIBLE,
        _REFUSED,
        'library "{name}" needed or dlopened by "{by}"',
        'library "{name}" needed or dlopened by',
        'library "{name}" ("{path}") needed or dlopened',
        '"{name}" needed or dlopened by "{by}" is not accessible for the namespace "{namespace}"',
        'needed or dlopened by "{by}" is not accessible for the namespace "{namespace}"',
        "is not accessible for the namespace" + _LISTED,
        'is not accessible for the namespace: [name="{namespace}"',
        'not accessible for the namespace "{namespace}"',
        "not accessible for the namespace",
    ),
    *_causes(
        FailureKind.NOT_FOUND,
        '"{name}" not found: needed by {by} in namespace {namespace}',
        '"{name}" not found: needed by main executable',
        "not found: needed by {by} in namespace {namespace}",
        "not found: needed by main executable",
    ),
    *_causes(FailureKind.MISSING_VERSION, "from verneed[{n}] in DT_NEEDED list"),
    *_causes(
        FailureKind.PAGE_SIZE,
        "program alignment ({alignment}) cannot be smaller than system page size ({page_size})",
        "cannot be smaller than system page size ({page_size})",
        "program alignment ({alignment})",
    ),
    *_causes(FailureKind.WRONG_ABI, "is {n}-bit instead of {bits}-bit", "instead of {machine} ({n})"),
    *_causes(FailureKind.WRONG_ABI, "has unexpected e_machine"),
    *_causes(FailureKind.TEXT_RELOCATIONS, '" has text relocations'),
    *_causes(
        FailureKind.NOT_ELF, "has bad ELF magic", "has bad ELF magic: {magic}", "too small to be an ELF executable"
    ),
    *_causes(FailureKind.NOT_PIE, _NOT_PIE, "only position independent executables"),
    *_causes(
        FailureKind.REJECTED_ELF,
        "empty/missing DT_HASH/DT_GNU_HASH",
        "new hash type from the future",
        subkind=Subkind.NO_HASH_TABLE,
    ),
    *_causes(FailureKind.REJECTED_ELF, "built with --hash-style=gnu?", subkind=Subkind.NO_SYSV_HASH_TABLE),
    *_causes(
        FailureKind.REJECTED_ELF, "can't enable GNU RELRO protection", "GNU RELRO protection", subkind=Subkind.RELRO
    ),
    *_causes(FailureKind.NOT_MAPPED, '" segment {n}: Permission denied', subkind=Subkind.SELINUX),
    *_causes(FailureKind.NOT_MAPPED, '" segment {n}: Operation not permitted', subkind=Subkind.NOEXEC),
    *_causes(FailureKind.NOT_MAPPED, 'couldn\'t map "{path}" segment'),
    *_causes(FailureKind.NOT_PACKAGED, 'couldn\'t find "lib{stem}.so"'),
    *_causes(FailureKind.NOT_PACKAGED, "find DSO to load", subkind=Subkind.SOLOADER),
)
"""The telling parts of lines that lack their start or their end. They count only where no whole wording matches."""

MENTIONS = _causes(
    FailureKind.OTHER,
    "dlopen failed{rest}",
    "LINK EXECUTABLE{rest}",
    "UnsatisfiedLinkError{rest}",
    subkind=Subkind.MENTION,
)
"""Words that show a failure and nothing about it."""
