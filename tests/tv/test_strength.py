"""`strength="auto"`, against a search that knows the truth."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphtv as gt
from graphtv._tuning._noise import estimate_noise
from graphtv._tuning._survey import survey
from graphtv.tv._model._readings import read
from tests.tv.cases import irregular, rms

POINTS = np.random.default_rng(0).random((2500, 2))
PIXELS = np.indices((50, 50)).reshape(2, -1).T / 50
DOMAINS = {"scattered": (gt.knn_graph(POINTS), POINTS), "grid": (gt.grid_graph((50, 50)), PIXELS)}
FIELDS = {
    "fronts": lambda p: (p[:, 0] > 0.6) + 1.0 * (np.hypot(*(p - 0.4).T) < 0.25),
    "smooth": lambda p: np.sin(5 * p[:, 0]) * p[:, 1],
}


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("trouble", ["none", "gaps", "unequal noise"])
def test_is_near_the_best(domain, field, trouble):
    graph, points = DOMAINS[domain]
    rng, clean = np.random.default_rng(1), FIELDS[field](points)
    deviation = 0.2 * rng.uniform(0.5, 2, 2500) if trouble == "unequal noise" else 0.2
    confidence = deviation**-2 if trouble == "unequal noise" else None
    noisy = rng.normal(clean, deviation)
    if trouble == "gaps":
        noisy[rng.random(2500) < 0.3] = np.nan
    chosen = gt.denoise(graph, noisy, confidence=confidence)
    others = [
        gt.denoise(graph, noisy, chosen.strength * factor, confidence=confidence).x
        for factor in (0.25, 0.5, 0.7, 1.4, 2, 4)
    ]
    assert rms(chosen.x - clean) < 1.15 * min(rms(x - clean) for x in others)


@pytest.mark.parametrize("n_nodes", [100, 2500])
def test_clean_signals_are_left_alone(n_nodes):
    points = POINTS[:n_nodes]
    graph, fronts, smooth = gt.knn_graph(points), *(field(points) for field in FIELDS.values())
    assert np.array_equal(gt.denoise(graph, fronts).x, fronts)
    assert np.array_equal(gt.denoise(graph, np.full(n_nodes, 0.1)).x, np.full(n_nodes, 0.1))
    assert rms(gt.denoise(graph, smooth).x - smooth) < 0.05 * smooth.std()


def test_follows_the_units_and_repeats():
    graph, points = DOMAINS["scattered"]
    noisy = np.random.default_rng(1).normal(FIELDS["fronts"](points), 0.2)
    strength = gt.denoise(graph, noisy).strength
    assert gt.denoise(graph, noisy).strength == strength
    assert gt.denoise(graph, 255 * noisy + 1e6).strength == pytest.approx(255 * strength, rel=1e-3)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("background", [0, 0.35, 0.7])
def test_noise_estimate_ignores_a_masked_background(domain, background):
    graph, points = DOMAINS[domain]
    rng = np.random.default_rng(2)
    noisy = rng.normal(FIELDS["smooth"](points), 0.1) * (points[:, 1] >= background)
    assert estimate_noise(graph, read(graph, noisy, None, None), rng) == pytest.approx(
        0.1, rel=0.15
    )


NOISES = {
    "counts": lambda rng, t: (rng.poisson(0.15 + 0.3 * t), 0.15 + 0.3 * t),
    "bright counts": lambda rng, t: (rng.poisson(5 + 50 * t), 5 + 50 * t),
    "yes or no": lambda rng, t: (rng.random(t.shape) < 0.1 + 0.4 * t, 0.1 + 0.4 * t),
    "rounded": lambda rng, t: (np.round(rng.normal(t, 0.3)), t),
    "heavy tails": lambda rng, t: (t + 0.2 * rng.standard_t(3, t.shape), t),
}


@pytest.mark.parametrize(
    ("noise", "loss"),
    [
        *((noise, "squared") for noise in NOISES),
        ("bright counts", "poisson"),
        ("yes or no", "binomial"),
        ("heavy tails", "absolute"),
    ],
)
def test_is_near_the_best_under_other_noise(noise, loss):
    graph, points = DOMAINS["scattered"]
    noisy, clean = NOISES[noise](np.random.default_rng(1), FIELDS["fronts"](points))
    chosen = gt.denoise(graph, noisy, loss=loss)
    others = [
        gt.denoise(graph, noisy, chosen.strength * k, loss=loss).x for k in (0.5, 0.7, 1.4, 2)
    ]
    assert rms(chosen.x - clean) < 1.15 * min(rms(x - clean) for x in others)
    assert rms(chosen.x - clean) < 0.6 * rms(noisy - clean)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("deviation", [0, 0.01, 0.2, 3])
def test_gaussian_noise_is_known_as_such(domain, field, deviation):
    (graph, points), rng = DOMAINS[domain], np.random.default_rng(1)
    noisy = rng.normal(FIELDS[field](points), deviation)
    assert survey(graph, read(graph, noisy, None, None)).is_gaussian


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    n_nodes=st.sampled_from([5, 9, 40]),
    loss=st.sampled_from(["squared", "poisson"]),
    missing=st.sampled_from([0, 0.3, 0.8]),
)
def test_any_small_signal_gets_a_strength(seed, n_nodes, loss, missing):
    graph, rng = irregular(n_nodes, seed), np.random.default_rng(seed)
    signal = np.where(rng.random(n_nodes) < missing, np.nan, rng.poisson(0.7, n_nodes))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* have no path to a reading")
        assert 0 <= gt.denoise(graph, signal, loss=loss, tol=0.01).strength < np.inf


def test_a_fill_that_only_cuts_around_the_readings_says_so():
    (graph, points), rng = DOMAINS["scattered"], np.random.default_rng(1)
    noisy = rng.normal(np.hypot(*(points - 0.5).T) < 0.3, 0.1)
    with pytest.warns(UserWarning, match="only 25 of 2,500 nodes .*tikhonov"):
        result = gt.denoise(graph, np.where(np.arange(2500) < 25, noisy, np.nan))
    assert result.x[25:].std() < 0.15
    line = np.where(np.arange(2500) % 100, np.nan, np.arange(2500))
    assert gt.denoise(gt.grid_graph((2500,)), line, 0, tol=0.1).x.std() > 500  # with no warning
