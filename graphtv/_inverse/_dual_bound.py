"""Lower bounds on the optimum of a restoration, from an approximate flow.

A flow F and data-space multipliers y bound the optimum only if ``Hᵀy + DᵀF = 0`` exactly. At an
approximate answer a remainder is left, which a `Repair` removes. The multipliers take what H sees
well, at a cost that is quadratic; the flow takes the rest, through one Laplacian solve, and must
then shrink to fit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv.graph import components_of, grid_of
from graphtv.operators import Fourier, Quadratic
from graphtv.prox import inner_product
from graphtv.tv.engine import Flows

# Without a repair the gap divides by the misfit's least curvature. Beyond this ratio to the
# greatest, it would lag far behind the true error.
_WORST_CONDITION = 1e4
_LARGEST_FACTORIZED, _MOST_COMPONENTS = 5000, 32


class DualBound:
    """Two bounds: `cost_of` needs a well-conditioned misfit, and `repaired` a possible `Repair`.

    It `exists` if either does. A `remainder` is what the flow and the bounds leave of the misfit's
    gradient, and is 0 at the optimum.
    """

    def __init__(self, flows: Flows, misfit: Quadratic, *, is_bounded: bool) -> None:
        self._flows, self._misfit = flows, misfit
        self._repair = Repair(flows, misfit, is_bounded=is_bounded)
        _, values, exact = misfit.spectrum
        least, self._greatest = float(values.min()) * exact, float(values.max()) or 1.0
        self.least_curvature = least if least > 1e-14 * self._greatest else 0.0
        self._is_well_posed = least * _WORST_CONDITION > self._greatest
        self.exists = self._is_well_posed or self._repair.is_possible
        self._share = 1e-3 * self._greatest

    def cost_of(self, remainder: NDArray) -> float:
        """By how much the Lagrangian can still fall over x, with the flow as it is."""
        if not self._is_well_posed:
            return math.inf
        return float(np.sum(remainder * self._misfit.solve(remainder, 0, 0))) / 2

    def repaired(
        self,
        x: NDArray,
        value: float,
        slope: NDArray,
        flow: NDArray,
        remainder: NDArray,
        budget: float | None = None,
    ) -> float:
        """The bound on misfit plus penalty; or on the misfit, with the penalty within `budget`.

        `value` and `slope` are those of the misfit at `x`.
        """
        if not self._repair.is_possible:
            return 0.0
        flows, rises, best = self._flows, self._flows.gradient(x), 0.0
        for _ in range(2):
            shift, response, fitted, change = self._repair(flow, remainder, self._share)
            # The dual's value at t times this point is linear * t - square * t² / 2.
            attained, size = inner_product(fitted, rises), flows.gauge(fitted)
            fall = inner_product(shift, slope)
            linear = 2 * value - fall + attained
            square = 2 * (value - fall) + inner_product(shift, response)
            square += flows.huber * inner_product(fitted, fitted)
            if budget is None:
                t, loss = 1 / max(size, 1), max(size - 1, 0) * abs(attained)
            else:
                t, loss = 1.0, budget * max(size - flows.gauge(flow), 0)
                linear -= budget * size
            t = min(max(linear, 0) / square, t) if square > 0 else t
            best = max(best, t * (linear - t * square / 2))
            # The best share is the one at which the two costs of the repair rise alike.
            factor = min(max(change / (loss * self._share), 1e-3), 1e3) if loss else 10.0
            self._share = min(max(self._share * factor, 1e-7 * self._greatest), self._greatest)
            if 0.01 < factor < 100 or not loss:
                break
        return best


class Repaired(NamedTuple):
    shift: NDArray  # the multipliers are the residuals of x less this
    response: NDArray  # the Gram matrix times the shift
    flow: NDArray
    change: float  # the squared norm of what was added to the flow


class Repair:
    """`is_possible` where the graph's Laplacian can be inverted quickly and exactly."""

    def __init__(self, flows: Flows, misfit: Quadratic, *, is_bounded: bool) -> None:
        self._flows, self._misfit = flows, misfit
        graph = flows.graph
        self._components = components_of(graph)
        count = int(self._components.max()) + 1
        is_small = graph.n_nodes <= _LARGEST_FACTORIZED and count <= _MOST_COMPONENTS
        self.is_possible = (grid_of(graph) is not None or is_small) and bool(flows.radii.all())
        self.is_possible &= count == 1 or not misfit.mixes_channels
        if not self.is_possible:
            return
        # No flow leaves a component, so the multipliers alone must take each one's total.
        indicators = self._components == np.arange(count)[:, None]
        self._images = [misfit.gram(np.ones(misfit.rhs.shape) * row) for row in indicators]
        overlaps = np.stack([self._totals(image) for image in self._images], axis=1)
        values, vectors = np.linalg.eigh(overlaps)
        seen = values > 1e-14 * misfit.size * misfit.spectrum.values.max()
        inverses = np.divide(1, values, np.zeros_like(values), where=seen)
        self._leveler = (vectors * inverses[:, None]) @ vectors.swapaxes(1, 2)
        self.is_possible = bool(seen.all()) or not is_bounded
        self._invert = _laplacian_inverse(flows)
        basis = misfit.spectrum.basis
        degree = 2 * graph.n_edges / graph.n_nodes or 1.0
        self._roughness = (
            basis.laplacian() + 1e-3
            if isinstance(basis, Fourier) and misfit.spectrum.exact
            else degree
        )

    def __call__(self, flow: NDArray, remainder: NDArray, share: float) -> Repaired:
        """`remainder` is ``Hᵀ residuals + Dᵀ flow``. The flow takes more of it as `share` grows."""
        shift = self._misfit.solve(remainder, share * self._roughness, 4)
        response = self._misfit.gram(shift)
        heights = np.einsum("cij,cj->ci", self._leveler, self._totals(remainder - response))
        shift += heights[:, self._components]
        if self._misfit.mixes_channels:
            response = self._misfit.gram(shift)
        else:
            for height, image in zip(heights.T, self._images, strict=True):
                response += height[:, None] * image
        change = self._flows.gradient(self._invert(remainder - response))
        return Repaired(shift, response, flow - change, inner_product(change, change))

    def _totals(self, rows: NDArray) -> NDArray:
        return np.array([np.bincount(self._components, row) for row in rows])


def _laplacian_inverse(flows: Flows) -> Callable[[NDArray], NDArray]:
    """For rows that sum to zero over each component."""
    graph = flows.graph
    if grid := grid_of(graph):
        fourier = Fourier(*grid)
        values = flows.flows_per_edge * fourier.laplacian()
        gains = np.divide(1, values, np.zeros_like(values), where=values > 0)
        return lambda rows: fourier.filter(rows, gains)
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    # Tying one node of each component to the ground changes no difference.
    ties = np.zeros(graph.n_nodes)
    ties[np.unique(components_of(graph), return_index=True)[1]] = 1
    factors = splu((flows.laplacian() + diags_array(ties)).tocsc(), permc_spec="MMD_AT_PLUS_A")
    return lambda rows: factors.solve(rows.T).T
