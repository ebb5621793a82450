"""Tables 1, 3 and 4 of Chambolle and Pock (2015): iterations to reach a duality gap.

The photograph has fewer pixels than their 600×800, so each tolerance is scaled by the ratio.
"""

import numba
import numpy as np
from harness import photograph, table

import graphtv as gt
from graphtv.tv._model._penalties import SquaresTV
from graphtv.tv._model._problem import pose
from graphtv.tv._model._readings import read
from graphtv.tv._solvers._chains import Chains
from graphtv.tv._solvers._solve import Solve
from graphtv.tv._solvers._squares import Squares

LAMBDAS = 10, 5, 1


def alternating(penalty, solver, image, strength, period):
    """Yield the gap after every `period` iterations."""
    graph = gt.grid_graph(image.shape)
    problem = pose(graph, read(graph, image, None, None), strength, penalty._denoising_balls(graph))
    solve = Solve(problem, solver)
    run = solver._start(problem, solve._model, solve._state)
    while True:
        run.advance(period)
        run.publish()
        yield solve._certificate().absolute_gap * problem.unit


@numba.njit(fastmath=True)
def signal_of(image, flow, strength):
    x = image.copy()
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            inflow = flow[0, i, j + 1] + flow[1, i + 1, j]
            x[i, j] += strength * (flow[0, i + 1, j + 1] + flow[1, i + 1, j + 1] - inflow)
    return x


@numba.njit(fastmath=True)
def lengths(edges, p):
    """For each edge, the length of its own entry, or for p = 2 of its square's."""
    out = np.abs(edges)
    if p == 2:
        for i in range(edges.shape[1] - 1):
            for j in range(i % 2, edges.shape[2] - 1, 2):
                down = edges[0, i, j] ** 2 + edges[0, i, j + 1] ** 2
                norm = np.sqrt(down + edges[1, i, j] ** 2 + edges[1, i + 1, j] ** 2)
                out[0, i, j] = out[0, i, j + 1] = out[1, i, j] = out[1, i + 1, j] = norm
    return out


def fista(p, image, strength, period):
    """Beck and Teboulle's method on the flow. Edge arrays have a margin of zeros."""
    flow, ahead, rises = np.zeros((3, 2, *np.add(image.shape, 2)))

    def differences(of):
        x = signal_of(image, of, strength)
        np.subtract(x[1:], x[:-1], out=rises[0, 1:-2, 1:-1])
        np.subtract(x[:, 1:], x[:, :-1], out=rises[1, 1:-1, 1:-2])
        return rises

    time = 1.0
    while True:
        for _ in range(period):
            moved = ahead + differences(ahead) / (8 * strength)
            moved /= np.maximum(lengths(moved, p), 1)
            before, time = time, (1 + np.sqrt(1 + 4 * time**2)) / 2
            flow, ahead = moved, moved + (before - 1) / time * (moved - flow)
        d = differences(flow)
        yield np.sum(d * (d / np.maximum(lengths(d, p), 1e-300) - flow))


def iterations(gaps, tols, period, limit):
    counts = []
    for count, gap in zip(range(period, limit + 1, period), gaps, strict=False):
        counts += [count for tol in tols[len(counts) :] if gap < tol]
        if len(counts) == len(tols):
            break
    return counts + [f"{limit}+"] * (len(tols) - len(counts))


def compare(title, methods, tols, period, limit):
    image = photograph("set12/01_cameraman")[20:148, 60:188] / 255
    scaled = [tol * image.size / (600 * 800) for tol in tols]
    columns = [
        [iterations(method(image, 1 / lam, period), scaled, period, limit) for lam in LAMBDAS]
        for method in methods.values()
    ]
    rows = [
        [f"{tol:g}", *(" / ".join(str(counts[k]) for counts in column) for column in columns)]
        for k, tol in enumerate(tols)
    ]
    table(f"{title}, for λ = 10 / 5 / 1", ["gap", *methods], rows)


def main():
    def ours(penalty, solver):
        return lambda *arguments: alternating(penalty, solver, *arguments)

    def baseline(p):
        return lambda *arguments: fista(p, *arguments)

    tv, schemes = gt.AnisotropicTV(), ("plain", "accelerated", "restarted")
    chains = {scheme: ours(tv, Chains(scheme)) for scheme in schemes}
    compare("Table 1: chains", chains, (1e-1, 1e-3, 1e-6, 1e-9), 10, 3000)
    for number, p, penalty, tols in (
        (3, 1, tv, (1, 1e-1, 1e-3, 1e-6)),
        (4, 2, SquaresTV(), (1, 1e-1, 1e-3)),
    ):
        squares = {scheme: ours(penalty, Squares(scheme)) for scheme in schemes[1:]}
        compare(
            f"Table {number}: squares, p = {p}",
            {"FISTA": baseline(p), **squares},
            tols,
            100,
            10_000,
        )


if __name__ == "__main__":
    main()
