"""Two panels on a Matplotlib figure, leaving pyplot and the user's backend alone."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANEL_PIXELS = 800
_DPI = 100


def require_matplotlib() -> None:
    """Raise ImportError if pictures cannot be drawn. Call it before a long solve."""
    try:
        import_module("matplotlib")
    except ImportError as error:
        raise ImportError(
            "pictures need Matplotlib; install the plot extra, or run: pip install matplotlib"
        ) from error


def side_by_side(pictures: Sequence[np.ndarray], detail: str = "", **imshow: Any) -> "Figure":
    """Show the pictures from before and after, with `detail` added to both titles."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    shape = np.array(pictures[0].shape[:2])
    height, width = np.maximum(PANEL_PIXELS / _DPI * shape / shape.max(), (1, 3))
    figure = Figure(figsize=(2 * width + 0.3, height + 0.5), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    for axes, picture, title in zip(
        figure.subplots(1, 2), pictures, ("Before", "After"), strict=True
    ):
        axes.imshow(picture, origin="upper", aspect="equal", **imshow)
        axes.set_title(f"{title} ({detail})" if detail else title)
        axes.set_axis_off()
    return figure
