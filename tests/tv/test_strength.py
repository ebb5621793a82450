"""`strength="auto"`, against a search that knows the truth."""

import numpy as np
import pytest

import graphtv as gt
from graphtv.tv._model._readings import read
from graphtv.tv._tuning._noise import estimate_noise
from tests.tv.cases import rms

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
