"""The options that say in which process and namespace a library is opened."""

from typing import Annotated

import typer


def _namespace_names(incomplete: str) -> list[str]:
    """For shell completion, which must not wait for an image to open."""
    return [
        name for name in ("default", "sphal", "vndk", "rs", "system", "product", "app") if name.startswith(incomplete)
    ]


Namespace = Annotated[
    str | None,
    typer.Option(
        "--ns",
        "-n",
        metavar="NAME",
        help="The namespace to open it in; `app` is an ordinary app's. Unless given: a path's own, or default.",
        autocompletion=_namespace_names,
    ),
]
Exe = Annotated[str | None, typer.Option("--exe", metavar="PATH", help="The executable whose process opens it.")]
Section = Annotated[
    str | None, typer.Option("--section", metavar="NAME", help="Without --exe, the section of a bare process.")
]
Bits = Annotated[int | None, typer.Option("--bits", metavar="32|64", help="Without --exe, the process's bitness.")]
Caller = Annotated[
    str | None, typer.Option("--caller", metavar="LIBRARY", help="A library that is opened first, and calls dlopen.")
]
App = Annotated[
    list[str] | None,
    typer.Option(
        "--app", metavar="APK", help="Open it from this app, on the host or in the image. Repeats for splits."
    ),
]
