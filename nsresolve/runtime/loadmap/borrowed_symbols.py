"""The roots that take symbols from the process in which they are opened, and so do not load in a bare one.

A plugin takes them from its program, as those of pppd do. A public library can rely on the zygote: on Android 8.1, a
library that is two namespace links away cannot see its own dependencies, unless it is loaded already.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nsresolve.base.text import device_bytes
from nsresolve.config.model import DEFAULT
from nsresolve.elf.file import CorruptElfError
from nsresolve.elf.hash_tables import gnu_hash
from nsresolve.linker import (
    Cause,
    Image,
    ObjectFile,
    Results,
    Verdict,
    find_symbol_by_name,
    fork,
    named_namespace,
    try_dlopen,
)
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.loaders import Call, HostLoads, HostProcess, Role, Source
from nsresolve.runtime.loadmap.places import Places
from nsresolve.runtime.loadmap.roots import FaultChain, RootKind, RootResult


class RealProcesses:
    """Loads such a root again, in the process that the device would open it in."""

    def __init__(self, image: Image, places: Places, processes: Sequence[HostLoads]) -> None:
        self._image, self._places, self._processes = image, places, processes
        self._preloaded = {path for each in processes if each.host.role is Role.ZYGOTE for path in _preloaded(each)}
        self.chains: list[FaultChain] = []
        """The chains to the faults that remain."""

    def result_for(self, bare: RootResult) -> RootResult:
        """Return the root's result on the device, given its result in a bare process."""
        causes = {fault.cause for fault in bare.verdict.faults}
        if bare.request.kind is RootKind.LIBRARY and causes == {Cause.MISSING_SYMBOL}:
            return self._as_plugin(bare)
        if bare.request.kind is RootKind.PUBLIC and Cause.MISSING_SYMBOL in causes:
            return self._after_preloads(bare)
        return bare

    def _as_plugin(self, bare: RootResult) -> RootResult:
        request, files = bare.request, self._places.linker(bare.request).files
        symbol = device_bytes(min(fault.name or "" for fault in bare.verdict.faults))
        is_vendors = is_vendor_file(self._image, request.path)
        for host in (each.host for each in self._processes):
            if host.path is None or is_vendor_file(self._image, host.path) != is_vendors:
                continue
            program = files.open(host.path)
            if program is None or not _defines(program, symbol):
                continue
            if not HostProcess(self._image, host).open(Call(request.path, DEFAULT)).failures:
                return RootResult(request, Verdict(path=request.path), bare.section, DEFAULT, host.path)
        return bare

    def _after_preloads(self, bare: RootResult) -> RootResult:
        request = bare.request
        earlier = {
            (fault.needed_by, fault.namespace or DEFAULT)
            for fault in bare.verdict.faults
            if fault.cause is Cause.MISSING_SYMBOL and fault.needed_by and fault.needed_by in self._preloaded
        }
        if not earlier:
            return bare
        state = fork(self._places.process(request)[0])
        for path, namespace in sorted(earlier):
            try_dlopen(state, path, named_namespace(state, namespace), keep=True)
        results = Results(1)
        results.add_request(0, try_dlopen(state, request.name or request.path, named_namespace(state, bare.namespace)))
        results.finish()
        self.chains += [FaultChain(*each, request.is_essential, is_for_apps=True) for each in results.chains.items()]
        return bare._replace(verdict=results.verdicts[0])


def _preloaded(zygote: HostLoads) -> Iterator[str]:
    """Yield the files that the zygote links at its start or with the GPU driver."""
    yield from zygote.linked
    with_driver: set[str] = set()
    for outcome in zygote.outcomes:
        if outcome.load.source is Source.EGL or (outcome.load.caller in with_driver and outcome.loads):
            with_driver.update(outcome.brought_in)
    yield from with_driver


def _defines(program: ObjectFile, symbol: bytes) -> bool:
    try:
        return find_symbol_by_name(program.elf, symbol, gnu_hash(symbol), None) is not None
    except CorruptElfError:
        return False
