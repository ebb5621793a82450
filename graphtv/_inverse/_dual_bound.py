"""Lower bounds on the optimum of a restoration, from an approximate flow."""

import math

import numpy as np
from numpy.typing import NDArray

from graphtv._inverse._repair import Repair
from graphtv.operators import Quadratic
from graphtv.prox import inner_product
from graphtv.tv.engine import Flows

# Without a repair the gap divides by the misfit's least curvature. Beyond this ratio to the
# greatest, it would lag far behind the true error.
_WORST_CONDITION = 1e4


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
