"""The options, reports and exit status of the commands that act as a gate in CI."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_type_hints

import typer

from nsresolve.analysis.gate.fail_on import FailOn
from nsresolve.base.errors import InputError
from nsresolve.cli import output
from nsresolve.cli.audit_project import PROJECT_FILE, find_project
from nsresolve.cli.audit_reports import Format, check_targets, plan_reports, write_report
from nsresolve.cli.headings import Heading
from nsresolve.cli.image_options import ImageOptions
from nsresolve.cli.option_groups import with_option_group
from nsresolve.report.page import plural, printable

if TYPE_CHECKING:
    from nsresolve.analysis.findings.model import AuditResult
    from nsresolve.analysis.gate.review import Review
    from nsresolve.linker import Image

GATE = "Gate"
"""A heading in `--help`."""


def _option(heading: str, *names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False, rich_help_panel=heading)


Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        help="The number of processes. Default: one per CPU core.",
        rich_help_panel=Heading.GENERAL,
    ),
]

OnlyOption = Annotated[
    list[str] | None,
    _option(
        Heading.IMAGE,
        "--only",
        metavar="PARTITION|GLOB",
        help="Limit the work to these files, such as vendor or '/vendor/lib64/libcam*'. Can be repeated.",
    ),
]


class GateOptions(NamedTuple):
    """The options of a gate, as the command line gives them."""

    baseline: Annotated[
        str | None, _option(GATE, "--baseline", metavar="FILE", help="Report only what is new since this baseline.")
    ] = None
    no_baseline: Annotated[bool, _option(GATE, "--no-baseline", help="Do not use the project's baseline.")] = False
    new_baseline: Annotated[
        str | None,
        _option(GATE, "--write-baseline", metavar="FILE", help="Accept all findings as a baseline, and exit with 0."),
    ] = None
    fail_on: Annotated[
        FailOn | None,
        _option(GATE, "--fail-on", help="The lowest severity that fails. Default: error, or warning with a baseline."),
    ] = None
    allow_unknown: Annotated[
        bool | None,
        _option(GATE, "--allow-unknown/--no-allow-unknown", help="Pass even if some files could not be checked."),
    ] = None
    project_file: Annotated[
        str | None,
        _option(GATE, "--project", metavar="FILE", help=f"Read options and ignores. Default: {PROJECT_FILE}."),
    ] = None
    no_project: Annotated[bool, _option(GATE, "--no-project", help=f"Do not look for {PROJECT_FILE}.")] = False
    everything: Annotated[bool, _option(Heading.OUTPUT, "--all", "-a", help="List every finding in full.")] = False
    form: Annotated[
        Format | None,
        _option(
            Heading.OUTPUT, "--format", "-f", help="The report's format. Default: by the ending of --output, or text."
        ),
    ] = None
    file: Annotated[
        str | None, _option(Heading.OUTPUT, "--output", "-o", metavar="FILE", help="Write the report to this file.")
    ] = None
    more_reports: Annotated[
        list[str] | None,
        _option(Heading.OUTPUT, "--report", metavar="[FORMAT=]FILE", help="Write one more report. Can be repeated."),
    ] = None


with_gate_options = with_option_group("gate_options", GateOptions, get_type_hints(GateOptions, include_extras=True))


class Gate:
    """One run of a gate. It is made before the audit, so that a mistake in an option is reported at once."""

    def __init__(self, options: GateOptions, image_options: ImageOptions) -> None:
        from nsresolve.analysis.gate.policy import choose_policy

        self._options = options
        self.project, self._notices = find_project(options.project_file, not options.no_project, image_options)
        self._policy = choose_policy(
            self.project,
            baseline=options.baseline,
            use_project_baseline=not options.no_baseline,
            accept_all=options.new_baseline is not None,
            fail_on=options.fail_on,
            allow_unknown=options.allow_unknown,
        )
        self._reports = plan_reports(options.form, options.file, options.more_reports or ())

    def protect(self, inputs: Iterable[str | None]) -> None:
        """Raise InputError if a report or the new baseline would overwrite an input, or cannot be written."""
        options = self._options
        inputs = [options.project_file or PROJECT_FILE, *inputs]
        baselines = [options.baseline, self.project.baseline, options.new_baseline]
        check_targets([report.file for report in self._reports], [*inputs, *baselines])
        check_targets([options.new_baseline], inputs)

    def conclude(self, result: AuditResult, image: Image | None) -> int:
        """Judge the result, write the reports and any new baseline, and return the exit status."""
        from nsresolve.analysis.gate.review import ReviewStatus, review_of
        from nsresolve.report.audit_words import unknown_line, verdict

        review = review_of(result, self._policy, self._notices)
        output.write_notices(review.notices)
        if result.checked_nothing and not review.unknown:
            where = f"--only {','.join(result.only)}" if result.only else "the input"
            raise InputError(f"nothing was checked: {where} has no program or library that the linker would load")
        for report in self._reports:
            write_report(report, review, image, self._options.everything)
        if result.checked_nothing:
            first = review.unknown[0]
            raise InputError(f"nothing was checked: every root is unknown, such as {first.path} ({first.reason})")
        if self._options.new_baseline is not None:
            _write_baseline(self._options.new_baseline, review)
        elif review.status is ReviewStatus.UNKNOWN:
            output.write_error(unknown_line(review.unknown))
        elif self._reports[0].file is not None:
            write_remark(verdict(review).text)
        return output.EXIT_STATUS[review.status]


def _write_baseline(file: str, review: Review) -> None:
    from nsresolve.analysis.gate.policy import write_baseline

    baseline = write_baseline(review, file)
    counts = plural(len(baseline.findings), "finding")
    if baseline.loads and baseline.loads.found:
        counts += f" and {plural(len(baseline.loads.found), 'run-time load')}"
    if review.result.only:
        counts += f", for {', '.join(review.result.only)} alone"
    write_remark(f"{file}: wrote a baseline of {counts}")


def write_remark(text: str) -> None:
    """Write a line that is not part of the report to standard error."""
    output.write(f"{printable(text)}\n", sys.stderr)
