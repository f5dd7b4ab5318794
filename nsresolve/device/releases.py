"""Chooses the release from an API level, the build's properties and the image's own programs."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.base.notices import Notices
from nsresolve.base.release import Release
from nsresolve.device.release_markers import Evidence, examine_programs
from nsresolve.storage.filesystem import FileSystem

OLDEST, NEWEST = min(Release).api, max(Release).api
DEFAULT_RELEASE = Release.ANDROID_16
"""The release that applies when there is neither an image nor an API level."""
ASSUMED_LEVEL = 35
"""The API level of an image that states none. It is the newest one that is not provisional."""

# The prefixes of build ids. `KQ1` is Qualcomm's line, which stays on the first release of each level.
_BUILD_IDS = {
    Release.ANDROID_11_EARLY: ("RP1", "RD1", "RQ1", "RKQ1"),
    Release.ANDROID_11: ("RQ2", "RQ3", "RD2"),
    Release.ANDROID_12_EARLY: ("SP1", "SD1", "SKQ1"),
    Release.ANDROID_12: ("SQ", "SP2", "SD2"),
    Release.ANDROID_14: ("U",),
    Release.ANDROID_14_QPR2: ("AP1",),
    Release.ANDROID_14_QPR3: ("AP2", "AD1"),
    Release.ANDROID_15: ("AP3", "AQ3", "AE3"),
    Release.ANDROID_15_QPR1: ("AP4",),
    Release.ANDROID_15_QPR2: ("BP1", "BD4"),
}
_CODENAMES = {
    "O": 26,
    "OMR1": 27,
    "P": 28,
    "Q": 29,
    "R": 30,
    "S": 31,
    "Sv2": 32,
    "Tiramisu": 33,
    "UpsideDownCake": 34,
    "VanillaIceCream": 35,
    "Baklava": 36,
    "CinnamonBun": 37,
}
_FROM_SOURCE = "{} is modelled from development source, not from a release"
_PROVISIONAL = {Release.ANDROID_16: "Android 16 is assumed to behave as upstream's main branch of March 2025"}


def preview_level(api: int, codename: str, notices: Notices) -> int:
    """Return the API level that a build behaves as. A preview build states the level of the release before it."""
    if codename in ("", "REL"):
        return api
    level = max(api, _CODENAMES.get(codename, api + 1))
    notices.add(
        "release-preview",
        f"this is a preview build with the codename {codename}, so it is modelled as API level {level}; "
        "--prop ro.build.version.codename=REL turns that off",
    )
    return level


def choose_release(
    api: int, build_id: str, notices: Notices, fs: FileSystem | None = None, *, trust_build_id: bool = False
) -> Release:
    """Choose among the releases of an API level.

    The programs in `fs` count for more than the build id, because custom ROMs copy their ids from other builds.
    With `trust_build_id`, the programs are read only if the id is not a known one.
    """
    level = min(max(api, OLDEST), NEWEST)
    candidates = [release for release in Release if release.api == level]
    named = next((each for each in candidates if build_id.startswith(_BUILD_IDS.get(each, ()))), None)
    evidence = Evidence(candidates)
    if fs is not None and not (named and trust_build_id):
        evidence = examine_programs(fs, candidates)
    release = named if named and named in evidence.releases else _most_likely(evidence.releases, build_id, fs)

    if level != api:
        notices.add(
            "release-unsupported",
            f"API level {api} is outside the modelled range of {OLDEST} to {NEWEST}; {release.title} was used",
        )
    elif release.is_provisional:
        notices.add("release-provisional", _PROVISIONAL.get(release) or _FROM_SOURCE.format(release.title))
    elif named and release is not named:
        notices.add(
            "release-from-programs",
            f"build id {build_id} belongs to {named.title}, but the strings in {evidence.path} show {release.title}, "
            "which was used; --prop ro.build.id=ID picks another",
        )
    elif len(evidence.releases) > 1 and not named:
        cause = f"build id {build_id} names no release of" if build_id else "there is no build id to go with"
        notices.add(
            "release-guessed",
            f"{cause} API level {api}, so {release.title} is assumed; --prop ro.build.id=ID picks another",
        )
    return release


def _most_likely(releases: Sequence[Release], build_id: str, fs: FileSystem | None) -> Release:
    """Without a build id there is probably no real build, so the newest release is the most useful."""
    if not build_id:
        return releases[-1]
    # Of the tags of API level 31, only those with the known ids of the quarterly release have the later behaviour.
    if Release.ANDROID_12_EARLY in releases:
        return Release.ANDROID_12_EARLY
    if Release.ANDROID_14 in releases and fs is not None and not fs.file("/system/etc/llndk.libraries.txt"):
        return Release.ANDROID_14
    return releases[-1]
