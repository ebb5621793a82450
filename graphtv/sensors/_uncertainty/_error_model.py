"""How large an error to expect, learnt from the errors made on hidden readings."""

import numpy as np
from numpy.typing import NDArray

_RIDGE = 20.0  # in errors' worth of evidence that a sign says nothing
_ROUNDS = 30
_ENOUGH = 10  # errors beyond each bound


class ErrorModel:
    """The logarithm of an error's size is linear in some signs of trouble, one column each.

    The errors, divided by those sizes, then give the quantiles: a normalised conformal interval
    (Papadopoulos, Gammerman and Vovk, 2008).
    """

    def __init__(self, errors: NDArray, signs: NDArray, repeats: float = 1.0) -> None:
        """`repeats` of the errors say as much as one independent error would."""
        known = np.isfinite(errors)
        self._known = known
        errors, signs = errors[known], signs[known].astype(np.float64)
        if not errors.size:
            raise ValueError("there are too few readings to hide any, which an interval needs")
        self._bounds = signs.min(axis=0), signs.max(axis=0)
        self._means, self._spreads = signs.mean(axis=0), signs.std(axis=0) + 1e-6
        self._unit = np.abs(errors).mean() or 1.0
        design, sizes = self._design(signs), np.abs(errors) / self._unit + 1e-3
        ridge = np.diag([0.0] + [_RIDGE * repeats] * signs.shape[1])
        # The likeliest under Laplace's law, by Fisher's scoring.
        inverse, self._slopes = np.linalg.inv(design.T @ design + ridge), np.zeros(len(ridge))
        for _ in range(_ROUNDS):
            excess = np.minimum(sizes * np.exp(-design @ self._slopes), 10) - 1
            self._slopes += 0.7 * inverse @ (design.T @ excess - ridge @ self._slopes)
        self._scores = errors / self._sizes(signs)

    def margins(
        self, signs: NDArray, level: float, like: NDArray | None = None
    ) -> NDArray[np.float64]:
        """What to add to a guess for its lower bound, and for its upper.

        `like` marks the errors that are of the same kind. If they are enough, they alone count.
        """
        from scipy.special import stdtrit

        scores, tail = self._scores, (1 - level) / 2
        if like is not None and tail * np.count_nonzero(like[self._known]) >= _ENOUGH:
            scores = scores[like[self._known]]
        if tail * (len(scores) + 1) >= 2:
            ends = np.quantile(scores, [tail, 1 - tail], method="weibull")
        else:  # too few to count so rare an error
            reach = stdtrit(len(scores), 1 - tail) * np.sqrt(np.mean(scores**2))
            ends = np.array([min(-reach, scores.min()), max(reach, scores.max())])
        return np.outer([min(ends[0], 0), max(ends[1], 0)], self._sizes(signs))

    def _sizes(self, signs: NDArray) -> NDArray[np.float64]:
        return self._unit * np.exp(self._design(signs.clip(*self._bounds)) @ self._slopes)

    def _design(self, signs: NDArray) -> NDArray[np.float64]:
        return np.column_stack([np.ones(len(signs)), (signs - self._means) / self._spreads])


def log_size(sizes: NDArray, usual: float) -> NDArray:
    """A logarithm that zeros do not upset. An unknown size is taken to be the usual one."""
    return np.log(np.nan_to_num(sizes / (usual or 1), nan=1).clip(0) + 0.05)
