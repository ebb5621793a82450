"""Small pictures with edges, slopes and texture."""

import numpy as np


def scene(rows=72, columns=80):
    y, x = np.indices((rows, columns))
    stripes = 128 + 50 * np.sin(0.9 * x + 0.4 * y)
    return np.where(np.hypot(y % 72 - 34, x % 80 - 40) < 22, stripes, 60 + y % 72 + 70 * (x > 55))


def colour_scene(rows=72, columns=80):
    grey = scene(rows, columns)
    return np.dstack([grey, 0.8 * grey + 30 * (np.arange(columns) > 30), 0.6 * grey + 40])


def with_noise(clean, sigma, seed=0):
    return clean + sigma * np.random.default_rng(seed).standard_normal(np.shape(clean))


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))
