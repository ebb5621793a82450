"""`graphtv inpaint`."""

from pathlib import Path
from typing import Annotated

import typer

from graphtv.cli import _restoring as shared
from graphtv.cli._common import Output, Plot, accuracy, job, parse_strength


def inpaint(
    source: shared.Source,
    output: Output,
    mask: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An image that is white where pixels are missing."),
    ] = None,
    strength: shared.Strength = "auto",
    channel_axis: shared.ChannelAxis = None,
    max_pixels: shared.MaxPixels = None,
    plot: Plot = None,
) -> None:
    """Fill in the pixels that a mask marks, and any that are NaN."""
    import numpy as np

    from graphtv.image._inpaint import TOL, fill

    chosen = parse_strength(strength)
    with job([source, mask or source], output, plot) as run:
        files = shared.Files(source, output, channel_axis, max_pixels)
        marks = None
        if mask is not None:
            plane = np.nan_to_num(files.read_plane(mask), nan=0)
            marks = plane > plane.max() / 2  # a lossy file has faint specks in its black
        if not (np.any(marks) or np.isnan(files.first.pixels).any()):
            raise ValueError("no pixel is missing; pass a --mask that is white where to fill")
        pixels, result = fill(files.first.pixels, marks, chosen, files.axis, TOL)
        notes = files.write(run, pixels, plot)
    facts = ["filled NaN" if marks is None else f"filled {np.count_nonzero(marks):,} pixels"]
    if result is not None:
        facts += [f"strength {result.strength:.3g}", accuracy(result)]
    run.finish(facts, notes)
