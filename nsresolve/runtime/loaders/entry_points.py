"""The symbol that each loader looks up after dlopen."""

from __future__ import annotations

from nsresolve.elf.file import CorruptElfError
from nsresolve.linker import Cause, Failure, Fault, ProcessState, Request, SharedObject, do_dlsym
from nsresolve.runtime.loaders.model import EntryPoint

HARDWARE_MODULE = EntryPoint(("HMI",))
EGL_DRIVER = EntryPoint(("eglGetProcAddress",))
NATIVE_MAPPER = EntryPoint(("AIMapper_loadIMapper",))
RIL = EntryPoint(("RIL_Init",))
EFFECT = EntryPoint(("AELI",))
AIDL_EFFECT = EntryPoint(("createEffect", "queryEffect", "destroyEffect"), needs_all=True)
SENSOR_SUB_HAL = EntryPoint(("sensorsHalGetSubHal", "sensorsHalGetSubHal_2_1"))
EXTRACTOR = EntryPoint(("GETEXTRACTORDEF",))
HIDL_PREFIX = "HIDL_FETCH_"


def hidl_fetch(interface: str, is_optional: bool) -> EntryPoint:
    """Return the function from which libhidl gets an interface such as `IComposer`."""
    return EntryPoint((f"{HIDL_PREFIX}{interface}",), ends_search=False, is_optional=is_optional)


def look_up(state: ProcessState, library: SharedObject, entry_point: EntryPoint) -> str | Fault:
    """Return the symbol that the loader finds through the handle of this library, or else the fault."""
    found = [symbol for symbol in entry_point.symbols if _is_exported(state, library, symbol)]
    missing = [symbol for symbol in entry_point.symbols if symbol not in found]
    if found and not (entry_point.needs_all and missing):
        return found[0]
    message = f"undefined symbol: {missing[0]}"
    return Fault(Cause.MISSING_ENTRY_POINT, message, missing[0], library.path, namespace=library.namespace)


def require(request: Request, entry_point: EntryPoint | None) -> None:
    """Add a failure to a dlopen that has succeeded, if the library lacks an entry point that it must have."""
    if entry_point and not entry_point.is_optional and request.root and not request.failures:
        result = look_up(request.state, request.root, entry_point)
        if isinstance(result, Fault):
            request.failures.append(Failure(result, None, request.root))


def _is_exported(state: ProcessState, library: SharedObject, symbol: str) -> bool:
    if library.file.assumed_prefix is not None:
        return True
    try:
        provider = do_dlsym(state, library, symbol, None, library, after_caller=False)
    except CorruptElfError:  # the link of the file reports this
        return True
    # A stand-in for a library of the platform claims every name, and has no HAL's entry point.
    return isinstance(provider, SharedObject) and provider.file.assumed_prefix is None
