"""The process of an app."""

from __future__ import annotations

from collections.abc import Sequence

from nsresolve.analysis.class_loader import create_class_loader
from nsresolve.analysis.processes import arch_for, setup_of_partition
from nsresolve.analysis.question import Question, Scene, describe
from nsresolve.base.errors import InputError
from nsresolve.linker.image import Image
from nsresolve.linker.linker import Options
from nsresolve.linker.startup import start_bare_process


def app_scene(image: Image, question: Question) -> Scene:
    linker = image.linker(arch_for(image, question.bits, question.name))
    state = start_bare_process(linker, setup_of_partition(linker))
    return Scene(state, create_class_loader(image, state), f"an app in {describe(state)}")


def install_app(image: Image, apks: Sequence[str]) -> tuple[Image, tuple[str, ...]]:
    """The image with the app on it, and the device paths of its APKs."""
    raise InputError("apps cannot be installed yet")


def platform_for_app(apks: Sequence[str], api: int | None, options: Options) -> Image:
    """For an app without an image: a device that has the NDK's public libraries by name."""
    raise InputError("an app needs an image")
