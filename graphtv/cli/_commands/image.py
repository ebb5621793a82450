"""`graphtv image`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from graphtv.cli._common import Output, Plot, accuracy, job, parse_strength

Method = StrEnum("Method", ["nonlocal", "local"])


def image(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A PNG, TIFF, JPEG or .npy file.")],
    output: Output,
    method: Annotated[
        Method, typer.Option(help="Join pixels with similar patches, or neighbours on the grid.")
    ] = Method["nonlocal"],
    strength: Annotated[
        str, typer.Option(metavar="auto|NUMBER", help="More is smoother; in the pixels' units.")
    ] = "auto",
    sigma: Annotated[
        float | None,
        typer.Option(min=0, help="The noise's standard deviation; estimated by default."),
    ] = None,
    finish: Annotated[
        bool, typer.Option(help="Bring back texture after non-local DCTV, by Wiener filtering.")
    ] = True,
    channel_axis: Annotated[
        int | None,
        typer.Option(help="The axis that holds channels, if the file does not say so itself."),
    ] = None,
    max_pixels: Annotated[
        int | None,
        typer.Option(min=1, help="Refuse a file that declares more; 100 million by default."),
    ] = None,
    plot: Plot = None,
) -> None:
    """Denoise an image or a volume."""
    from graphtv.image._denoise import solve
    from graphtv.io.image import MAX_PIXELS, check_writable_as, read_image, write_image

    options = {"method": method.value, "strength": parse_strength(strength), "sigma": sigma}
    with job([source], output, plot) as run:
        file = read_image(source, max_pixels=max_pixels or MAX_PIXELS)
        check_writable_as(output, file)
        if file.channel_axis is not None and channel_axis not in (None, -1, file.pixels.ndim - 1):
            raise ValueError(f"{source} has its channels last; leave out --channel-axis")
        axis = file.channel_axis if channel_axis is None else channel_axis
        pixels, settings, worst = solve(file.pixels, axis, None, finish=finish, **options)
        notes = write_image(output, file, pixels)
        if plot:
            from graphtv.plot._image import image_before_after

            run.draw(image_before_after(file.pixels, pixels, axis, orientation=file.orientation))

    facts = [method.value, f"noise {settings.sigma:.3g}", f"strength {settings.strength:.3g}"]
    run.finish([*facts, accuracy(worst) + " before finishing" * settings.finish], notes)
