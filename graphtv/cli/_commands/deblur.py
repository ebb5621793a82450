"""`graphtv deblur`."""

from typing import Annotated

import typer

from graphtv.cli import _restoring as shared
from graphtv.cli._common import Output, Plot


def deblur(
    source: shared.Source,
    output: Output,
    psf: Annotated[str, typer.Option(metavar="BLUR", help=shared.PSF_HELP)],
    sigma: Annotated[
        float | None, typer.Option(min=0, help="The noise; estimated by default. More rings less.")
    ] = None,
    method: shared.Method = shared.Graphs["nonlocal"],
    strength: shared.Strength = "auto",
    channel_axis: shared.ChannelAxis = None,
    max_pixels: shared.MaxPixels = None,
    plot: Plot = None,
) -> None:
    """Remove a known blur from an image."""
    views = [(source, psf, sigma)]
    shared.restore_files(views, output, method.value, strength, channel_axis, max_pixels, plot)
