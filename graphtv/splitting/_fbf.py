"""Tseng's forward-backward-forward method, for a monotone operator plus a skew one.

See Briceño-Arias and Combettes (2011).
"""

from collections.abc import Callable, Sequence

from numpy.typing import NDArray

Blocks = Sequence[NDArray]


def forward_backward_forward(
    point: Blocks,
    steps: Blocks,
    skew: Callable[[Blocks], Blocks],
    resolvent: Callable[[Blocks, Blocks], Blocks],
) -> tuple[Blocks, Blocks]:
    """Take one step towards a zero of ``M + skew``, where ``resolvent(z, steps)`` is M's.

    In the metric of `steps`, `skew` must have a norm below 1. Returns the next point, and the
    resolvent's output, which converges to the same limit and lies in the domain of M.
    """
    before = skew(point)
    estimate = resolvent([z - s * k for z, s, k in zip(point, steps, before, strict=True)], steps)
    corrections = zip(estimate, steps, skew(estimate), before, strict=True)
    return [z - s * (new - old) for z, s, new, old in corrections], estimate
