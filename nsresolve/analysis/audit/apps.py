"""The native libraries of apps, as roots."""

from __future__ import annotations

from nsresolve.analysis.audit.jobs import Batch, Job
from nsresolve.linker.image import Image


def app_jobs(image: Image, batch: Batch, app: tuple[str, ...] = ()) -> list[Job]:
    """Those of this app, or else of every preinstalled one. What needs no loading goes into `batch`."""
    return []
