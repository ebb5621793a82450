"""`strength="auto"` on maps of counts, against empirical Bayes and against the truth."""

import numpy as np
import pytest
from scipy.special import kl_div

import graphtv as gt
from graphtv._losses import loss_named
from graphtv._tuning._thinning import unit_of_events
from graphtv.tv._model._readings import read


def counties(kind, seed):
    """A graph, populations, true rates, and cases."""
    rng = np.random.default_rng(seed)
    places = rng.random((90, 2))
    people = rng.lognormal(8.5, 1, 90).round()
    rates = 1e-3 * np.exp(0.5 * np.cos(5 * places[:, 1]) + rng.normal(0, 0.15, 90))
    if kind == "a city":
        people[0], rates[0] = 80_000, 1e-2
    elif kind == "an empty half":
        rates = np.where(places[:, 0] < 0.5, 0, 5 * rates)
    return gt.knn_graph(places, 5, weighted=False), people, rates, rng.poisson(people * rates)


def expected_deviance(people, rates, estimate):
    """That of the next period's cases, whose own noise adds about 1 for each county."""
    return np.sum(1 + 2 * people * kl_div(rates, estimate))


def empirical_bayes(cases, people):
    """Marshall's (1991) global estimator."""
    raw, mean = cases / people, cases.sum() / people.sum()
    spread = max(np.average((raw - mean) ** 2, weights=people) - mean / people.mean(), 0)
    return mean + spread / (spread + mean / people) * (raw - mean)


@pytest.mark.parametrize("loss", ["poisson", "binomial"])
@pytest.mark.parametrize("kind", ["a trend", "a city"])
@pytest.mark.parametrize("seed", range(3))
def test_is_as_good_as_empirical_bayes_and_gives_no_rate_of_zero(loss, kind, seed):
    graph, people, rates, cases = counties(kind, seed)
    x = gt.denoise(graph, cases / people, loss=loss, confidence=people).x
    assert (cases == 0).any()
    assert x.min() > 0.01 * rates.min()
    peer = expected_deviance(people, rates, empirical_bayes(cases, people))
    assert expected_deviance(people, rates, x) < 1.15 * peer
    assert kind != "a city" or x[0] > 0.8 * rates[0]


def test_a_region_without_cases_may_stay_at_zero():
    graph, people, rates, cases = counties("an empty half", 0)
    x = gt.denoise(graph, cases / people, loss="poisson", confidence=people).x
    assert np.median(x[rates == 0]) < 0.02 * rates.mean()


def test_the_answer_does_not_depend_on_the_units_of_the_rates():
    graph, people, _, cases = counties("a city", 0)
    plain = gt.denoise(graph, cases / people, loss="poisson", confidence=people)
    published = (1e5 * cases / people).round(1)
    for confidence in people, people / 1e5:
        found = gt.denoise(graph, published, loss="poisson", confidence=confidence)
        assert found.x == pytest.approx(1e5 * plain.x, rel=0.05)
    assert found.strength == pytest.approx(plain.strength / 1e5, rel=0.05)


def test_the_unit_of_one_event():
    graph, people, _, cases = counties("a trend", 0)

    def unit(signal, confidence=None, loss="poisson"):
        return unit_of_events(read(graph, signal, confidence, None, loss=loss_named(loss)))

    assert unit(1.0 * cases) == unit(1000.0 + cases) == 1
    assert unit(cases / 255) == pytest.approx(1 / 255)
    assert unit(np.float32(cases / people), people) == pytest.approx(1, rel=1e-4)
    assert unit(cases / people, people / people.mean()) == pytest.approx(1 / people.mean())
    assert unit((1e5 * cases / people).round(1), people) == pytest.approx(1e5, rel=0.01)
    assert unit(cases.clip(0, 20) / 20, loss="binomial") == pytest.approx(1 / 20)
    assert unit(cases.clip(0, 1) * 1.0, loss="binomial") is None
    assert unit(np.random.default_rng(0).gamma(3, size=90)) is None
