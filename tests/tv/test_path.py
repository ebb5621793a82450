import pickle

import numpy as np
import pytest

import graphtv as gt

CLEAN = 2 + np.pad(np.ones((14, 18)), 9)
NOISY = CLEAN + 0.3 * np.random.default_rng(0).normal(size=CLEAN.shape)
GRID = gt.grid_graph(CLEAN.shape)
GAPS = np.where(np.random.default_rng(1).random(CLEAN.shape) < 0.2, np.nan, NOISY)


@pytest.mark.parametrize(
    ("signal", "options"),
    [
        (NOISY, {}),
        (np.dstack([NOISY, NOISY[::-1]]).astype(np.float32), {}),
        (GAPS, {}),
        (NOISY + 1000, {"penalty": gt.IsotropicTV()}),
        (NOISY, {"penalty": gt.AnisotropicTV()}),
        (NOISY, {"penalty": gt.SquaresTV()}),
        (NOISY, {"penalty": gt.TGV(2.0)}),
        (NOISY, {"bounds": (2.1, 2.9), "l1": 0.05, "confidence": CLEAN}),
        (np.random.default_rng(0).poisson(4 * CLEAN), {"loss": "poisson"}),
    ],
)
def test_each_answer_is_that_of_a_separate_solve(signal, options):
    strengths = [0.4, 0, 0.1, 0.15, 0.4, 0.6, 3]
    path = gt.denoise_path(GRID, signal, strengths, tol=1e-5, **options)
    assert path.strengths.tolist() == strengths
    assert path.gaps.max() <= 1e-5
    assert np.isfinite(path.risks).all()
    for strength, x in zip(strengths, path.x, strict=True):
        alone = gt.denoise(GRID, signal, strength, tol=1e-5, **options).x
        assert x.dtype == alone.dtype
        assert np.sqrt(np.mean((x - alone)[np.isfinite(signal)] ** 2)) < 0.01


@pytest.mark.parametrize("loss", ["squared", "absolute", "poisson"])
@pytest.mark.parametrize("graph", [GRID, gt.grid_graph(CLEAN.size)], ids=["grid", "line"])
def test_the_default_runs_from_little_change_to_flat_and_passes_the_best(graph, loss):
    clean = CLEAN.ravel() * (20 if loss == "poisson" else 1)
    signal = np.random.default_rng(0).poisson(clean) if loss == "poisson" else NOISY.ravel()
    path = gt.denoise_path(graph, signal, loss=loss)
    assert np.std(path.x[0] - signal) < 0.5 * np.std(clean - signal)
    assert path.x[-1].std() <= 0.01 * signal.std() < path.x[-2].std()
    errors = np.sqrt(np.mean((path.x - clean) ** 2, axis=1))
    assert errors[path.best] < 1.2 * errors.min()
    auto = gt.denoise(graph, signal, loss=loss).strength
    assert path.strengths[path.best] == pytest.approx(auto, rel=0.3)


def test_the_risk_is_the_mean_squared_error():
    clean = np.kron(CLEAN, np.ones((4, 4)))
    noisy = clean + 0.3 * np.random.default_rng(0).normal(size=clean.shape)
    path = pickle.loads(pickle.dumps(gt.denoise_path(gt.grid_graph(clean.shape), noisy)))
    errors = np.mean((path.x - clean) ** 2, axis=(1, 2))
    assert path.risks == pytest.approx(errors, abs=0.06 * 0.3**2)


def test_a_path_that_cannot_be_flat_ends_where_it_stops_changing():
    lower, upper = np.r_[-9, np.full(38, -9), 1], np.r_[0, np.full(39, 9)]
    signal = np.random.default_rng(0).normal(size=40)
    path = gt.denoise_path(gt.grid_graph(40), signal, bounds=(lower, upper))
    last = gt.denoise(gt.grid_graph(40), signal, 1e4, bounds=(lower, upper), tol=1e-8).x
    assert np.std(path.x[-1] - last) < 0.03 < np.std(path.x[0] - last)
    assert path.strengths[-1] < 1000


def test_a_signal_without_noise_is_best_left_alone():
    path = gt.denoise_path(GRID, CLEAN)
    assert path.best == 0
    assert np.abs(path.x[0] - CLEAN).max() < 0.01


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (NOISY, {"strengths": 30}, "pass a list"),
        (NOISY, {"strengths": []}, "pass a list"),
        (NOISY, {"strengths": [1, -1]}, "negative"),
        (NOISY, {"strengths": [np.nan]}, "strengths"),
        (NOISY, {"penalty": gt.TGV()}, "no default strengths"),
        (0 * NOISY, {}, "constant"),
    ],
)
def test_bad_input_is_named(signal, options, message):
    with pytest.raises(ValueError, match=message):
        gt.denoise_path(GRID, signal, **options)


@pytest.mark.parametrize("penalty", [gt.DCTV(), gt.IsotropicTV(), gt.DCTV(norm=1)], ids=repr)
def test_a_warm_start_is_as_good_before_its_flow_is_read_as_after(penalty):
    graph = gt.grid_graph((40, 40))
    signal = np.random.default_rng(0).normal(np.tri(40), 0.3)
    unread, read = (gt.denoise(graph, signal, 0.6, penalty=penalty) for _ in range(2))
    flow = read.flow
    cold, direct, converted = (
        gt.denoise(graph, signal, 0.66, penalty=penalty, warm_start=start)
        for start in (None, unread, read)
    )
    assert direct.n_iter <= 1.2 * converted.n_iter
    assert direct.n_iter < cold.n_iter
    np.testing.assert_array_equal(unread.flow, flow)  # the second solve left it alone
    other = gt.denoise(graph, signal, 0.6, penalty=gt.DCTV(huber=0.1), warm_start=direct)
    assert other.converged
