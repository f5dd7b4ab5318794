from nsresolve.cli import output
from nsresolve.cli.image_options import PROCESS_OPTIONS, ImageOptions, Images, with_image_options


@with_image_options
def command(options: ImageOptions, images: Images = None, form: output.FormatOption = output.Format.TEXT) -> None:
    """Show what was recognised in an image.

    That is its release, architectures, partitions, APEX modules and linker configuration.
    """
    from nsresolve.analysis.describe.overview import overview
    from nsresolve.report.overview_text import overview_page

    image = options.open(images)
    options.note_unused(image.device.notices, "on info", *PROCESS_OPTIONS)
    found = overview(image)
    if form is output.Format.JSON:
        output.write_json(vars(found), image.notices)
    else:
        output.write_page(overview_page(found, image.notices))
