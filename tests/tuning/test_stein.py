import numpy as np
import pytest

from graphtv._tuning import Stein, random_signs


def test_estimates_the_true_error_of_a_filter_under_uneven_noise_with_gaps():
    rng = np.random.default_rng(0)
    clean, confidence = np.sin(np.arange(200_000) / 4), rng.choice([0, 0.25, 1, 4], 200_000)
    is_read, importance = confidence > 0, rng.choice([1, 3], 200_000)
    noisy = clean + 0.3 * rng.standard_normal(200_000) / np.sqrt(np.where(is_read, confidence, 1))
    stein = Stein(noisy, 0.3, random_signs(rng, (2, 200_000)), confidence, importance)
    for width in 3, 9:
        answers = [np.convolve(x, np.ones(width) / width, "same") for x, _ in stein.variants]
        errors = confidence * (answers[0] - clean) ** 2 / 0.3**2
        expected = np.average(errors, weights=importance * is_read)
        assert stein(answers) - 1 == pytest.approx(expected, abs=0.02)
