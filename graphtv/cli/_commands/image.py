"""`graphtv image`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from graphtv.cli._batch import Outputs, Scheduler, SkipExisting, Summary, Work, run
from graphtv.cli._common import Job, Plot, accuracy, parse_strength
from graphtv.cli._images import ChannelAxis, MaxPixels, Strength, channel_axis_of, draw_if_asked

if TYPE_CHECKING:
    from graphtv.image import Settings


def image(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="IN...", help="PNG, TIFF, JPEG, .npy or Zarr inputs, or a folder."),
    ],
    output: Outputs,
    method: Annotated[
        Literal["nonlocal", "local"],
        typer.Option(help="Join pixels with similar patches, or neighbours on the grid."),
    ] = "nonlocal",
    strength: Strength = "auto",
    sigma: Annotated[
        float | None,
        typer.Option(min=0, help="The noise's standard deviation; estimated by default."),
    ] = None,
    finish: Annotated[
        bool, typer.Option(help="Bring back texture after non-local DCTV, by Wiener filtering.")
    ] = True,
    channel_axis: ChannelAxis = None,
    max_pixels: MaxPixels = None,
    plot: Plot = None,
    skip_existing: SkipExisting = False,
    scheduler: Scheduler = None,
) -> None:
    """Denoise an image or a volume."""
    from graphtv.io.image import MAX_PIXELS, SUFFIXES, is_zarr

    options: dict[str, Any] = {"method": method, "sigma": sigma, "finish": finish}
    options["strength"] = parse_strength(strength)
    process = partial(_process, channel_axis, max_pixels or MAX_PIXELS, **options)
    work = Work(process, (*SUFFIXES, ".zarr"), is_zarr)
    run(work, sources, output, scheduler=scheduler, skip_existing=skip_existing, plot=plot)


def _process(
    axis: int | None,
    max_pixels: int,
    source: Path,
    output: Path,
    job: Job,
    client: Any,
    **options: Any,
) -> Summary:
    from graphtv.image import solve
    from graphtv.io.image import (
        ZarrArray,
        check_replaceable,
        check_writable_as,
        is_zarr,
        read_image,
        write_image,
        write_zarr,
    )

    if is_zarr(output):
        check_replaceable(output)
    if is_zarr(source):
        stored = ZarrArray.open(source)
        axis = stored.channel_axis if axis is None else axis
        if is_zarr(output) and not job.plot:
            return _process_in_tiles(stored, output, axis, client, options)
        if client:
            raise ValueError("--scheduler writes Zarr tile by tile; name a .zarr, without --plot")
        file = stored.load(max_pixels)
    else:
        file = read_image(source, max_pixels=max_pixels)
    if not is_zarr(output):
        check_writable_as(output, file)
    axis = channel_axis_of(file, source, axis)
    pixels, settings, worst = solve(file.pixels, axis, None, **options)
    write = write_zarr if is_zarr(output) else write_image
    notes = write(output, file, pixels)
    draw_if_asked(job, file, pixels, axis)
    return Summary(_facts(settings, accuracy(worst)), notes)


def _process_in_tiles(
    source: Any, output: Path, axis: int | None, client: Any, options: dict[str, Any]
) -> Summary:
    from graphtv.image import TileDenoiser, denoise_into
    from graphtv.io.image import create_like

    denoiser = TileDenoiser.settled(source, axis, partial(map, source.__getitem__), **options)
    sides = source.aligned(denoiser.longest(client))
    with create_like(output, source, sides) as target:
        gaps = denoise_into(source, target, denoiser, sides, client)
    count = f"{len(gaps):,} tile{'s' * (len(gaps) > 1)}"
    return Summary([*_facts(denoiser.settings, f"gap {max(gaps):.1e}"), count], [])


def _facts(settings: "Settings", gap: str) -> list[str]:
    chosen = [settings.method, f"noise {settings.sigma:.3g}", f"strength {settings.strength:.3g}"]
    return [*chosen, gap + " before finishing" * settings.finish]
