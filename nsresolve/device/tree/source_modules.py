"""Which libraries a build takes from source. A tree shows only some of them, so each answer names its evidence."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import StrEnum
from functools import cached_property

from nsresolve.base.errors import InputError
from nsresolve.base.revision import digest_of
from nsresolve.base.text import user_text
from nsresolve.device.tree import known_modules
from nsresolve.device.tree.blueprint import Module, file_names
from nsresolve.device.tree.makefiles import INCLUDED
from nsresolve.device.tree.model import DeviceTree, Word

MODULE_INFO = "module-info.json"
MAX_MODULE_INFO = 1 << 30
_VARIANT = re.compile(r"(\.vendor|\.product|\.recovery)?(:32|:64)?$")
_CHIP_VENDOR_SOURCE = ("BOARD_USES_QCOM_HARDWARE", "BOARD_HAS_MTK_HARDWARE", "BOARD_USES_MTK_HARDWARE")


class Evidence(StrEnum):
    """What shows that the source builds a library. The values complete "known from"."""

    MODULE_INFO = "module-info.json"
    TREE = "the tree's makefiles"
    PLATFORM = "the names of Android's own modules"
    DEPENDENCY = "the dependencies of other such libraries"
    CHIP_VENDOR = "the names of Qualcomm's open-source modules"
    BLUEPRINT = "the blob repository's Android.bp"
    PREVIOUS_BUILD = "the previous build"
    NO_SYSTEM = "the lack of a system image"

    @property
    def is_weak(self) -> bool:
        """Whether a blob that was dropped from its list would leave the same trace."""
        return self in (Evidence.CHIP_VENDOR, Evidence.BLUEPRINT, Evidence.PREVIOUS_BUILD, Evidence.NO_SYSTEM)


class SourceModules:
    """The modules that the source is known or assumed to have."""

    def __init__(
        self,
        trees: Sequence[DeviceTree],
        own: Iterable[Module],
        expected: Collection[str],
        exact: Collection[str] | None,
        level: int,
    ) -> None:
        """`own` are defined in the trees, `expected` by the blob repository, and `exact` by module-info.json."""
        self._trees, self._exact, self._level = trees, exact, level
        named = packages_of(trees) | {each.value("stem") or each.value("name") for each in own}
        self._named = named | {name for module in named for name in file_names(module)}
        self._expected = {name for module in expected for name in file_names(module)}
        self._expected.update(name for tree in trees if tree.script for name in tree.script.unlinked)

    def evidence(self, name: str, for_vendor: bool) -> Evidence | None:
        """Return the best evidence for a library or a program with this file name."""
        if self._exact is not None and name in self._exact:
            return Evidence.MODULE_INFO
        if name in self._named:
            return Evidence.TREE
        if self._exact is not None or (for_vendor and known_modules.lacks_vendor_variant(name)):
            return None
        if known_modules.is_platform_module(name, self._level, for_vendor):
            return Evidence.PLATFORM
        if self._words(_CHIP_VENDOR_SOURCE[0]) and known_modules.is_qualcomm_module(name):
            return Evidence.CHIP_VENDOR
        return Evidence.BLUEPRINT if name in self._expected else None

    @property
    def is_exact(self) -> bool:
        """Whether a module-info.json names every module."""
        return self._exact is not None

    @cached_property
    def may_have_others(self) -> bool:
        """Whether the build uses source outside Android and the trees, whose modules are not known."""
        if self._exact is not None:
            return False
        imported = [name for tree in self._trees if tree.script for name in tree.script.namespaces]
        imported += self._words("PRODUCT_SOONG_NAMESPACES")
        is_foreign = any(re.match(r"hardware/|vendor/.*/opensource", name) for name in imported)
        return is_foreign or bool(absent_common_tree(self._trees)) or any(map(self._words, _CHIP_VENDOR_SOURCE))

    @property
    def key(self) -> str:
        """A digest of what the answers depend on."""
        exact = None if self._exact is None else sorted(self._exact)
        chip = self._words(_CHIP_VENDOR_SOURCE[0])
        return digest_of(sorted(self._named), sorted(self._expected), exact, self.may_have_others, chip)

    def _words(self, variable: str) -> list[str]:
        return [word.text for tree in self._trees for word in tree.variables.get(variable, ())]


def absent_common_tree(trees: Sequence[DeviceTree]) -> Word | None:
    """Return a makefile of a common tree that a tree includes, if that tree was given alone."""
    included = trees[0].variables.get(INCLUDED, ()) if len(trees) == 1 else ()
    return next((word for word in included if re.match(r"device/[^/]+/[^/]+-common/", word.text)), None)


def packages_of(trees: Iterable[DeviceTree]) -> set[str]:
    """Return the modules of PRODUCT_PACKAGES, without the suffixes that choose a variant."""
    words = (word for tree in trees for word in tree.variables.get("PRODUCT_PACKAGES", ()))
    return {_VARIANT.sub("", word.text, count=1) for word in words}


def read_module_info(data: bytes, file: str) -> tuple[set[str], set[str]]:
    """Return the names of the files that source modules install, and those of the files that blob modules install."""
    try:
        modules = json.loads(user_text(data))
        built: set[str] = set()
        blobs: set[str] = set()
        for name, module in modules.items():
            (blobs if _is_blob(name, module["path"]) else built).update(_installed_files(name, module))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f'{file}: not a {MODULE_INFO}, which gives each module a "path"') from None
    return built, blobs - built


def _is_blob(name: str, folders: list[str]) -> bool:
    """extract-utils writes the modules of blobs to vendor/MAKER/DEVICE. Source that lies in vendor/ is deeper."""
    is_prebuilt = name.startswith("prebuilt_")
    return any(
        re.fullmatch(r"vendor/(?!lineage/|qcom/|nxp/)[^/]+/[^/]+", folder) or (is_prebuilt and folder[:7] == "vendor/")
        for folder in folders
    )


def _installed_files(name: str, module: dict[str, list[str]]) -> Iterator[str]:
    yield from (path.rpartition("/")[2] for path in module.get("installed", ()))
    if "SHARED_LIBRARIES" in module.get("class", ()) and not module.get("installed"):
        yield f"{_VARIANT.sub('', name, count=1)}.so"
