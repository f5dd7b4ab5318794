"""The warnings of an explanation: what the user should know although it does not change the verdict."""

from __future__ import annotations

from collections.abc import Iterator

from nsresolve.analysis.question import LoadResult
from nsresolve.linker import Cause, Image, NamespaceDump, Request, basename, smallest_alignment

_SMALLEST_PAGE = 4096


def warnings_of(image: Image, load: LoadResult) -> Iterator[str]:
    """Yield the linker's own warnings, then those about the process, then those about the loaded files."""
    # The steps of the explanation already say all that a dump of the namespace says.
    yield from (line for line in load.request.state.log if not isinstance(line, NamespaceDump))
    yield from load.question.remarks
    yield from _about_the_process(image, load)
    yield from _unchecked_alignment(load.request)
    yield from _unverified_symbols(load.request)
    yield from _hiding_labels(image, load.request)
    yield from _refusal_by_init(image, load)
    yield from _unusable_service(image, load)


def _about_the_process(image: Image, load: LoadResult) -> Iterator[str]:
    state, namespace, question = load.request.state, load.namespace, load.question
    if load.startup and load.startup.failures and question.exe:
        yield f"{question.exe} does not start, so a process with only Bionic stands in for it"
    is_hidden = namespace.rules.config and namespace is not state.default and namespace.name not in state.setup.exported
    if is_hidden and not question.runtime_load:
        yield f"{namespace.name} is not visible, so only code that is already in it can call dlopen there"
    if load.variables is not None and not load.variables:
        from nsresolve.runtime.services import unapplied_exports

        for name, (value, origin) in unapplied_exports(image).items():
            yield f"init exports {name}={value} ({origin}), which a shell also passes on; use --env to apply it"


def _unchecked_alignment(request: Request) -> Iterator[str]:
    page_size = request.state.linker.machine.page_size
    if page_size > _SMALLEST_PAGE and not request.state.behaviour.checks_page_alignment:
        for member in request.new:
            if smallest_alignment(member.file.elf.layout, page_size) < page_size:
                yield f"{member.path} is not aligned for {page_size}-byte pages, and this linker does not check that"


def _unverified_symbols(request: Request) -> Iterator[str]:
    assumed = sorted({basename(member.path) for member in request.new if member.file.assumed_prefix is not None})
    if assumed:
        yield f"symbols from {', '.join(assumed)} were not verified: only the names of these libraries are known"


def _hiding_labels(image: Image, request: Request) -> Iterator[str]:
    """A process whose domain is known has been judged already."""
    in_sphal = [member.path for member in request.new if member.namespace == "sphal"]
    if in_sphal and not request.state.guard:
        from nsresolve.analysis.advice.label_hints import app_warning
        from nsresolve.runtime.selinux import mislabelled

        yield from (app_warning(image, path, label) for path, label in mislabelled(image, in_sphal))


def _unusable_service(image: Image, load: LoadResult) -> Iterator[str]:
    if load.program and load.request.root:
        from nsresolve.analysis.rules.manifests import start_warnings

        yield from start_warnings(image, load.request.root.path)


def _refusal_by_init(image: Image, load: LoadResult) -> Iterator[str]:
    """A program that is given by its path can still be run from a shell."""
    start = load.request if load.program else load.startup
    if start is None or start.root is None or (load.fault and load.fault.cause is Cause.SELINUX_DOMAIN):
        return
    from nsresolve.runtime.selinux.services import refusal_of, service_running

    service = service_running(image, start.root.path, load.question.service)
    if service and (refused := refusal_of(image, service)):
        yield f"SELinux does not let init start it as {service.name} ({service.origin}): {refused.fault.message}"
