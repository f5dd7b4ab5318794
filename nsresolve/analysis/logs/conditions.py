"""Sets the model up as the line shows that the device was: its page size, its library path and its release."""

from __future__ import annotations

from typing import NamedTuple

from nsresolve.analysis.logs.model import FailureKind, Log, LoggedFailure, Subkind
from nsresolve.config.model import DEFAULT
from nsresolve.device.releases import DEFAULT_RELEASE, OLDEST
from nsresolve.linker import Image, Options

_PAGE_SIZES = (4096, 16384, 65536)
_LIBRARY_PATH = "LD_LIBRARY_PATH"


class Conditions(NamedTuple):
    """An image with the settings that a line shows."""

    image: Image
    arguments: tuple[str, ...] = ()
    """The options that give `why` the same settings."""
    remarks: tuple[str, ...] = ()


class ConditionedImages:
    """The copies of one image that the failures of a log need. What the user has set is never changed."""

    def __init__(self, image: Image, page_size_is_given: bool) -> None:
        self._image, self._page_size_is_given = image, page_size_is_given
        self._by_options: dict[Options, Image] = {image.options: image}

    def fitting(self, failure: LoggedFailure) -> list[Conditions]:
        """Return the settings to try, the likeliest first."""
        base = Conditions(self._image)
        options = self._image.options
        if failure.ld_library_path and failure.namespace == DEFAULT and _LIBRARY_PATH not in dict(options.env):
            env = (*options.env, (_LIBRARY_PATH, failure.ld_library_path))
            base = Conditions(self._with(options._replace(env=env)), ("--env", "=".join(env[-1])))
        if self._page_size_is_given:
            return [base]
        if failure.page_size in _PAGE_SIZES:
            return [self._with_page_size(base, failure.page_size or 0, ())]
        if failure.subkind in (Subkind.NO_HASH_TABLE, Subkind.RELRO) or failure.kind is FailureKind.CRASH:
            other = 16384 if options.page_size == 4096 else 4096
            remark = f"A guess: the line does not give the page size, and it appears with {other}-byte pages."
            return [base, self._with_page_size(base, other, (remark,))]
        return [base]

    def _with_page_size(self, base: Conditions, size: int, remarks: tuple[str, ...]) -> Conditions:
        if size == base.image.options.page_size:
            return base
        image = self._with(base.image.options._replace(page_size=size))
        return Conditions(image, (*base.arguments, "--page-size", str(size)), remarks)

    def _with(self, options: Options) -> Image:
        if options not in self._by_options:
            self._by_options[options] = self._image.what_if(options=options)
        return self._by_options[options]


def api_level_for(log: Log) -> int | None:
    """Return the newest API level whose linker writes all the failures, if the default level's does not."""
    newest = min((failure.until_api for failure in log.failures if failure.until_api), default=None)
    oldest = max((failure.since_api or OLDEST for failure in log.failures), default=OLDEST)
    return newest if newest and max(oldest, OLDEST) <= newest < DEFAULT_RELEASE.api else None
