"""The public functions that join several parts of the analysis, or that no command has."""

from __future__ import annotations

from nsresolve.analysis.audit.run import AuditedImage, check_jobs
from nsresolve.analysis.findings.model import AuditResult
from nsresolve.analysis.question import Apks, Question, process_for
from nsresolve.base.errors import InputError
from nsresolve.linker import Image, Process
from nsresolve.runtime.loadmap.maps import Progress
from nsresolve.runtime.loadmap.scope import Only


def audit(
    image: Image | None = None, *, app: Apks = (), only: Only = (), jobs: int = 1, progress: Progress | None = None
) -> AuditResult:
    """Check everything in the image, or one app on it. Without an image, the app is checked with 4 KB pages
    on each API level from its minSdk up.

    `only` limits the audit of an image to partitions or path globs, such as `vendor` or `/vendor/lib64/libcam*`.
    `jobs` is the number of processes that share the work. The result is the same for any number.
    """
    check_jobs(jobs)
    if only and app:
        raise InputError("--only limits the audit of a whole image, and cannot be used with an app")
    if image is None:
        if not app:
            raise InputError("there is nothing to audit: give an image, an app, or both")
        from nsresolve.analysis.check.run import check

        return check(app, page_size=4096)
    return AuditedImage(image, app=app, only=only, jobs=jobs, progress=progress).result


def bare_process(image: Image, section: str = "system", *, bits: int | None = None) -> Process:
    """Return a new process in a section of the linker configuration. It has Bionic's libraries, and no executable."""
    question = Question("", section=section, bits=bits)
    return Process(process_for(image, question, {}).state)
