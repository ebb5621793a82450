"""The curve of a solver's progress."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from graphtv._result import Result
from graphtv.plot._canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def convergence(history: Iterable[Result], *, ax: "Axes | None" = None, **style: Any) -> "Figure":
    """Draw the duality gap against the number of iterations.

    Parameters
    ----------
    history : iterable of Result
        What a solver's `callback` received.
    ax : matplotlib.axes.Axes, optional
        Pass the same axes again to compare solvers. By default a new figure.
    **style
        For Matplotlib's ``plot``. The label is the solver's name, unless one is given.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import graphtv as gt
    >>> history = []
    >>> _ = gt.denoise(gt.grid_graph(4), [0, 1, 5, 4], 1, tol=1e-9, callback=history.append)
    >>> figure = gt.plot.convergence(history)
    """
    results = list(history) if isinstance(history, Iterable) else []
    results = [result for result in results if getattr(result, "gap", None) is not None]
    if not results:
        raise ValueError("history holds no Result with a gap; fill it with callback=history.append")
    figure, ax = axes_or_new(ax)
    gaps = [max(result.gap or 0, 1e-16) for result in results]
    style = {"label": results[0].solver, "marker": ".", **style}
    ax.semilogy([result.n_iter for result in results], gaps, **style)
    ax.set(xlabel="Iterations", ylabel="Relative duality gap")
    ax.legend()
    return figure
