"""The usual cure of a failure, for each reader. None of these is checked: `fix` tries its changes on the model."""

from __future__ import annotations

from nsresolve.analysis.advice.readers import Reader, module_folder, owner_of, package_prefix
from nsresolve.linker import basename


def missing_library_cure(name: str, user: str | None) -> str:
    """Say how to supply a library. `user` is the path of the file that needs it, or else of the program or the APK."""
    name, user = basename(name), user or ""
    if package_prefix(user):
        return f"Upgrade all packages together (pkg upgrade). If {name} is still missing, install its package."
    match owner_of(user):
        case Reader.APP_DEVELOPER:
            return f"Pack {name} into the app for each ABI, for example in src/main/jniLibs/<abi>/."
        case Reader.MODULE_AUTHOR:
            folder = module_folder(user) or "the module"
            return f"Ship {name} in {folder}, and name its folder in LD_LIBRARY_PATH or in a DT_RUNPATH."
        case Reader.SHELL_USER:
            return f"Copy {name} to the device, and name its folder in LD_LIBRARY_PATH or in a DT_RUNPATH."
        case _:
            return (
                f"Add the module that builds {name} to PRODUCT_PACKAGES. "
                "If it has no source, take it from the stock firmware with a line in proprietary-files.txt."
            )


def missing_symbol_cure(user: str | None) -> str:
    """Say what to do about a symbol that the file at the path `user` imports, and that no library defines."""
    name = basename(user) if user else "the file"
    if package_prefix(user):
        return f"Upgrade all packages together (pkg upgrade): {name} and its libraries are from different versions."
    if owner_of(user or "") is Reader.ROM_BUILDER:
        return f"Give {name} the version of the library that it was built with, or a shim that defines the symbol."
    return f"Build {name} again for this release of Android, or ship the libraries that it was built with."


def variable_cure(variable: str, program: str | None) -> str:
    """Say how to run a program without LD_PRELOAD or LD_LIBRARY_PATH."""
    return f"Run the program without {variable}: env -u {variable} {program or 'PROGRAM'}"


def extraction_cure(name: str, app_folder: str, instruction_set: str | None) -> str:
    """Say how a preinstalled app gets a library that its APK holds. `instruction_set` is such as `arm64`."""
    return (
        f"Extract {basename(name)} from the APK into {app_folder}/lib/{instruction_set or '<isa>'}/, "
        "or store it in the APK uncompressed and page-aligned."
    )
