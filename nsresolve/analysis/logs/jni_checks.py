"""Looks a JNI failure up in the app: in its dex, and in the exports of its libraries."""

from __future__ import annotations

import re

from nsresolve.analysis.logs.answers import Answer
from nsresolve.analysis.logs.causes.jni import JavaMember, is_platform_class, keep_rule, member_on_line
from nsresolve.analysis.logs.causes.scene import certain, likely
from nsresolve.analysis.logs.logged_files import LoggedFiles
from nsresolve.analysis.logs.model import FailureKind, LoggedFailure, ReplayVerdict, Subkind, Suspect
from nsresolve.elf.embedded_strings import string_blocks
from nsresolve.linker import Image, basename
from nsresolve.runtime.apps.jni import JniBindings
from nsresolve.storage.tree import Node

_CLASS_NAME = re.compile(rb"(?<=\0)(?:[a-z][a-z0-9_]{1,60}/){2,12}[A-Z][\w$]{1,200}(?=\0)")
_NO_DEX = "The app has no dex that can be read, so its Java side was not checked."


def jni_answer(image: Image, failure: LoggedFailure, files: LoggedFiles) -> Answer:
    """Say which case of a JNI failure the app shows."""
    if files.app is None:
        return Answer(ReplayVerdict.NOT_REPLAYED, "Give the APK with --app, and the method is looked up in it.")
    if files.abi is None:
        no_code = certain("The app has no native library for this ABI.", "Pack the library in lib/<abi> of the APK.")
        return Answer(ReplayVerdict.REPRODUCED, suspects=(no_code,))
    bindings, member = JniBindings.of(image, files.app, files.abi), member_on_line(failure)
    if failure.kind is FailureKind.NO_JNI_METHOD and member and member.name:
        return _method(bindings, member.class_name, member.name, failure.name, files.abi.name)
    if failure.subkind is Subkind.NO_JAVA_MEMBER and member:
        return _member(bindings, member)
    if failure.subkind is Subkind.ON_LOAD_FAILED:
        library = basename(failure.path or "")
        if library not in bindings.with_on_load:
            return Answer(ReplayVerdict.NOT_REPLAYED, f"The app has no {library} with a JNI_OnLoad.")
        return _on_load(bindings, library, _classes_named_in(image, files.app.packed(files.abi)[library].content))
    return Answer(ReplayVerdict.NOT_REPLAYED, "The line does not name the method.")


def _reproduced(suspect: Suspect) -> Answer:
    return Answer(ReplayVerdict.REPRODUCED, suspects=(suspect,))


def _method(bindings: JniBindings, class_name: str, method: str, symbol: str | None, abi: str) -> Answer:
    wanted = f"{class_name}.{method}"
    if exporters := bindings.exporters(class_name, method):
        return _not_loaded(bindings, exporters[0], f"{exporters[0]} exports {symbol or wanted}")
    orphans = [each for each in bindings.exports if not bindings.declared(each.class_name, each.method)]
    if moved := next((each for each in orphans if each.method == method), None):
        return _reproduced(
            certain(
                f"{moved.library} exports the method for the class {moved.class_name}, and the app calls it in "
                f"{class_name}. R8 has renamed the class, or it was moved to another package.",
                f"{keep_rule(moved.class_name)}  Or move the class back, or rename the C function.",
            )
        )
    if registrars := bindings.possible_registrars(method):
        return _not_loaded(bindings, registrars[0], f"{registrars[0]} probably registers {method} in its JNI_OnLoad")
    gone = next((each for each in orphans if not bindings.code.has_class(each.class_name)), None)
    if gone and bindings.code.is_complete:
        return _reproduced(
            likely(
                f"No library exports {wanted}. {gone.library} has functions for {gone.class_name}, which is not in the "
                "dex, so R8 has probably renamed that class and its methods.",
                keep_rule(gone.class_name),
            )
        )
    cause = f"No library of the app for {abi} exports {symbol or wanted}, or holds its name for RegisterNatives."
    if sibling := next((each for each in bindings.exports if each.class_name == class_name), None):
        cause += (
            f" {sibling.library} has other methods of the class, so it is older than the Java code, or lacks this one."
        )
    cure = (
        'Define the function with extern "C" and JNIEXPORT, and pack the library that is built from the same version.'
    )
    return _reproduced(certain(cause, cure))


def _not_loaded(bindings: JniBindings, library: str, facts: str) -> Answer:
    """The library has the method, so the failure is in the order of the calls, which the model does not run."""
    stem = library.removeprefix("lib").removesuffix(".so")
    loads = [load for calls in bindings.code.loads for load in calls if load.library == library]
    cure = f'Call System.loadLibrary("{stem}") in a static block of the class, and do not hide its errors.'
    if not loads:
        if bindings.code.is_complete:
            facts += ", and no code of the app passes its name to System.loadLibrary"
        return Answer(
            ReplayVerdict.SIMILAR, suspects=(likely(f"{facts}. So it was not loaded before the call.", cure),)
        )
    how = "catches the error if the load fails" if loads[0].is_guarded else "had not run yet"
    suspect = likely(f"{facts}, so it was not loaded before the call. {loads[0].caller} loads it, and {how}.", cure)
    return Answer(ReplayVerdict.UNKNOWN, "The order of the calls shows only at run time.", (suspect,))


def _member(bindings: JniBindings, member: JavaMember) -> Answer:
    if not bindings.code.is_complete:
        return Answer(ReplayVerdict.UNKNOWN, _NO_DEX)
    if is_platform_class(member.class_name):
        return Answer(ReplayVerdict.NOT_REPLAYED, "The class is the platform's, and not the app's.")
    if not bindings.code.has_class(member.class_name):
        cause = f"The dex has no class {member.class_name}: R8 has removed or renamed it, or its dependency is missing."
        return _reproduced(certain(cause, keep_rule(member.class_name)))
    if member.name and bindings.declared(member.class_name, member.name):
        cause = f"The dex has the native method {member.class_name}.{member.name}, so its signature differs."
        cure = "Take the library and the Java code from one version, and keep the classes of the method's parameters."
        return Answer(ReplayVerdict.UNKNOWN, "Signatures were not compared.", (likely(cause, cure),))
    return Answer(ReplayVerdict.UNKNOWN, f"The dex has {member.class_name}, and no native method of that name in it.")


def _classes_named_in(image: Image, library: Node) -> list[str]:
    """Return the app's classes that a library holds as strings, in the form that FindClass takes."""
    with library.open() as blob:
        blocks = string_blocks(blob, image.store.elf(library).layout)
        names = [name.decode().replace("/", ".") for block in blocks for name in _CLASS_NAME.findall(block)]
    return [name for name in dict.fromkeys(names) if not is_platform_class(name)]


def _on_load(bindings: JniBindings, library: str, classes: list[str]) -> Answer:
    if not bindings.code.is_complete:
        return Answer(ReplayVerdict.UNKNOWN, _NO_DEX)
    if absent := [name for name in classes if not bindings.code.has_class(name)]:
        cause = (
            f"{library} holds the name of the class {absent[0]}, which is not in the dex. R8 has removed or renamed it."
        )
        others = f" The same holds for {', '.join(absent[1:4])}." if absent[1:] else ""
        return Answer(ReplayVerdict.SIMILAR, suspects=(likely(cause + others, keep_rule(absent[0])),))
    return Answer(
        ReplayVerdict.UNKNOWN, f"The dex has each class that {library} names. Their members were not checked."
    )
