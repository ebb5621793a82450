"""A primal-dual interior-point method, with Mehrotra's corrector and Nesterov-Todd scaling.

Each group has a vector ``(size, rows)`` and a dual ``(1, -y)``, both within the second-order cone.
The absolute loss adds groups of one row. A bound is a *wall*, and so is each logarithm of the
Poisson and binomial losses: its force times its distance is held at the logarithm's weight, its
*mass*, more than a bound's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from graphtv.tv._higher._newton import Banded, Normal
from graphtv.tv._higher._program import Groups, Point, Program

_MOST_ITERATIONS = 100
_REACH = 0.98  # of the way to the boundary
_PINNED = 1e30


class _Iterate(NamedTuple):
    z: NDArray
    y: NDArray
    size: NDArray
    rows: NDArray
    distance: NDArray
    force: NDArray

    def moved(self, step: "_Iterate", length: float) -> "_Iterate":
        return _Iterate(*(ours + length * change for ours, change in zip(self, step, strict=True)))


def interior_points(program: Program) -> Iterator[tuple[Point, float]]:
    """Each point, with the gap that it would have if it were feasible. It ends when steps do."""
    method = _Method(program)
    now = method.start()
    for _ in range(_MOST_ITERATIONS):
        with np.errstate(all="ignore"):
            now, length = method.advance(now)
        if not length > 1e-4 or not np.isfinite(now.z).all():
            return
        z = now.z.copy()
        z[: len(program.data)].clip(program.lower, program.upper, out=z[: len(program.data)])
        yield Point(z, now.y[: program.matrix.shape[0]]), method.gap(now)


def interior_minimum(program: Program, tol: float) -> Point:
    """Without a certificate."""
    point = program.start()
    for point, gap in interior_points(program):
        if gap <= tol * program.objective(point.z):
            break
    return point


class _Method:
    def __init__(self, program: Program) -> None:
        self._program, matrix, groups = program, program.matrix, program.groups
        extra = (0, matrix.shape[1] - len(program.data))
        self._data, weights = np.pad(program.data, extra), np.pad(program.weights, extra)
        self._curvature = weights * program.loss.curvature
        self._curvature[np.flatnonzero(program.lower == program.upper)] = _PINNED
        self._slope = weights * program.loss.tilt
        self._offsets = np.zeros(matrix.shape[0])
        if program.loss.kink:
            weights = weights * program.loss.kink
            read = np.flatnonzero(weights)
            matrix = sparse.vstack([matrix, sparse.diags_array(weights).tocsr()[read]], "csr")
            groups = Groups(np.append(groups.starts, groups.starts[-1] + 1 + np.arange(len(read))))
            self._offsets = np.append(self._offsets, (weights * self._data)[read])
        self._matrix, self._adjoint, self._groups = matrix, matrix.T.tocsr(), groups
        self._system = (Banded if program.is_banded else Normal)(matrix, groups)
        self._at, self._sign, self._place, self._mass = _walls(program)

    def start(self) -> _Iterate:
        program, z = self._program, self._program.start().z
        margin = np.minimum((program.upper - program.lower) / 4, 0.1)
        z[: len(margin)] = program.data.clip(program.lower + margin, program.upper - margin)
        self._data = np.where(self._curvature == _PINNED, z, self._data)
        rows = self._matrix @ z - self._offsets
        norms, distance = self._groups.norms(rows), self._sign * (z[self._at] - self._place)
        level = max(norms.mean(), program.costs(z[: len(margin)]).mean(), 1e-9)
        force = (level + self._mass) / distance
        return _Iterate(z, np.zeros(len(rows)), norms + level, rows, distance, force)

    def gap(self, now: _Iterate) -> float:
        walls = np.abs(now.distance * now.force - self._mass).sum()
        return float(now.size.sum() - now.rows @ now.y + walls)

    def advance(self, now: _Iterate) -> tuple[_Iterate, float]:
        cones, count = _Scaling(self._groups, now), len(now.z)
        diagonal = self._curvature + np.bincount(self._at, now.force / now.distance, count)
        solve = self._system.factorize(diagonal, self._groups.spread(cones.scale), cones.w)
        gradient = self._curvature * (now.z - self._data) + self._slope + self._adjoint @ now.y
        drift = self._matrix @ now.z - self._offsets - now.rows

        def direction(head: NDArray, tail: NDArray, products: NDArray) -> _Iterate:
            forces = products / now.distance
            pushes = np.bincount(self._at, self._sign * forces, count)
            dz, dy = solve(pushes - gradient, tail - drift)
            moves, along = (
                self._sign * dz[self._at],
                2 * cones.scale * self._groups.sums(cones.w * dy),
            )
            rows = (
                tail + self._groups.spread(cones.scale) * dy + self._groups.spread(along) * cones.w
            )
            forces -= now.force * (1 + moves / now.distance)
            return _Iterate(dz, dy, head + cones.w0 * along, rows, moves, forces)

        bold = direction(-now.size, -now.rows, self._mass)
        gap = self.gap(now)
        share = min(self.gap(now.moved(bold, min(cones.longest(bold), 1))) / gap, 1)
        target = share**3 * gap / (len(now.size) + len(now.force))
        products = np.maximum(self._mass + target - bold.distance * bold.force, self._mass / 2)
        step = direction(*cones.corrected(bold, target), products)
        length = min(_REACH * cones.longest(step), 1)
        return now.moved(step, length), length


class _Scaling:
    """The symmetric W that takes each cone's dual to where its inverse takes the primal."""

    def __init__(self, groups: Groups, now: _Iterate) -> None:
        self._groups, self._now = groups, now
        norms, lengths = groups.norms(now.rows), groups.norms(now.y)
        self._primal_det = (now.size - norms) * (now.size + norms)
        self._dual_det = (1 - lengths) * (1 + lengths)
        primal, dual = np.sqrt(self._primal_det), np.sqrt(self._dual_det)
        self._mid_det = primal * dual
        twice = np.sqrt(2 + 2 * (now.size - groups.sums(now.rows * now.y)) / self._mid_det)
        self.scale, self.w0 = primal / dual, (now.size / primal + 1 / dual) / twice
        self.w = now.rows / groups.spread(primal * twice) + now.y / groups.spread(dual * twice)

    def corrected(self, bold: _Iterate, target: float) -> tuple[NDArray, NDArray]:
        """What the step must add to the primal, to reach the central path despite `bold`'s bend."""
        now, sums, spread = self._now, self._groups.sums, self._groups.spread
        if self._groups.are_single:  # then the cone is two linear constraints
            below = (target - (bold.size - bold.rows) * bold.y) / (1 + now.y)
            above = (target + (bold.size + bold.rows) * bold.y) / (1 - now.y)
            return (above + below) / 2 - now.size, (above - below) / 2 - now.rows
        a0, a = self._turn(bold.size, bold.rows, -1)
        b0, b = self._turn(0.0, -bold.y, 1)
        v0, v = self._turn(1.0, -now.y, 1)
        p0, p = target - a0 * b0 - sums(a * b), -spread(a0) * b - spread(b0) * a
        q0 = (v0 * p0 - sums(v * p)) / self._mid_det
        head, tail = self._turn(q0, (p - spread(q0) * v) / spread(v0), 1)
        return head - now.size, tail - now.rows

    def longest(self, step: _Iterate) -> float:
        """The length of the step that reaches a boundary."""
        now, sums = self._now, self._groups.sums
        primal = (
            now.size * step.size - sums(now.rows * step.rows),
            step.size**2 - sums(step.rows**2),
        )
        dual = -sums(now.y * step.y), -sums(step.y**2)
        rates = [-step.distance / now.distance, -step.force / now.force]
        for det, (linear, square) in (self._primal_det, primal), (self._dual_det, dual):
            rates.append((np.sqrt(np.maximum(linear**2 - square * det, 0)) - linear) / det)
        return 1 / np.max([rate.max(initial=1e-9) for rate in rates])

    def _turn(self, head: NDArray | float, tail: NDArray, power: int) -> tuple[NDArray, NDArray]:
        """Multiply by W, or by its inverse."""
        spread, factor = self._groups.spread, self.scale ** (power / 2)
        along = power * self._groups.sums(self.w * tail)
        tail = tail + power * self.w * spread(head + along / (1 + self.w0))
        return factor * (self.w0 * head + along), spread(factor) * tail


def _walls(program: Program) -> tuple[NDArray, ...]:
    """Each one's variable, the sign of the way into the open, its place and its mass."""
    is_loose, weights, data = program.lower < program.upper, program.weights, program.data
    sides = [(1, program.lower, 0.0), (-1, program.upper, 0.0)]
    for sign, place, mass in program.loss.logarithms(data):
        sides.append((sign, np.where(weights * mass > 0, place, np.inf), weights * mass))
    walls = []
    for sign, places, masses in sides:
        at = np.flatnonzero(is_loose & np.isfinite(places))
        walls.append((at, np.full(len(at), sign), places[at], (masses + 0 * data)[at]))
    return tuple(map(np.concatenate, zip(*walls, strict=True)))
