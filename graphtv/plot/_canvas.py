"""New figures, which leave pyplot and the user's backend alone."""

from typing import TYPE_CHECKING, Any

from graphtv.plot._figure import require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> "Figure":
    require_matplotlib()
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def axes_or_new(ax: "Axes | None") -> tuple["Figure", "Axes"]:
    ax = new_figure(6.4, 5).subplots() if ax is None else ax
    figure: Any = ax.figure
    return figure, ax
