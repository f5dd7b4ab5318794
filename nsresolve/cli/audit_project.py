"""Finding the project file of an audit, and combining it with the command line."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nsresolve.base.errors import InputError
from nsresolve.base.notices import Notice
from nsresolve.cli.image_options import ImageOptions

if TYPE_CHECKING:
    from nsresolve.analysis.gate.project import Project

PROJECT_FILE = "nsresolve.yaml"


def find_project(named: str | None, search: bool, options: ImageOptions) -> tuple[Project, list[Notice]]:
    """Read the project file. An image is untrusted, so a file inside it is used only if the user names it."""
    from nsresolve.analysis.gate.project import Project, lies_inside, read_project

    if named is not None:
        return read_project(named), []
    if not search or options.demo or not os.path.isfile(PROJECT_FILE):
        return Project(), []
    refusal = f"{PROJECT_FILE} is not used, as it lies inside the image; --project {PROJECT_FILE} uses it"
    if lies_inside(PROJECT_FILE, options.paths()):
        return Project(), [Notice("project-in-image", refusal)]
    project = read_project(PROJECT_FILE)
    if not options.image and lies_inside(PROJECT_FILE, project.images):
        raise InputError(refusal)
    return project, [Notice("project-file", f"options and ignores are taken from {PROJECT_FILE}")]


def over_project(options: ImageOptions, project: Project) -> ImageOptions:
    """Combine the options. Those of the command line come last, since the later value of an option wins."""

    def joined(pairs: Sequence[tuple[str, str]], mark: str, given: Sequence[str] | None) -> list[str]:
        return [*map(mark.join, pairs), *(given or ())]

    single = ["config", "api", "target_sdk", "page_size"]
    if not options.uses_adb:
        single.append("platform")
    if not (options.uses_adb or options.demo):
        single += ["tree", "donor", "module_info"]
    return options._replace(
        image=options.image if options.image or options.demo or options.uses_adb else project.images,
        prop=joined(project.props, "=", options.prop),
        env=joined(project.env, "=", options.env),
        push=joined(project.push, ":", options.push),
        remove=[*project.remove, *(options.remove or ())],
        shim=[*project.shims, *(options.shim or ())],
        **{name: getattr(project, name) for name in single if getattr(options, name) is None},
    )
