import typer

from nsresolve.base.cache import DiskCache, cache_folder
from nsresolve.cli import output
from nsresolve.report.page import Page, plural

command = typer.Typer(help="Look at the cache folder, or empty it.")


@command.command()
def info(form: output.FormatOption = output.Format.TEXT) -> None:
    """Show where the cache is and how much it holds."""
    _report(DiskCache(), form)


@command.command()
def clear(form: output.FormatOption = output.Format.TEXT) -> None:
    """Remove every entry. Other files in the folder stay."""
    cache = DiskCache()
    cache.clear()
    _report(cache, form)


def _report(cache: DiskCache, form: output.Format) -> None:
    folder, sizes = str(cache_folder()), [status.st_size for _, status in cache.entries()]
    if form is output.Format.JSON:
        output.write_json({"path": folder, "entries": len(sizes), "bytes": sum(sizes), "limit": cache.max_bytes}, ())
        return
    page = Page()
    page.line(
        f"{folder}: {plural(len(sizes), 'entry', 'entries')}, {sum(sizes) / 2**20:.1f} of {cache.max_bytes >> 20} MiB"
    )
    output.write_page(page)
