"""Why Java and a library that loads do not find each other."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from nsresolve.analysis.logs.causes.scene import Scene, certain, likely, possible, usual
from nsresolve.analysis.logs.model import LoggedFailure, Suspect
from nsresolve.linker import basename
from nsresolve.runtime.apps.jni import method_of

KEEP_NATIVE_METHODS = "-keepclasseswithmembernames,includedescriptorclasses class * { native <methods>; }"
_OBFUSCATED = re.compile(r"(?:^|[.$])[a-z]{1,2}\d?$")
_JNI_VERSION_1_6 = 0x10006
_DLOPEN_FLAGS = 0x1 | 0x2 | 0x4 | 0x100 | 0x1000


class JavaMember(NamedTuple):
    """A class, and one of its methods or fields."""

    class_name: str
    name: str | None


def member_on_line(failure: LoggedFailure) -> JavaMember | None:
    """Return the member that a line names, whether as Java, a descriptor or a JNI symbol writes it."""
    if failure.name:
        return JavaMember(*method_of(failure.name))
    text = failure.fields.get("member") or failure.fields.get("rest", "")
    if match := re.match(r"L([\w/$]+);(?:\.([\w$<>]+))?", text):
        return JavaMember(match[1].replace("/", "."), match[2] or failure.fields.get("field"))
    if match := re.match(r"([\w.$]+)\.([\w$]+):?\(", text):
        return JavaMember(match[1], match[2])
    return JavaMember(text, None) if re.fullmatch(r"[\w.$]+", text) else None


def is_platform_class(name: str) -> bool:
    """Tell whether Android brings a class, so that no app's dex has it."""
    return name.startswith(("android.", "java.", "javax.", "dalvik.", "libcore.", "sun.", "com.android.internal."))


def keep_rule(class_name: str | None) -> str:
    """Say how to keep R8 away from a class that native code uses."""
    if class_name is None:
        return "Add -keep rules to proguard-rules.pro for each class that the library looks up, with its members."
    if class_name.startswith("com.sun.jna."):
        class_name = "com.sun.jna.**"
    return f"Add this line to proguard-rules.pro: -keep class {class_name} {{ *; }}"


def no_implementation(scene: Scene) -> Iterator[Suspect]:
    """No library that is loaded so far exports the method or has registered it."""
    member = member_on_line(scene.failure)
    symbol = scene.name or "the method's Java_ symbol"
    is_renamed = member is not None and any(_OBFUSCATED.search(part or "") for part in member)
    yield usual(
        "The library was not loaded before the call: System.loadLibrary is missing, comes later, or failed and its "
        "error was caught.",
        "Call System.loadLibrary in a static block of the class, and log its errors.",
    )
    yield usual(
        f"The library does not export {symbol}. It is from another version than the Java code, the class has moved to "
        'another package, or the function lacks extern "C" and JNIEXPORT.',
        "Define the function under exactly that name, and build the library and the Java code from the same version.",
    )
    yield (likely if is_renamed else usual)(
        "R8 or ProGuard has renamed the class or the method, if this is a release build.",
        f"Add this line to proguard-rules.pro: {KEEP_NATIVE_METHODS}",
    )


def failed_on_load(scene: Scene) -> Iterator[Suspect]:
    """JNI_OnLoad looks up classes and members by their names, which R8 cannot see."""
    file = basename(scene.failure.path or "") or "the library"
    yield usual(
        f"JNI_OnLoad of {file} did not find a class, a method or a field. In a release build, R8 or ProGuard has "
        "removed or renamed it.",
        f"{keep_rule(None)} The lines before this one name the class.",
    )
    yield usual(
        f"{file} and the Java code are from different versions, or the classes have moved to another package.",
        "Take both from one version of the dependency, and leave the classes in their package.",
    )
    yield possible(
        "The library refuses to run here: it checks the app's signature or package name, or fails to open another "
        "file.",
        "Read what the library itself logs before this line.",
    )


def no_java_member(scene: Scene) -> Iterator[Suspect]:
    """Native code looked a member up, and the line names it."""
    member = member_on_line(scene.failure)
    class_name = member.class_name if member else None
    wanted = ".".join(filter(None, member)) if member else "a member"
    if class_name and is_platform_class(class_name):
        yield likely(
            f"Native code looks for {wanted}, which this release of Android does not have, or hides from apps.",
            "Use a version of the library that is made for this release.",
        )
        return
    yield usual(
        f"Native code looks for {wanted}. Java code does not use it, so R8 or ProGuard has removed or renamed it.",
        keep_rule(class_name),
    )
    yield usual(
        "The library and the Java code are from different versions, so the name or the signature differs.",
        "Take both from one version of the dependency.",
    )


def bad_version(scene: Scene) -> Iterator[Suspect]:
    """Android accepts the JNI versions 1.2, 1.4 and 1.6."""
    version = scene.failure.fields.get("version", "")
    if re.fullmatch("[0-9]{1,10}", version) and int(version) > _JNI_VERSION_1_6:
        yield certain(
            f"JNI_OnLoad returns {int(version):#x}, a JNI version of desktop Java that Android does not have.",
            "Return JNI_VERSION_1_6.",
        )


def bad_flags(scene: Scene) -> Iterator[Suspect]:
    """Bionic refuses flags that it does not know. 32-bit Bionic gives the known ones other values than glibc."""
    text = scene.failure.fields.get("flags", "")
    if not re.fullmatch("[0-9a-f]{1,8}", text):
        return
    if int(text, 16) & ~_DLOPEN_FLAGS == 0x8:
        yield certain(
            "The caller passes RTLD_DEEPBIND, which Android does not have.", "Leave that flag out on Android."
        )
    else:
        yield likely(
            f"The caller passes the flags 0x{text}, which are the numbers of desktop Linux. Android's RTLD_* constants "
            "have other values, or fewer of them.",
            "Take the flags from the NDK's <dlfcn.h>, and not from a table of numbers.",
        )
