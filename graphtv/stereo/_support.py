"""Pooling each pixel's costs with those of the pixels that seem to lie on the same surface."""

import numpy as np
from numpy.typing import NDArray

from graphtv._runtime import Worker, finish_task, inline, kernel, next_task, run_on_spans

_REACH = 8.0  # in pixels, over which support falls by a factor of e
_CONTRAST = 0.08  # the change of colour, in an image of unit range, that does the same


def contrasts(guide: NDArray) -> list[NDArray]:
    """The largest change in any channel along each edge: down, and then across."""
    return [
        np.abs(np.diff(np.moveaxis(guide, 2, 0).copy(), axis=axis)).max(axis=0) for axis in (1, 2)
    ]


def aggregate(volume: NDArray, changes: list[NDArray]) -> None:
    """Replace each cost by its mean along the row, and then along the column.

    Weights fall exponentially with distance and with the contrast crossed, so a pass in each
    direction sums them all (Gastal and Oliveira, 2011).
    """
    for axis in 1, 0:
        links = np.exp(
            -1 / _REACH - np.moveaxis(changes[axis], axis, 1) / _CONTRAST, dtype=np.float32
        )
        size = volume.shape[axis] * volume.shape[2]
        run_on_spans(_pool_lines, len(links), size, np.ascontiguousarray(links), axis, volume)


@kernel
def _pool_lines(worker: Worker, links: NDArray, axis: int, volume: NDArray) -> None:
    length, count = links.shape[1] + 1, volume.shape[2]
    # The last column sums the weights themselves.
    before, after = np.zeros((length, count + 1), np.float32), np.zeros(count + 1, np.float32)
    while True:
        task = next_task(worker)[1]
        if task < 0:
            return
        for line in range(worker[0][task, 0], worker[0][task, 1]):
            for k in range(1, length):
                costs = volume[line, k - 1] if axis else volume[k - 1, line]
                _carry(before[k - 1], costs, links[line, k - 1], before[k])
            after[:] = 0
            for k in range(length - 1, -1, -1):
                costs = volume[line, k] if axis else volume[k, line]
                link = links[line, k - 1] if k else np.float32(0)
                scale = np.float32(1 / (before[k, count] + after[count] + 1))
                after[count] = link * (after[count] + 1)
                for d in range(count):
                    onward = after[d] + costs[d]
                    after[d], costs[d] = link * onward, (before[k, d] + onward) * scale
        finish_task(worker)


@inline
def _carry(sums: NDArray, costs: NDArray, link: float, out: NDArray) -> None:
    for d in range(len(costs)):
        out[d] = link * (sums[d] + costs[d])
    out[-1] = link * (sums[-1] + 1)
