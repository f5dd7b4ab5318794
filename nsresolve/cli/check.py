"""The `check` command."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nsresolve.cli.gate import Gate, GateOptions, with_gate_options
from nsresolve.cli.image_options import ImageOptions

if TYPE_CHECKING:
    from nsresolve.analysis.check.run import Scope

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
            help="A project, an APK or its splits, an AAB, an AAR, a JAR, a wheel, a jniLibs folder or .so files.",
            show_default=False,
        ),
    ],
    min_sdk: Annotated[
        int | None,
        _option("--min-sdk", "LEVEL", "The lowest API level. Default: the minSdk of the package or project."),
    ] = None,
    abis: Annotated[list[str] | None, _option("--abi", "ABI", "Check only this ABI. Can be repeated.")] = None,
    ndk: Annotated[
        str | None,
        _option("--ndk", "PATH", "Look symbols up in this NDK. Default: an installed one, if there is one."),
    ] = None,
    api: Annotated[int | None, _option("--api", "LEVEL", "Check only this API level.")] = None,
    page_size: Annotated[
        int | None, _option("--page-size", "BYTES", "Use only this page size where a device can have it.")
    ] = None,
    target_sdk: Annotated[
        int | None, _option("--target-sdk", "LEVEL", "The app's target SDK. Default: the manifest's.")
    ] = None,
    provided: Annotated[
        list[str] | None, _option("--provided", "LIBRARY", "Assume that the app has this library. Can be repeated.")
    ] = None,
    separately: Annotated[
        bool, typer.Option("--separately", help="Do not join the inputs into one app.", rich_help_panel=_TARGETS)
    ] = False,
) -> None:
    """Check that an app or SDK loads on every Android that it supports.

    No device is needed. Every ABI is checked on every API level from minSdk up, and 64-bit ABIs also with 16 KB pages.
    """
    from nsresolve.analysis.check.run import Scope, check_paths
    from nsresolve.linker import Options

    gate = Gate(gate_options, ImageOptions())
    gate.protect(packages)
    scope = Scope(min_sdk, _names(abis), api, page_size, _names(provided), separately)
    result = check_paths(packages, _over_project(scope, gate), Options(target_sdk=target_sdk), ndk)
    raise typer.Exit(gate.conclude(result, None))


def _names(options: Sequence[str] | None) -> tuple[str, ...]:
    return tuple(name.strip() for each in options or () for name in each.split(","))


def _over_project(scope: "Scope", gate: Gate) -> "Scope":
    scope = scope._replace(provided=(*gate.project.provided, *scope.provided))
    if scope.min_sdk is None:
        return scope._replace(min_sdk=gate.project.min_sdk, min_sdk_source="the project file")
    return scope


def check_for_audit(gate: Gate, options: ImageOptions, packages: Sequence[str]) -> int:
    """Run `audit --app` when it has no image, and return the exit status. Like any audit, it has one page size."""
    from nsresolve.analysis.check.run import Scope, check_paths
    from nsresolve.linker import Options
    from nsresolve.runtime.apps.install_rules import SMALL_PAGE

    options.refuse("on an app without an image", "config", "prop", "push", "remove", "reader")
    env = tuple((name, value) for name, _, value in (text.partition("=") for text in options.env or ()))
    linker_options = Options(target_sdk=options.target_sdk, env=env, shims=tuple(options.shim or ()))
    scope = _over_project(Scope(api=options.api, page_size=options.page_size or SMALL_PAGE), gate)
    return gate.conclude(check_paths(packages, scope, linker_options), None)
