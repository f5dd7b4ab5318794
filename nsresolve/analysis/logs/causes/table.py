"""Which rules apply to each kind of line, and how their causes are ranked."""

from __future__ import annotations

from collections.abc import Iterable

from nsresolve.analysis.logs.causes import (
    app_libraries,
    environment,
    files,
    jni,
    libraries,
    rom_libraries,
    selinux,
    services,
    symbols,
)
from nsresolve.analysis.logs.causes.scene import Rule, Scene
from nsresolve.analysis.logs.meanings import meaning_of
from nsresolve.analysis.logs.model import FailureKind, Likelihood, LoggedFailure, Subkind, Suspect

_MAX_SUSPECTS = 4
_ORDER = list(Likelihood)
_LOOKUP: tuple[Rule, ...] = (
    environment.preloaded_file,
    libraries.telling_name,
    libraries.doubled_name,
    libraries.wrong_caller,
    libraries.library_in_a_ramdisk,
    environment.preloaded_name,
    environment.shadowed_platform_library,
    app_libraries.preinstalled_app,
    app_libraries.library_of_the_device,
    app_libraries.library_by_path,
    rom_libraries.retired_library,
    rom_libraries.library_of_the_rom,
    rom_libraries.refused_in_the_rom,
    libraries.library_of_a_program,
    libraries.library_of_anyone,
    app_libraries.library_of_the_app,
)
_CIRCUMSTANCES = (
    environment.preloaded_file,
    environment.preloaded_name,
    environment.shadowed_platform_library,
    environment.library_path_of_other_bitness,
    libraries.doubled_name,
    libraries.wrong_caller,
)
RULES: dict[FailureKind | Subkind, tuple[Rule, ...]] = {
    FailureKind.NOT_FOUND: _LOOKUP,
    FailureKind.NOT_ACCESSIBLE: (libraries.refused_path, *_LOOKUP),
    FailureKind.NOT_PACKAGED: _LOOKUP,
    Subkind.SOLOADER: _LOOKUP,
    FailureKind.MISSING_SYMBOL: (
        environment.preloaded_file,
        environment.shadowed_platform_library,
        symbols.telling_symbol,
        symbols.symbol_of_another_version,
    ),
    FailureKind.MISSING_VERSION: (environment.shadowed_platform_library,),
    FailureKind.WRONG_ABI: (environment.preloaded_file, environment.library_path_of_other_bitness, files.other_abi),
    FailureKind.NOT_ELF: (files.first_bytes, files.size, environment.preloaded_file),
    FailureKind.PAGE_SIZE: (files.alignment,),
    FailureKind.CRASH: (files.crash,),
    Subkind.SELINUX: (selinux.unmapped_file,),
    Subkind.NO_DOMAIN: (selinux.no_domain,),
    FailureKind.NOT_STARTED: (services.not_executed,),
    FailureKind.HAL_NOT_REGISTERED: (services.not_registered,),
    Subkind.NOT_DECLARED: (services.not_declared,),
    Subkind.NAME_DENIED: (services.name_denied,),
    FailureKind.HAL_AWAITED: (services.awaited,),
    Subkind.NO_GPU_DRIVER: (services.no_gpu_driver,),
    Subkind.NO_MAPPER: (services.no_mapper,),
    Subkind.NO_IMPLEMENTATION: (services.no_implementation,),
    FailureKind.NO_ENTRY_POINT: (services.no_entry_point,),
    FailureKind.NO_JNI_METHOD: (jni.no_implementation,),
    Subkind.ON_LOAD_FAILED: (jni.failed_on_load,),
    Subkind.NO_JAVA_MEMBER: (jni.no_java_member,),
    Subkind.BAD_JNI_VERSION: (jni.bad_version,),
    Subkind.BAD_FLAGS: (jni.bad_flags,),
}
"""A kind that has no rule, or none that fits, gets the cause and the cure in `meanings.py`."""


def suspects_of(failure: LoggedFailure) -> tuple[Suspect, ...]:
    """Return the causes that the log alone suggests, the likeliest first. There is at least one."""
    scene = Scene(failure)
    rules = (selinux.denied_file, *RULES.get(failure.subkind or failure.kind, ()))
    found = [suspect for rule in rules for suspect in rule(scene)]
    if all(each.likelihood is Likelihood.POSSIBLE for each in found):
        found.append(Suspect(Likelihood.USUAL, *meaning_of(failure)))
    return _ranked(found)


def circumstances_of(failure: LoggedFailure) -> tuple[Suspect, ...]:
    """Return the causes that the line points to and that no image shows: who made the call, and with what variables."""
    scene, rules = Scene(failure), RULES.get(failure.subkind or failure.kind, ())
    found = (suspect for rule in rules if rule in _CIRCUMSTANCES for suspect in rule(scene))
    return _ranked(each for each in found if each.likelihood is not Likelihood.POSSIBLE)


def _ranked(suspects: Iterable[Suspect]) -> tuple[Suspect, ...]:
    """Order causes by their evidence. A certain one stands alone."""
    ordered = sorted(dict.fromkeys(suspects), key=lambda each: _ORDER.index(each.likelihood))
    is_settled = bool(ordered) and ordered[0].likelihood is Likelihood.CERTAIN
    return tuple(ordered[: 1 if is_settled else _MAX_SUSPECTS])
