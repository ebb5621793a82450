"""The Douglas-Rachford algorithm (Combettes and Glaudin, 2019, Algorithm 3.5)."""

from collections.abc import Callable

from numpy.typing import NDArray

from graphtv.splitting._balance import Balance

Prox = Callable[[NDArray, float], NDArray]


class DouglasRachford:
    """Minimise ``f + g``, given the proximity operator of each. `x` lies in the domain of f."""

    def __init__(
        self, prox_f: Prox, prox_g: Prox, x: NDArray, slope: NDArray, step: float, relaxation: float
    ) -> None:
        """`slope` is a guess at the subgradient of f at the solution."""
        self._prox_f, self._prox_g, self._relaxation = prox_f, prox_g, relaxation
        self.x, self.step, self._point = x, step, x + step * slope
        self._balance = Balance(x, slope)

    def advance(self) -> None:
        self.other = self._prox_g(2 * self.x - self._point, self.step)
        self._point = self._point + self._relaxation * (self.other - self.x)
        self.x = self._prox_f(self._point, self.step)

    @property
    def slope(self) -> NDArray:
        return (self._point - self.x) / self.step

    def rebalance(self) -> None:
        """Adapt the step, keeping the point and the subgradient."""
        slope = self.slope
        self.step = self._balance.update(self.step, self.x, slope)
        self._point = self.x + self.step * slope
