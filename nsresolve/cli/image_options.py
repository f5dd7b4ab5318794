"""The options that choose an image and change it, which most commands share."""

from __future__ import annotations

import os
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from nsresolve.base.errors import InputError
from nsresolve.cli.headings import Heading
from nsresolve.cli.option_groups import with_option_group

if TYPE_CHECKING:
    from nsresolve.base.notices import Notices
    from nsresolve.linker import Image

PROCESS_OPTIONS = ("env", "target_sdk", "shim")
"""The options that matter only if a process loads something."""
DEMO = os.path.join(os.path.dirname(os.path.dirname(__file__)), "demo")
DEMO_TREE = f"{DEMO}_tree"


class Reader(StrEnum):
    DIRECT = "direct"
    PYELFTOOLS = "pyelftools"


def _option(kind: Any, *names: str, metavar: str | None = None, help: str, heading: str = Heading.IMAGE) -> Any:
    option = typer.Option(*names, metavar=metavar, help=help, show_default=False, rich_help_panel=heading)
    return Annotated[kind, option]


def _repeated(*names: str, metavar: str, help: str, heading: str = Heading.IMAGE) -> Any:
    return _option(list[str] | None, *names, metavar=metavar, help=f"{help} Can be repeated.", heading=heading)


def _what_if(kind: Any, name: str, metavar: str, help: str) -> Any:
    return _option(kind, name, metavar=metavar, help=help, heading=Heading.WHAT_IF)


def _what_if_repeated(name: str, metavar: str, help: str) -> Any:
    return _repeated(name, metavar=metavar, help=help, heading=Heading.WHAT_IF)


_OPTIONS = {
    "image": _repeated("--image", "-i", metavar="PATH", help="A dump, an image or an archive, or PARTITION=PATH."),
    "demo": _option(bool, "--demo", help="Use the built-in demo device."),
    "adb": _option(bool, "--adb", help="Use the attached phone or emulator. Nothing is written to it."),
    "serial": _option(str | None, "--serial", metavar="SERIAL", help="Use this adb device. Default: $ANDROID_SERIAL."),
    "platform": _option(str | None, "--platform", metavar="FILE", help="Use this profile in place of a system image."),
    "tree": _repeated("--tree", metavar="PATH", help="Use the partitions that this device tree will build."),
    "donor": _repeated("--donor", metavar="STOCK", help="With --tree, take the blobs from this firmware."),
    "module_info": _option(
        str | None,
        "--module-info",
        metavar="FILE",
        help="With --tree, name the source modules by this file of a build.",
    ),
    "config": _what_if(str | None, "--config", "FILE", "Use this ld.config.txt, YAML file or built-in example."),
    "api": _what_if(int | None, "--api", "LEVEL", "Use this API level, whatever the image says."),
    "prop": _what_if_repeated("--prop", "KEY=VALUE", "Set a system property."),
    "push": _what_if_repeated("--push", "LOCAL:DEVICE_PATH", "Act as if this file or folder had been pushed."),
    "remove": _what_if_repeated("--remove", "DEVICE_PATH", "Act as if this file or folder had been removed."),
    "env": _what_if_repeated("--env", "NAME=VALUE", "Set an environment variable in every process."),
    "target_sdk": _what_if(int | None, "--target-sdk", "LEVEL", "Set the target SDK of every process."),
    "page_size": _what_if(int | None, "--page-size", "BYTES", "Set the page size: 4096, 16384 or 65536."),
    "shim": _what_if_repeated("--shim", "TARGET|SHIM", "Load a shim before the dependencies of a file."),
    "reader": _option(Reader | None, "--reader", help="Choose the ELF reader.", heading=Heading.GENERAL),
    "no_cache": _option(bool, "--no-cache", help="Do not use the disk cache.", heading=Heading.GENERAL),
}

Images = Annotated[
    list[str] | None, typer.Argument(metavar="[IMAGE]...", help="The same as --image.", show_default=False)
]


class ImageOptions(NamedTuple):
    image: Sequence[str] | None = None
    demo: bool = False
    config: str | None = None
    platform: str | None = None
    api: int | None = None
    prop: Sequence[str] | None = None
    push: Sequence[str] | None = None
    remove: Sequence[str] | None = None
    env: Sequence[str] | None = None
    target_sdk: int | None = None
    page_size: int | None = None
    shim: Sequence[str] | None = None
    reader: Reader | None = None
    no_cache: bool = False
    adb: bool = False
    serial: str | None = None
    tree: Sequence[str] | None = None
    donor: Sequence[str] | None = None
    module_info: str | None = None

    @property
    def uses_adb(self) -> bool:
        """Whether the device is a phone or an emulator. `--serial` implies `--adb`."""
        return self.adb or self.serial is not None

    def paths(self, given: Sequence[str] | None = None) -> list[str]:
        """Return the paths on the command line, or else those that the environment names. There may be none."""
        named = [*(given or ()), *(self.image or ())]
        if self.uses_adb:
            if named or self.demo or self.platform:
                raise InputError("--adb cannot be used together with an image, --demo or --platform")
            self.refuse("with --adb", "tree", "donor", "module_info")
            return []
        if self.demo and named:
            raise InputError("--demo and an image cannot be used together")
        if self.demo or named:
            return named or [DEMO]
        if listed := os.environ.get("NSRESOLVE_IMAGE"):
            return [listed] if os.path.exists(listed) else listed.split(os.pathsep)
        if built := os.environ.get("ANDROID_PRODUCT_OUT"):
            return [built]
        from nsresolve.device.opening import looks_like_image

        return [os.curdir] if not (self.platform or self.tree) and looks_like_image(os.curdir) else []

    def has_device(self, given: Sequence[str] | None = None) -> bool:
        """Tell whether the options or the environment name a device of any kind."""
        return bool(self.paths(given) or self.platform or self.tree or self.uses_adb)

    def open_with_app(
        self, apks: Sequence[str] | None, given: Sequence[str] | None = None
    ) -> tuple[Image, tuple[str, ...]]:
        """Return the image with the app installed, and the device paths of its APKs. An app needs no image."""
        if not apks:
            return self.open(given), ()
        from nsresolve.linker import Options
        from nsresolve.runtime.apps.app_process import install_app, platform_for_app

        if self.has_device(given):
            image = self.open(given)
            return install_app(image, _with_installed_apps(image, apks))
        self.refuse("without an image", "config", "prop", "reader", "donor", "module_info")
        env = tuple(_assignments("--env", self.env).items())
        options = Options(None, self.page_size or 4096, self.target_sdk, env, tuple(self.shim or ()))
        pushed = [parse_push(text) for text in self.push or ()]
        return install_app(platform_for_app(apks, self.api, options, pushed, self.remove or ()), apks)

    def refuse(self, where: str, *fields: str) -> None:
        """Raise InputError if one of these options was given, because the verdict would seem to include the option."""
        for message in self._without_effect(where, fields):
            raise InputError(message)

    def note_unused(self, notices: Notices, where: str, *fields: str) -> None:
        """Add a notice for each of these options that was given. The answer is right all the same."""
        for message in self._without_effect(where, fields):
            notices.add("option-unused", message)

    def _without_effect(self, where: str, fields: Sequence[str]) -> list[str]:
        return [f"--{field.replace('_', '-')} has no effect {where}" for field in fields if getattr(self, field)]

    def open(self, given: Sequence[str] | None = None) -> Image:
        """Open the image or the phone that these options name."""
        from nsresolve.linker import open_device, open_image

        paths = self.paths(given)
        if not self.has_device(given):
            raise InputError("no image: give --image PATH or --adb, set NSRESOLVE_IMAGE, or try --demo")
        keywords: dict[str, Any] = dict(
            config=self.config,
            api=self.api,
            props=_assignments("--prop", self.prop),
            push=[parse_push(text) for text in self.push or ()],
            remove=self.remove or (),
            env=_assignments("--env", self.env),
            target_sdk=self.target_sdk,
            page_size=self.page_size,
            shims=self.shim or (),
            reader=(self.reader or Reader.DIRECT).value,
            cache=not self.no_cache,
        )
        if self.uses_adb:
            return open_device(self.serial, **keywords)
        keywords.update(tree=self.tree or (), donor=self.donor or (), module_info=self.module_info)
        if paths == [DEMO] and list(self.tree or ()) == ["demo"]:  # the demo device is that tree's stock firmware too
            paths = [f"system={DEMO}"]
            keywords.update(tree=DEMO_TREE, donor=self.donor or DEMO)
        return open_image(paths, platform=self.platform, **keywords)


def _with_installed_apps(image: Image, apks: Sequence[str]) -> Sequence[str]:
    if image.adb_tree is None:
        return apks
    from nsresolve.device.adb.opening import resolve_app

    return resolve_app(image.adb_tree, apks)


def _assignments(option: str, texts: Sequence[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    for key, equals, value in pairs:
        if not key or not equals:
            raise InputError(f'{option} "{key}{equals}{value}": expected NAME=VALUE')
    return {key: value for key, _, value in pairs}


def parse_push(text: str) -> tuple[str, str]:
    """Split `LOCAL:DEVICE_PATH`. The local path may have a drive letter."""
    local, colon, rest = text.rpartition(":/")
    # `C:/libfoo.so` is a Windows path without a device path, unless there is a file named C.
    is_drive = len(local) == 1 and local.isalpha() and not os.path.exists(local)
    if not colon or not local or is_drive:
        raise InputError(f'--push "{text}": expected LOCAL:DEVICE_PATH, such as libfoo.so:/vendor/lib64/')
    return local, f"/{rest}"


with_image_options = with_option_group("options", ImageOptions, _OPTIONS)
"""Gives a command the shared options, as its parameter `options`."""
