from typing import Annotated

import typer

from nsresolve.base.errors import InputError
from nsresolve.cli.audit_project import over_project
from nsresolve.cli.gate import Gate, GateOptions, Jobs, OnlyOption, with_gate_options, write_remark
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions, Images, with_image_options
from nsresolve.cli.progress import progress_bar


@with_image_options
@with_gate_options
def command(
    options: ImageOptions,
    gate_options: GateOptions,
    images: Images = None,
    app: Annotated[
        list[str] | None,
        typer.Option(
            "--app",
            metavar="PACKAGE",
            help="Check only this app or library package. Repeat the option for splits. "
            "Without an image, it checks the levels that `nsresolve check` does.",
            rich_help_panel=Heading.IMAGE,
        ),
    ] = None,
    only: OnlyOption = None,
    jobs: Jobs = None,
    stats: Annotated[
        bool, typer.Option("--stats", help="Show the hit rates of the caches.", rich_help_panel=Heading.GENERAL)
    ] = False,
) -> None:
    """Check every program and library of an image.

    The audit also follows what the device opens at run time, and checks init's services and SELinux labels.
    """
    from nsresolve.analysis.public import audit
    from nsresolve.base.host import available_cores
    from nsresolve.device.packages.kinds import is_package_path

    options = options._replace(image=[*(images or ()), *(options.image or ())])
    gate = Gate(gate_options, options)
    options, app = over_project(options, gate.project), app or list(gate.project.app)
    scope = only or (() if app else gate.project.only)
    gate.protect(
        [options.config, options.platform, options.module_info, *options.paths(), *(options.donor or ()), *app]
    )
    for path in options.image or ():
        if is_package_path(path):
            raise InputError(f"{path} is an app package, not an image; run `nsresolve check {path}`")
    if app and not (only or options.has_device()):
        from nsresolve.cli.check import check_for_audit

        raise typer.Exit(check_for_audit(gate, options, app))

    with progress_bar() as progress:
        image, apks = options.open_with_app(app)
        result = audit(image, app=apks, only=scope, jobs=jobs or available_cores(), progress=progress)
    if stats:
        for name, rate in image.cache_statistics.items():
            write_remark(f"{name}: {rate.rate:.0%} hits ({rate.hits:,} of {rate.hits + rate.misses:,})")
    raise typer.Exit(gate.conclude(result, image))
