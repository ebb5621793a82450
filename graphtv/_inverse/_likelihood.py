"""The misfit of observations under any loss. Signals and data have one flat row a channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._losses import POISSON, Loss
from graphtv.operators import DataTerm, Operator, Quadratic, forward_of_rows


class Term(NamedTuple):
    """``sum(weights * loss(u, data))`` at ``u = offset + operator @ x``."""

    loss: Loss
    operator: Operator
    data: NDArray
    weights: NDArray  # shaped like the data, and 0 where they are missing
    offset: float = 0.0

    def output(self, x: NDArray) -> NDArray:
        return forward_of_rows(self.operator, x) + self.offset

    def value(self, u: NDArray) -> float:
        if self.loss.has_origin:  # a transform leaves rounding where the answer is 0
            u = np.where(u > -1e-12 * np.abs(u).max(initial=0), u.clip(0), u)
        return float(self.loss.costs(u, self.data, self.weights).sum())

    @np.errstate(all="ignore")
    def prox(self, point: NDArray, step: float) -> NDArray:
        moved = self.loss.prox(point, self.data, step * self.weights, point)
        return np.where(self.weights > 0, moved, point)

    def gauge(self, slopes: NDArray) -> float:
        """By what factor `slopes` must shrink to be slopes of the loss."""
        ratios, (lowest, highest) = self._ratios(slopes), self.loss.slopes
        return float(max(ratios.min(initial=0) / lowest, ratios.max(initial=0) / highest))

    def least(self, slopes: NDArray) -> float:
        """The least of the term, less ``slopes · (operator @ x)``, over all outputs."""
        conjugates = self.loss.conjugate(self._ratios(slopes), self.data)
        return float(self.offset * slopes.sum() - np.sum(self.weights * conjugates))

    def bends(self) -> NDArray:
        """Roughly, the weights of a squared loss that would stand in for this one."""
        if self.loss.is_squared or not self.weights.any():
            return self.weights
        level = np.average(self.data, weights=self.weights)
        if not self.loss.has_origin:
            spread = np.average(np.abs(self.data - level), weights=self.weights)
            return self.weights / (spread / 5 or 1.0)
        return self.weights / (level or 1.0)

    def _ratios(self, slopes: NDArray) -> NDArray:
        return np.divide(slopes, self.weights, np.zeros(slopes.shape), where=self.weights > 0)


def terms_of(
    fits: Sequence[DataTerm], losses: Sequence[Loss], unit: float, cost: float
) -> list[Term]:
    """With the signal in units of `unit`, and the misfit in units of `cost`."""
    terms = []
    for (operator, data, weights), loss in zip(fits, losses, strict=True):
        data = data.astype(np.float64) / unit
        weights = np.broadcast_to(weights, data.shape) * (unit ** (1 + loss.is_squared) / cost)
        # Each logarithm is the Poisson loss of a count, such as that of failures.
        for sign, place, counts in reversed(loss.rescaled(unit).logarithms(data)):
            signed = operator if sign > 0 else -1 * operator
            terms.append(Term(POISSON, signed, counts, weights, -sign * place))
        if not loss.has_origin:
            terms.append(Term(loss, operator, data, weights))
    return terms


def stand_in(terms: Sequence[Term], shape: tuple[int, ...]) -> Quadratic:
    """Least squares that is about as stiff as the terms."""
    fits = []
    for term in terms:
        bends = term.bends()
        bends = bends.flat[0] if bends.size and not np.ptp(bends) else bends
        fits.append(DataTerm(term.operator, term.data - term.offset, np.asarray(bends)))
    return Quadratic(fits, shape)
