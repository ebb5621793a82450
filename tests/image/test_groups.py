import numpy as np
import pytest
from scipy.fft import dctn, idctn

from graphtv.image._denoise._groups import Grouping, filter_groups
from graphtv.image._noise import Mixes


def slow_filter(noisy, pilot, noise, grouping):
    shape, reach = np.array(noisy.shape[1:]), np.array(grouping.reach)
    patch = np.minimum(grouping.patch, shape)
    corners = np.array(list(np.ndindex(*(shape - patch + 1))))
    compared = np.indices(patch).sum(axis=0) % 2 == 0
    sums, weights = np.zeros((2, *noisy.shape))

    def window(corner):
        return tuple(map(slice, corner, corner + patch))

    for corner in corners[((corners % grouping.step == 0) | (corners == shape - patch)).all(1)]:
        shifts = corners - corner
        near = corners[(np.abs(shifts) <= reach).all(axis=1) & (shifts[:, -1] < reach[-1])]
        steps = [(pilot[0][window(c)] - pilot[0][window(corner)])[compared] for c in near]
        best = near[np.argsort(np.square(steps).sum(axis=1))]
        group = [*best, *[corner] * 32][:32]
        for channel, sigma in enumerate(noise):
            x, y = (np.array([z[channel][window(c)] for c in group]) for z in (pilot, noisy))
            centered = (x - x.mean(axis=0)).reshape(32, -1)
            gram = centered @ centered.T
            mixing = np.linalg.solve(gram + patch.prod() * sigma**2 * np.eye(32), gram)
            power = dctn(x.mean(axis=0), norm="ortho") ** 2
            gains = power / (power + sigma**2 / 32)
            gains.flat[0] = 1
            mean = idctn(gains * dctn(y.mean(axis=0)))
            estimates = mean + np.tensordot(mixing, y - y.mean(axis=0), 1)
            for c, estimate, row in zip(group, estimates, mixing, strict=True):
                weight = 1 / (row @ row + 1 / 32)
                sums[channel][window(c)] += weight * estimate
                weights[channel][window(c)] += weight
    return sums / weights


@pytest.mark.parametrize(
    ("shape", "grouping"),
    [
        ((22, 45), Grouping((5, 5), (4, 4), (4, 8))),
        ((17, 19), Grouping((8, 8), (6, 6), (12, 16))),
        ((3, 9), Grouping((5, 5), (2, 2), (4, 8))),
        ((120,), Grouping((16,), (4,), (64,))),
        ((6, 7, 12), Grouping((3, 3, 3), (3, 3, 3), (2, 2, 8))),
    ],
)
def test_against_the_formulas(shape, grouping):
    rng = np.random.default_rng(0)
    pilot = 3 + rng.standard_normal((2, *shape))
    noisy, noise = pilot + rng.standard_normal(pilot.shape), np.array([1.0, 0.5])
    result = filter_groups(
        noisy, pilot, Mixes(np.eye(2), noise, 1), grouping, np.zeros(len(shape), int)
    )
    np.testing.assert_allclose(result, slow_filter(noisy, pilot, noise, grouping), atol=1e-3)
