"""Whether a domain may load a file, and the linker as a process of that domain sees the image."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.base.revision import digest_of
from nsresolve.linker import Denial, Image, Linker, ProcessState
from nsresolve.runtime.image_cache import cached_per_image
from nsresolve.runtime.library_index import all_files
from nsresolve.runtime.selinux.labels import label_of, labels_of

if TYPE_CHECKING:
    from nsresolve.device.selinux.policy_files import DevicePolicy

TO_LOAD = ("read", "open", "getattr", "map", "execute")
"""The permissions that the linker needs on a library, in the order in which the kernel checks them."""
_APP_DOMAIN = "untrusted_app"
_FIRST_LEVEL_WITH_MAP = 28


class Confinement(NamedTuple):
    """The domain in which a process makes its loads."""

    domain: str
    exempt: frozenset[str] = frozenset()
    """Files that are not judged: the process had them before it entered the domain, or it need never open them."""


@cached_per_image
def policy_of(image: Image) -> DevicePolicy | None:
    """Return the image's whole policy. If it cannot be had, there is a notice."""
    from nsresolve.device.selinux.policy_files import read_policy

    return read_policy(image.device)


def app_domain(image: Image) -> str | None:
    """Return the domain of an ordinary app, if the image has a policy that declares it."""
    policy = policy_of(image)
    return policy.rules.type_named(_APP_DOMAIN) if policy else None


def load_denial(image: Image, domain: str, path: str) -> Denial | None:
    """Return what a domain lacks to load the library at a real path. A file of unknown label is not denied."""
    return file_denial(image, domain, path, TO_LOAD)


def denied_among(image: Image, domain: str, paths: Iterable[str]) -> set[str]:
    """Return those of the libraries that a domain may not load. Thousands of files have a handful of labels."""
    types, paths = _types_by_path(image), set(paths)
    for path in paths.difference(types):
        label = label_of(image, path)
        types[path] = label.type if label else None
    distinct = set(map(types.__getitem__, paths))
    denied = {each for each in distinct if each and lacking_permissions(image, domain, each, "file", TO_LOAD)}
    return {path for path in paths if types[path] in denied} if denied else set()


@cached_per_image
def _types_by_path(image: Image) -> dict[str, str | None]:
    return {}


def file_denial(image: Image, domain: str, path: str, needed: tuple[str, ...]) -> Denial | None:
    """Return those of the needed permissions that a domain lacks on a file."""
    label = label_of(image, path)
    if label and (lacking := lacking_permissions(image, domain, label.type, "file", needed)):
        return Denial(path, domain, label.type, label.origin, lacking)
    return None


@cached_per_image
def lacking_permissions(
    image: Image, domain: str, type_name: str, class_name: str, needed: Sequence[str]
) -> tuple[str, ...]:
    """Return the needed permissions that the kernel would refuse. Without a policy there are none."""
    policy = policy_of(image)
    if policy is None or policy.rules.is_permissive(domain) or _boots_permissive(image):
        return ()
    rules = policy.rules
    allowed = rules.allowed(domain, rules.type_named(type_name) or "unlabeled", class_name)
    # The kernel of a vendor from before Android 9 does not know `map`, and its policy does not give it.
    unchecked = () if policy.vendor_level >= _FIRST_LEVEL_WITH_MAP else ("map",)
    return tuple(name for name in needed if name not in allowed and name not in unchecked)


def _boots_permissive(image: Image) -> bool:
    """The kernel's command line sets this property. No image holds it, so it comes from the user or from a phone."""
    return image.device.properties.get("ro.boot.selinux") == "permissive"


@cached_per_image
def confined_linker(image: Image, linker: Linker, confinement: Confinement) -> Linker:
    """Return the linker for the processes of one domain. It shares no closure cache with any other, so use it late."""
    domain, exempt = confinement

    @cache
    def guard(path: str) -> Denial | None:
        return None if path in exempt else load_denial(image, domain, path)

    return linker.guarded_by(guard, partial(_guard_key, image, confinement))


@cached_per_image
def _guard_key(image: Image, confinement: Confinement) -> str:
    policy, stored = policy_of(image), [(path, node.label) for path, node in all_files(image) if node.label]
    rules = policy and (policy.digest(), policy.vendor_level), _boots_permissive(image)
    return digest_of(confinement.domain, sorted(confinement.exempt), rules, labels_of(image).texts, stored)


def enter_domain(image: Image, state: ProcessState, domain: str | None) -> None:
    """Make a process go on in a domain, as a child of the zygote does. An unknown domain is denied nothing."""
    linker = image.linker(state.linker.arch)
    state.enter(confined_linker(image, linker, Confinement(domain)) if domain else linker)
