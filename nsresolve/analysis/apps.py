"""The process of an app."""

from __future__ import annotations

from nsresolve.analysis.class_loader import create_class_loader
from nsresolve.analysis.processes import arch_for, setup_of_partition
from nsresolve.analysis.question import Question, Scene, describe
from nsresolve.linker.image import Image
from nsresolve.linker.startup import start_bare_process


def app_scene(image: Image, question: Question) -> Scene:
    linker = image.linker(arch_for(image, question.bits, question.name))
    state = start_bare_process(linker, setup_of_partition(linker))
    return Scene(state, create_class_loader(image, state), f"an app in {describe(state)}")
