"""Whatever file a passing audit used: if it is lost or damaged, the gate fails or says what it could not check."""

import os

import pytest

import nsresolve
from fixtures.hal_device import HalDevice
from fixtures.random_hal_device import RandomHalDevice
from nsresolve.analysis.gate.review import FailOn, Policy, review_of
from nsresolve.base.notice_codes import could_change_verdict
from nsresolve.linker import basename
from nsresolve.runtime.loadmap.maps import load_map
from nsresolve.runtime.services import boot_of

SEEDS = int(os.environ.get("NSRESOLVE_TEST_SEEDS", 0))
DAMAGES = {
    "deleted": lambda file, data: file.unlink(),
    "emptied": lambda file, data: file.write_bytes(b""),
    "zeroed": lambda file, data: file.write_bytes(bytes(len(data))),
    "halved": lambda file, data: file.write_bytes(data[: len(data) // 2].rstrip(b"\n")),
}


def loaded_files(image):
    """Return the programs that run, and all that they link or open."""
    running = [each for each in load_map(image).processes if each.host.runs and each.starts]
    opened = (path for each in running for outcome in each.outcomes if outcome.loads for path in outcome.brought_in)
    return {*opened, *(path for each in running for path in each.linked)}


def text_files(device, image):
    patterns = ("*/build.prop", "*/etc/public.libraries.txt", "**/ld.config*.txt", "vendor/etc/vintf/*.xml")
    found = (file for pattern in patterns for file in device.root.glob(pattern))
    return {*boot_of(image).scripts, *(f"/{file.relative_to(device.root).as_posix()}" for file in found)}


def is_noticed(device, accepted, path):
    try:
        image = device.open()
        review = review_of(nsresolve.audit(image), Policy(accepted.as_baseline(), (), FailOn.WARNING))
    except nsresolve.InputError:
        return True
    new_notices = set(review.notices).difference(accepted.notices)
    if review.status != "ok" or any(could_change_verdict(each.code) for each in new_notices):
        return True
    # The linker may find another copy of a library, and the device then works as before.
    return not device.host(path).exists() and basename(path) in map(basename, loaded_files(image))


@pytest.mark.parametrize("seed", range(SEEDS or 3))
def test_no_damage_passes_in_silence(tmp_path, seed):
    """Each file gets one kind of damage. With NSRESOLVE_TEST_SEEDS, it gets all four."""
    device = RandomHalDevice(tmp_path, seed)
    device.write_properties()
    zygotes = (f"service z{bits} /system/bin/app_process{bits} --zygote\n    class core\n" for bits in (32, 64))
    device.write("/system/etc/init/zygote.rc", "".join(zygotes))
    image = device.open()
    accepted, silent = review_of(nsresolve.audit(image), Policy()), []
    for number, path in enumerate(sorted(loaded_files(image) | text_files(device, image)), seed):
        file, data = device.host(path), device.host(path).read_bytes()
        for name in DAMAGES if SEEDS else [list(DAMAGES)[number % len(DAMAGES)]]:
            DAMAGES[name](file, data)
            silent += [] if is_noticed(device, accepted, path) else [f"{path} {name}"]
            file.write_bytes(data)
    assert silent == []


def test_a_public_library_that_is_no_longer_listed_fails_unless_it_is_gone_too(tmp_path):
    device = HalDevice(tmp_path)
    device.executable("/system/bin/app_process64")
    library, listing = device.library("/vendor/lib64/libOpenCL.so"), "/vendor/etc/public.libraries.txt"
    device.write(listing, "libOpenCL.so 64\n")
    policy = Policy(review_of(nsresolve.audit(device.open()), Policy()).as_baseline(), (), FailOn.WARNING)
    (loss,) = review_of(nsresolve.audit(device.open(remove=[listing])), policy).findings("new")
    assert (loss.id, loss.affected) == (f"lost-load:{listing}", (library,))
    assert review_of(nsresolve.audit(device.open(remove=[listing, library])), policy).status == "ok"
