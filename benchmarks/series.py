"""Simulated series with known changes, and the F1 score of a list of changes."""

import numpy as np
from scipy.signal import lfilter


def _starts(length, rng, most=5):
    count = rng.integers(1, min(most, length // 25) + 1)
    shares = 0.4 / (count + 1) + 0.6 * rng.dirichlet(np.ones(count + 1))
    return np.rint(length * np.cumsum(shares)[:-1]).astype(int)


def _steps(length, starts, rng, least=2.0, most=6.0):
    rises = rng.choice([-1, 1], len(starts)) * rng.uniform(least, most, len(starts))
    return np.cumsum(np.bincount(starts, rises, length))


def _wandering(length, memory, rng):
    """Autoregressive noise with a standard deviation of 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=length + 200))[200:]


def _season(length, rng):
    period = rng.choice([7, 12, 24, 52] if length > 300 else [7, 12])
    turns = 2 * np.pi * np.arange(length) / period
    return sum(np.sin(k * turns + rng.uniform(0, 7)) / k**1.5 for k in (1, 2, 3))


def _bends(length, starts, rng):
    signs = rng.choice([-1, 1]) * (-1) ** np.arange(len(starts))
    turns = signs * rng.uniform(0.6, 2, len(starts))
    return np.cumsum(rng.normal() + np.cumsum(np.bincount(starts, turns, length)))


def simulate(rng):
    """For each kind: a series of 60 to 800 readings, and the first position of each later piece."""
    length = int(np.exp(rng.uniform(np.log(60), np.log(800))))
    starts, noise, time = _starts(length, rng), rng.normal(size=length), np.linspace(0, 1, length)
    steps, none = _steps(length, starts, rng), starts[:0]
    outliers = (rng.random(length) < 0.03) * rng.normal(0, 12, length)
    volatility = np.exp(0.6 * _wandering(length, 0.97, rng))
    walk = np.cumsum(rng.standard_t(5, length) * volatility)
    season, bends = rng.uniform(2, 8) * _season(length, rng), _bends(length, starts, rng)
    channels = [_steps(length, starts, rng, 0, 4) + rng.normal(size=length) for _ in range(3)]
    curve = np.cumsum(_wandering(length, 0.99, rng))
    growth = np.exp(rng.uniform(0.5, 3) * time)
    pieces = np.cumsum(np.bincount(starts, minlength=length))
    return {
        "steps": (steps + noise, starts),
        "faint steps": (0.35 * steps + noise, starts),
        "steps and outliers": (steps + noise + outliers, starts),
        "steps in correlated noise": (1.5 * steps + _wandering(length, 0.7, rng), starts),
        "steps on a drift": (steps + noise + rng.normal(0, 15) * time, starts),
        "steps and a cycle": (1.5 * steps + noise + season, starts),
        "steps of unequal noise": (2 * steps + noise * rng.uniform(0.3, 2.5, 6)[pieces], starts),
        "steps in three channels": (np.column_stack(channels) * [1, 100, 0.01], starts),
        "counts": (rng.poisson(3 * np.exp(0.25 * (steps - steps.min()))), starts),
        "bends": (bends + length / 150 * noise, starts),
        "bends of a random walk": (bends + np.cumsum(0.3 * noise), starts),
        "jumps of a random walk": (8 * steps + np.cumsum(noise), starts),
        "no change: white noise": (noise, none),
        "no change: outliers": (noise + outliers, none),
        "no change: correlated noise": (_wandering(length, 0.9, rng), none),
        "no change: a random walk": (np.cumsum(noise), none),
        "no change: a price": (np.exp(0.03 * walk), none),
        "no change: smooth growth": (growth + 0.01 * noise, none),
        "no change: a smooth curve": (curve / curve.std() + rng.uniform(0, 0.03) * noise, none),
        "no change: a walk, seen in noise": (
            0.5 * np.cumsum(noise) + rng.normal(size=length),
            none,
        ),
        "no change: a walk and a cycle": (np.cumsum(0.5 * noise) + season, none),
        "no change: growth and a cycle": (growth * (1 + 0.03 * season + 0.02 * noise), none),
    }


def f1_score(true, found, margin=5):
    """As van den Burg and Williams (2020) define it: the start counts as a change in both lists."""
    left, hits = [0, *found], 0
    for start in 0, *true:
        if left and abs((nearest := min(left, key=lambda k: abs(k - start))) - start) <= margin:
            left.remove(nearest)
            hits += 1
    return 2 * hits / (len(true) + len(found) + 2)
