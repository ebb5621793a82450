"""What `deblur`, `inpaint` and `fuse` share."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graphtv.cli._common import Job, accuracy, job, parse_strength

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from graphtv.io.image import ImageFile

Graphs = StrEnum("Graphs", ["nonlocal", "local"])
Method = Annotated[Graphs, typer.Option(help="Go on to the graph of similar patches, or not.")]
Source = Annotated[Path, typer.Argument(metavar="IN", help="A PNG, TIFF, JPEG or .npy file.")]
Strength = Annotated[
    str, typer.Option(metavar="auto|NUMBER", help="More is smoother; in the pixels' units.")
]
ChannelAxis = Annotated[
    int | None, typer.Option(help="The axis of the channels, where the file does not tell.")
]
MaxPixels = Annotated[
    int | None, typer.Option(min=1, help="The largest image to read; 100 million by default.")
]
PSF_HELP = (
    "gaussian:SIGMA, box:WIDTH, disk:RADIUS or motion:LENGTH,DEGREES, in pixels; or an image of it."
)


class Files:
    """The image that a command writes back, and others that must line up with it."""

    def __init__(
        self, source: Path, output: Path, channel_axis: int | None, max_pixels: int | None
    ) -> None:
        from graphtv.io.image import MAX_PIXELS, check_writable_as, read_image

        self._source, self._output, self._limit = source, output, max_pixels or MAX_PIXELS
        self.first = read_image(source, max_pixels=self._limit)
        check_writable_as(output, self.first)
        self.axis = self.first.channel_axis if channel_axis is None else channel_axis

    def read(self, path: Path) -> "ImageFile":
        from graphtv.io.image import read_image

        file = read_image(path, max_pixels=self._limit)
        if file.orientation != self.first.orientation and file.format != "npy":
            raise ValueError(
                f"{path} and {self._source} have different EXIF orientations; save both upright"
            )
        return file

    def read_plane(self, path: Path) -> "NDArray":
        """A mask or a blur: the brightest channel, dimmed where it is transparent."""
        file = self.read(path)
        plane = (file.pixels if file.channel_axis is None else file.pixels.max(axis=-1)) * 1.0
        return plane if file.alpha is None else plane * file.alpha

    def write(self, run: Job, pixels: "NDArray", plot: Path | None) -> list[str]:
        from graphtv.io.image import write_image

        notes = write_image(self._output, self.first, pixels)
        if plot:
            from graphtv.plot._image import image_before_after

            before, turn = self.first.pixels, self.first.orientation
            run.draw(image_before_after(before, pixels, self.axis, orientation=turn))
        return notes


def restore_files(
    views: Sequence[tuple[Path, str, float | None]],
    output: Path,
    method: str,
    strength: str,
    channel_axis: int | None,
    max_pixels: int | None,
    plot: Path | None,
) -> None:
    """Each view is a file, its blur as the user typed it, and its noise if known."""
    from graphtv.image._restoration import TOL, restore_views
    from graphtv.image._restoration_views import read_view

    chosen = parse_strength(strength)
    with job([Path(name) for view in views for name in view[:2]], output, plot) as run:
        files, read = Files(views[0][0], output, channel_axis, max_pixels), []
        for index, (path, psf, sigma) in enumerate(views):
            pixels = (files.read(path) if index else files.first).pixels
            if pixels.shape != files.first.pixels.shape:
                raise ValueError(
                    f"{path} has shape {pixels.shape} but {views[0][0]} has "
                    f"{files.first.pixels.shape}; pass aligned views of one size"
                )
            shape = read_view(pixels, None, sigma, files.axis).values.shape[:-1]
            read.append(read_view(pixels, _read_psf(files, psf, shape), sigma, files.axis))
        pixels, result, sigmas = restore_views(read, method, chosen, TOL, None)
        notes = files.write(run, pixels, plot)
    noise = " and ".join(f"{sigma:.3g}" for sigma in sigmas)
    run.finish(
        [method, f"noise {noise}", f"strength {result.strength:.3g}", accuracy(result)], notes
    )


def _read_psf(files: Files, text: str, shape: tuple[int, ...]) -> "NDArray | None":
    from graphtv.image._restoration_psf import FORMS, is_named_psf, named_psf

    if text.lower() == "none":
        return None
    if is_named_psf(text):
        return named_psf(text, shape)
    if not Path(text).exists():
        raise ValueError(f"--psf is {text!r}, and there is no such file; name one, or pass {FORMS}")
    psf = files.read_plane(Path(text))
    return psf.reshape((1,) * (len(shape) - psf.ndim) + psf.shape)
