"""What a denial of SELinux means. The domain, the label and the permission say which cure is the right one."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nsresolve.analysis.logs.causes.scene import Scene, certain, likely
from nsresolve.analysis.logs.model import Denial, Subkind, Suspect
from nsresolve.analysis.logs.paths import is_in_a_partition
from nsresolve.linker import basename
from nsresolve.runtime.file_roles import VENDOR_PARTITIONS, has_library_name, partition_of
from nsresolve.runtime.selinux import WANTED

_APP_DOMAIN = re.compile(r"(?:untrusted|isolated|priv|platform|system|gmscore|ephemeral)_app.*")
_LOADS_DRIVERS = re.compile(
    r".*_app(?:_\d+)?|surfaceflinger|bootanim|system_server|(?:\w+_)?zygote|media\w*|cameraserver"
)
_LABELS_OF_COPIES = ("unlabeled", "adb_data_file", "magisk_file", "tmpfs", "rootfs", "media_rw_data_file")
_DATA_LABELS = re.compile(r".*_data_file|fuse|sdcardfs|vfat")


def denied_file(scene: Scene) -> Iterator[Suspect]:
    """Yield the cause for a denial, whether it stands alone or belongs to a line of the linker."""
    denial = scene.failure.denial
    if denial and scene.failure.subkind is not Subkind.NAME_DENIED:
        yield denial_suspect(denial, scene.failure.path)


def denial_suspect(denial: Denial, known_path: str | None = None) -> Suspect:
    """Explain a denial. The kernel often logs only the name of the file, whose path another line may give."""
    path = denial.file if "/" in denial.file else known_path or denial.file
    facts = (
        f"SELinux denied {denial.domain} {{ {denial.permissions} }} on {denial.file}, which is labelled {denial.label}."
    )
    reason, cure = _reason_and_cure(denial, path)
    return certain(f"{facts} {reason}".rstrip(), cure)


def _reason_and_cure(denial: Denial, path: str) -> tuple[str, str]:
    permissions, name = denial.permissions.split(), basename(path)
    is_an_app = _APP_DOMAIN.fullmatch(denial.domain) is not None
    if "execmod" in permissions:
        return (
            "execmod means that the file's code was changed in memory: it has text relocations, or it is being hooked.",
            "Build the file again with -fPIC, and without assembly that is not position-independent.",
        )
    if is_an_app and _DATA_LABELS.fullmatch(denial.label):
        return (
            "An app may not run a program from its data folder from target SDK 29, and never code from other data.",
            "Pack the file in the APK as lib/<abi>/lib*.so, set useLegacyPackaging = true, and use it from "
            "nativeLibraryDir.",
        )
    if denial.label in _LABELS_OF_COPIES or (is_in_a_partition(path) and _DATA_LABELS.fullmatch(denial.label)):
        is_vendors = partition_of(path) in VENDOR_PARTITIONS
        return (
            "The file has kept the label of the place that it was pushed or mounted from.",
            "Give it the label of the files around it, such as "
            f"{_vendor_label(denial) if is_vendors else 'system_file'}: with restorecon or chcon, or with set_perm in "
            "a root module.",
        )
    if denial.label in ("vendor_file", "vendor_hal_file") and has_library_name(path):
        if _LOADS_DRIVERS.fullmatch(denial.domain):
            return (
                f"Apps and the system may load only those files of the vendor that are labelled {WANTED}.",
                f"Add this line to the vendor's file_contexts: {_context_line(path, WANTED)}",
            )
        return (
            "A process of the system may not load the vendor's ordinary libraries.",
            f"Run the program from /vendor, or label {name} {WANTED} if it is a same-process HAL.",
        )
    if denial.domain == "init" or "entrypoint" in permissions:
        return "The program has no domain of its own.", domain_cure(path)
    if denial.label == "system_file" and has_library_name(path):
        return (
            "Libraries of the system must have the label system_lib_file for the vendor's processes to load them.",
            f"Install {name} in /system/lib or /system/lib64, or give the vendor a copy of its own.",
        )
    if is_an_app:
        return "The policy keeps apps from this file.", f"Pack a copy of {name} in the app, or do without it."
    needed = "r_file_perms execute" if has_library_name(path) else "rx_file_perms"
    return "", (
        f"If the label is right, add `allow {denial.domain} {denial.label}:file {{ {needed} }};` to the device's "
        "policy. Where a neverallow rule forbids that, the file belongs in the partition of the process."
    )


def _vendor_label(denial: Denial) -> str:
    return WANTED if _LOADS_DRIVERS.fullmatch(denial.domain) else "vendor_file"


def _context_line(path: str, label: str) -> str:
    pattern = path if "/" in path else f"/vendor/lib(64)?/{path}"
    escaped = re.sub(r"([.+])", r"\\\1", pattern)
    return f"{escaped} u:object_r:{label}:s0"


def domain_cure(path: str) -> str:
    """Say how a program gets a domain in which init may start it."""
    name = re.sub(r"\W+", "_", basename(path)) or "NAME"
    how = (
        f"add `{_context_line(path, f'{name}_exec')}` to file_contexts" if "/" in path else "label it in file_contexts"
    )
    if hal := re.match(r"android\.hardware\.([a-z.]+?)(?:@|-|\.service)", basename(path)):
        label = f"hal_{hal[1].replace('.', '_')}_default_exec"
        return f"Give the program the label of its HAL in file_contexts, which is usually {label}."
    return f"Declare the types {name} and {name}_exec with init_daemon_domain({name}), and {how}."


def no_domain(scene: Scene) -> Iterator[Suspect]:
    """init starts a program only in a domain of its own."""
    failure = scene.failure
    path, label = failure.path or "", [*failure.fields.get("label", "").split(":"), "", "", ""][2]
    if label.endswith("_exec"):
        yield certain(
            f"{path} is labelled {label}, but the policy has no transition from init for that type.",
            f"Add init_daemon_domain({label.removesuffix('_exec')}) to the policy.",
        )
    elif label:
        yield certain(
            f"{path} has the general label {label}, because no line of file_contexts names it. So init has no SELinux "
            "domain to start it in.",
            domain_cure(path),
        )


def unmapped_file(scene: Scene) -> Iterator[Suspect]:
    """The file can be read and not executed. Without the denial in the log, its folder says why."""
    path = scene.failure.path or ""
    if partition_of(path) in VENDOR_PARTITIONS:
        yield likely(
            f"SELinux does not let this process execute {basename(path)}. Apps and the system may load only those "
            f"files of the vendor that are labelled {WANTED}, and a push or a root module often loses that label.",
            f"Label the file {WANTED}: in file_contexts, with chcon, or with set_perm in a root module.",
        )
    elif path.startswith("/data/local/"):
        yield likely(
            "SELinux lets only the shell execute files in /data/local/tmp. chmod does not help.",
            "Copy the file into the app's own folder, or pack it in the APK.",
        )
