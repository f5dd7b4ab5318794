"""Findings on how the Java code of an app and its libraries fit together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from nsresolve.analysis.advice.app_cures import Cure
from nsresolve.analysis.findings.model import Finding, Rule, Severity
from nsresolve.analysis.rules.audited_app import AuditedApp
from nsresolve.analysis.rules.wording import listed
from nsresolve.device.packages.dex import LibraryLoad
from nsresolve.device.packages.java_code import JavaCode
from nsresolve.device.platform.library_names import first_public_level
from nsresolve.linker import locate
from nsresolve.runtime.apps.app_process import class_loader_process
from nsresolve.runtime.apps.installed_app import is_stand_in
from nsresolve.runtime.apps.jni import JniExport

_KEEP_RULE = "-keep,includedescriptorclasses class {} {{ native <methods>; }}"


def jni_findings(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each class whose native methods and exports do not match."""
    jni = audited.jni
    if not jni.code.is_complete:
        return
    by_class: dict[str, list[JniExport]] = {}
    for export in jni.unused_exports:
        by_class.setdefault(export.class_name, []).append(export)
    for class_name, exports in by_class.items():
        yield _exports_without_method(audited, class_name, exports)
    if not jni.with_on_load:  # any of those libraries could register the methods
        methods = [each for each in jni.unexported_methods if each.class_name not in by_class]
        if names := list(dict.fromkeys(f"{each.class_name}.{each.name}" for each in methods)):
            message = f"no library exports a function for the native method {listed(names)}"
            hint = "This is harmless if the method is never called, or if a library registers it at run time."
            subject, files = f"{audited.app.manifest.package}:unexported", audited.app.paths[:1]
            yield Finding(Rule.JNI_METHOD, Severity.NOTE, subject, message, files=files, hints=(hint,))


def _exports_without_method(audited: AuditedApp, class_name: str, exports: Sequence[JniExport]) -> Finding:
    first, paths = exports[0], audited.app.libraries(audited.abi)
    methods = listed(list(dict.fromkeys(each.method for each in exports)), 3)
    if not audited.jni.code.has_class(class_name):
        message = f"{first.library} has native methods of {class_name}, but the dex has no such class"
    elif audited.jni.declared(class_name, first.method):
        message = f"{first.library} implements {methods} of {class_name} with other parameters than the dex declares"
    else:
        message = f"{first.library} implements {methods} of {class_name}, but the dex has no such native method"
    hints = (
        "R8 may have renamed or removed it. If the app calls it, the call fails with UnsatisfiedLinkError, and "
        f"proguard-rules.pro needs: {_KEEP_RULE.format(class_name)}",
        "If nothing calls it, this is harmless.",
    )
    files = tuple(dict.fromkeys(paths[each.library] for each in exports))
    return Finding(Rule.JNI_METHOD, Severity.WARNING, class_name, message, (), files, hints=hints, cure=Cure.KEEP_CLASS)


def load_library_findings(audited: AuditedApp) -> Iterator[Finding]:
    """Yield a finding for each library that the dex loads by a constant name, and that the app does not have."""
    image, app, abi = audited[:3]
    shipped = {name for _, name in audited.shipped}

    def is_present(name: str) -> bool:
        if name in shipped or name in app.manifest.uses_native_libraries:
            return True
        if is_stand_in(image):
            return first_public_level(name) is not None
        state, namespace = class_loader_process(image, app, abi)
        return locate(state, name, namespace) is not None

    return absent_libraries(audited.jni.code, is_present, app.paths[0])


def absent_libraries(code: JavaCode, is_present: Callable[[str], bool], base_apk: str) -> Iterator[Finding]:
    """It is only a note if every caller catches the error, as code with an optional library does."""
    by_library: dict[str, list[LibraryLoad]] = {}
    for call in (call for calls in code.loads for call in calls):
        by_library.setdefault(call.library, []).append(call)
    for name, calls in by_library.items():
        if is_present(name):
            continue
        call = min(calls, key=lambda each: each.is_guarded)
        message = f"{call.caller} loads {name}, which is not in the app"
        hint = f"If that code runs, it throws UnsatisfiedLinkError. Pack {name}, or add the dependency that has it."
        if name.startswith("liblib") or name.endswith(".so.so"):
            hint = "System.loadLibrary adds `lib` and `.so` by itself, so leave them out of its argument."
        elif call.is_guarded:
            hint = "The method catches the error, so the library may be optional."
        severity = Severity.NOTE if call.is_guarded else Severity.WARNING
        yield Finding(Rule.LOAD_LIBRARY, severity, name, message, files=(base_apk,), hints=(hint,))
