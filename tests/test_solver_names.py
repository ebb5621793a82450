"""A result's `solver` is accepted back as ``solver=``, and gives the same answer."""

from functools import partial

import numpy as np
import pytest

import graphtv as gt

GRID, LINE = gt.grid_graph((6, 7)), gt.grid_graph(42)
IMAGE = np.sin(np.arange(42.0) ** 2).reshape(6, 7)
BLURRED = gt.Observation(IMAGE, gt.operators.Convolution(np.ones((2, 2)) / 4, (6, 7)))
CALLS = {
    "dual": partial(gt.denoise, GRID, IMAGE, 0.3),
    "chains": partial(
        gt.restore, LINE, gt.Observation(IMAGE.ravel()), 1, penalty=gt.AnisotropicTV()
    ),
    "squares": partial(gt.denoise, GRID, IMAGE, 0.3, penalty=gt.SquaresTV()),
    "cuts": partial(gt.denoise, GRID, IMAGE, 0.3, penalty=gt.AnisotropicTV(fall=np.inf)),
    "interior": partial(gt.denoise, GRID, IMAGE, 0.3, penalty=gt.TGV()),
    "interior, by restore": partial(gt.restore, GRID, gt.Observation(IMAGE), 1, penalty=gt.TGV()),
    "dual, by restore": partial(gt.restore, GRID, gt.Observation(IMAGE**2, loss="poisson"), 1),
    "auto": partial(gt.restore, GRID, BLURRED, 0.1),
    "auto, with slopes": partial(gt.restore, GRID, BLURRED, 0.1, penalty=gt.TGV()),
    "direct": partial(gt.restore_constrained, GRID, gt.Observation(IMAGE), 9),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_solver_of_a_result_can_be_asked_for(name):
    first = CALLS[name]()
    again = CALLS[name](solver=first.solver)
    assert first.solver == again.solver == name.partition(",")[0]
    np.testing.assert_array_equal(again.x, first.x)


def test_interior_points_can_be_asked_for_on_a_larger_problem():
    grid, image = gt.grid_graph((24, 28)), np.kron(IMAGE, np.ones((4, 4)))
    solve = partial(gt.denoise, grid, image, 0.1, penalty=gt.TGV())
    usual, asked = solve(), solve(solver="interior")
    assert (usual.solver, asked.solver) == ("dual", "interior")
    assert np.std(usual.x - asked.x) <= usual.error_bound + asked.error_bound
