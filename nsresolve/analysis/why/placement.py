"""Completes a question that does not say where the load happens, by finding where the device would make it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from nsresolve.analysis.question import Question, arch_of, run
from nsresolve.base.errors import InputError
from nsresolve.config.spelling import did_you_mean
from nsresolve.elf.arch import Arch
from nsresolve.linker import Image, basename, candidates, dirname, empty_process
from nsresolve.runtime.file_roles import has_library_name, is_program, is_vendor_file
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.processes import (
    arch_for,
    cached_home_of,
    lib_folder_of,
    searches,
    section_to_ask_for,
    setup_of_partition,
)

if TYPE_CHECKING:
    from nsresolve.analysis.why.openers import Openers


class _Program(NamedTuple):
    path: str
    service: str | None = None
    others: tuple[str, ...] = ()


def placed(image: Image, question: Question, jobs: int = 1) -> Question:
    """Resolve the bare name of a service or a program, and ask the load map for a process if the question has none."""
    name, exe = question.name, question.exe
    if exe and "/" not in exe:
        program = _program_named(image, exe, question.bits)
        if program is None:
            raise InputError(f'--exe "{exe}": no service and no program has this name{_similar_service(image, exe)}')
        return question._replace(exe=program.path, service=program.service, remarks=_ambiguity(program.others))
    if not name or any((question.namespace, exe, question.section, question.caller, question.app)):
        return question
    if is_program(image, name):
        return question
    is_bare_word = "/" not in name and not has_library_name(name)
    if is_bare_word and (program := _program_named(image, name, question.bits)):
        return question._replace(name=program.path, service=program.service, remarks=_ambiguity(program.others))
    if is_bare_word and not copies_of(image, name) and (similar := _similar_service(image, name)):
        image.device.notices.add("no-such-program", f'no service, program or library is called "{name}"{similar}')
    return _place_library(image, question, jobs)


def _program_named(image: Image, name: str, bits: int | None) -> _Program | None:
    """Return the service of this name, or else the program."""
    from nsresolve.runtime.services import boot_of

    for service in boot_of(image).services:
        if service.name == name:
            if image.device.fs.file(service.path) is None and not image.device.unreadable_apex(service.path):
                raise InputError(f"service {name} ({service.origin}) runs {service.path}, which is not in the image")
            return _Program(service.path, name)
    files: dict[str | None, str] = {}  # by real path, since a symlink to a program is no other program
    for entry in copies_of(image, name):
        if is_program(image, entry.path):
            files.setdefault(image.device.fs.realpath(entry.path), entry.path)
    if files:
        first, *others = sorted(files.values(), key=lambda path: bits not in (None, _bits_of(image, path)))
        return _Program(first, None, tuple(others))
    from nsresolve.runtime.loaders import hosts_of

    # system_server is forked from the zygote, so init does not know it.
    return next((_Program(host.path, name) for host in hosts_of(image) if host.service == name and host.path), None)


def _bits_of(image: Image, path: str) -> int | None:
    entry = image.device.fs.file(path)
    return image.store.elf(entry.node).layout.bits if entry else None


def _similar_service(image: Image, name: str) -> str:
    from nsresolve.runtime.services import boot_of

    return did_you_mean(name, [service.name for service in boot_of(image).services])


def _place_library(image: Image, question: Question, jobs: int) -> Question:
    name, path, others = question.name, None, list[str]()
    arch = arch_of(image, question.bits, name)
    if "/" in name:
        path = name
    elif path := _found_by_programs(image, arch, "system", name):
        vendors_copy = image.device.fs.file(f"/vendor/{arch.lib}/{name}")
        question = question._replace(remarks=_ambiguity([vendors_copy.path] if vendors_copy else []))
        if run(image, question).fault is None:
            return question
        return _openers(image, question, arch, path, jobs).where_it_loads(question)
    else:
        arch, copies = _best_copies(image, question)
        path, others = next(iter(copies), None), copies[1:]

    openers = _openers(image, question, arch, path, jobs)
    question = openers.as_opened()
    if question.namespace or path is None:
        return question
    if "/" not in name:
        question = _in_home(image, question._replace(remarks=(*question.remarks, *_ambiguity(others))), arch, path)
    return openers.where_it_loads(question)


def _openers(image: Image, question: Question, arch: Arch, path: str | None, jobs: int) -> Openers:
    from nsresolve.analysis.why.openers import Openers

    return Openers(image, question, arch, path, jobs)


def _ambiguity(others: Sequence[str]) -> tuple[str, ...]:
    if not others:
        return ()
    return (f"this name can also mean {', '.join(others)}; give a path to ask about another file",)


def _found_by_programs(image: Image, arch: Arch, partition: str, name: str) -> str | None:
    """Return the first file that the programs of a partition would find by this name."""
    linker = image.linker(arch)
    state = empty_process(linker, setup_of_partition(linker, partition), {})
    return next((file.path for _, file in candidates(state, state.default, name)), None)


def _best_copies(image: Image, question: Question) -> tuple[Arch, list[str]]:
    """Return the widest architecture that has a library of this name, and its copies. The vendor's come first."""
    arches = [arch_for(image, question.bits)] if question.bits else image.architectures
    path = _found_by_programs(image, arches[0], "vendor", question.name)
    if path and basename(path) == question.name:
        return arches[0], [path]  # the common case, for which the image's folders need not be listed
    files: dict[str, str] = {}
    for entry in copies_of(image, question.name):
        if real_path := image.device.fs.realpath(entry.path):
            files.setdefault(real_path, entry.path)
    for arch in arches:
        if paths := [path for path in files.values() if lib_folder_of(path) == arch.lib]:
            return arch, sorted(paths, key=lambda path: not is_vendor_file(image, path))
    return arches[0], []


def _in_home(image: Image, question: Question, arch: Arch, path: str) -> Question:
    """Ask by name in the namespace that searches the library's folder, or by path if none does."""
    home = cached_home_of(image, image.linker(arch), path)
    if home is None or not searches(home.setup.rules[home.namespace], dirname(path)):
        return question._replace(name=path)
    section = section_to_ask_for(home.setup)
    return question._replace(name=basename(path), namespace=home.namespace, section=section, bits=arch.bits)
