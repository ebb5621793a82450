"""`graphtv image`."""

from pathlib import Path
from typing import Annotated

import typer

from graphtv.cli._common import Output, Plot, accuracy, job, parse_strength


def image(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A PNG, TIFF, JPEG or .npy file.")],
    output: Output,
    strength: Annotated[
        str, typer.Option(metavar="auto|NUMBER", help="More is smoother; in the pixels' units.")
    ] = "auto",
    plot: Plot = None,
) -> None:
    """Denoise an image or a volume."""
    from graphtv.image._denoise import solve
    from graphtv.io.image import check_writable_as, read_image, write_image

    chosen = parse_strength(strength)
    with job([source], output, plot) as run:
        file = read_image(source)
        check_writable_as(output, file)
        pixels, result = solve(file.pixels, chosen, file.channel_axis)
        notes = write_image(output, file, pixels)
        if plot:
            from graphtv.plot import image_before_after

            pair = file.pixels, pixels
            run.draw(image_before_after(*pair, file.channel_axis, orientation=file.orientation))
    run.finish([f"strength {result.strength:.3g}", accuracy(result)], notes)
