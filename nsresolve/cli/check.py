"""The `check` command."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from nsresolve.cli.gate import Gate, GateOptions, with_gate_options
from nsresolve.cli.image_options import ImageOptions

_TARGETS = "What to check"


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False, rich_help_panel=_TARGETS)


@with_gate_options
def command(
    gate_options: GateOptions,
    packages: Annotated[
        list[str],
        typer.Argument(
            metavar="PACKAGE...",
            help="An APK or its splits, an AAB, an AAR, an Android wheel, a jniLibs folder or .so files.",
            show_default=False,
        ),
    ],
    min_sdk: Annotated[
        int | None, _option("--min-sdk", "LEVEL", "The lowest API level. Default: the package's minSdk.")
    ] = None,
    abis: Annotated[list[str] | None, _option("--abi", "ABI", "Check only this ABI. Can be repeated.")] = None,
    ndk: Annotated[
        str | None,
        _option("--ndk", "PATH", "Look symbols up in this NDK. Default: from ANDROID_NDK_HOME or ANDROID_HOME."),
    ] = None,
    api: Annotated[int | None, _option("--api", "LEVEL", "Check only this API level.")] = None,
    page_size: Annotated[
        int | None, _option("--page-size", "BYTES", "Use only this page size where a device can have it.")
    ] = None,
    target_sdk: Annotated[
        int | None, _option("--target-sdk", "LEVEL", "The app's target SDK. Default: the manifest's.")
    ] = None,
) -> None:
    """Check that an app or SDK loads on every Android that it supports.

    No image is needed. Every ABI is checked on every API level from minSdk up, and 64-bit ABIs also with 16 KB pages.
    """
    from nsresolve.analysis.check.run import check

    gate = Gate(gate_options, ImageOptions())
    gate.protect(packages)
    names = [name.strip() for each in abis or () for name in each.split(",")]
    result = check(packages, min_sdk=min_sdk, abis=names, ndk=ndk, api=api, page_size=page_size, target_sdk=target_sdk)
    raise typer.Exit(gate.conclude(result, None))


def check_for_audit(gate: Gate, options: ImageOptions, packages: Sequence[str]) -> int:
    """Run `audit --app` when it has no image, and return the exit status. Like any audit, it has one page size."""
    from nsresolve.analysis.check.run import Scope, check_paths
    from nsresolve.analysis.rules.packing import SMALL_PAGE
    from nsresolve.linker import Options

    options.refuse("on an app without an image", "config", "prop", "push", "remove", "reader")
    env = tuple((name, value) for name, _, value in (text.partition("=") for text in options.env or ()))
    linker_options = Options(target_sdk=options.target_sdk, env=env, shims=tuple(options.shim or ()))
    return gate.conclude(
        check_paths(packages, Scope(api=options.api, page_size=options.page_size or SMALL_PAGE), linker_options), None
    )
