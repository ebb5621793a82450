"""The networks' kernels against plain NumPy, and the files that hold their weights."""

from importlib import resources

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from graphtv.mesh._filters._polish import PASSES, averages
from graphtv.mesh._network import Network, hierarchy_of
from graphtv.mesh._network._layers import CHANNELS, KNEE
from graphtv.mesh._shapes._bands import STEPS, Bands, band_gains
from graphtv.mesh._shapes._surface import Surface
from tests.mesh import shapes


def surface_of(mesh):
    surface = Surface(mesh[1].astype(np.int32), len(mesh[0]))
    return surface, mesh[0][surface.sources]


@given(st.integers(0, 10_000), st.integers(1, 40), st.integers(1, 7), st.booleans())
def test_a_layer_is_a_perceptron(seed, count, parts, is_output):
    rng = np.random.default_rng(seed)
    own, source = (rng.normal(size=(n, CHANNELS)).astype(np.float32) for n in (count, 9))
    links = sparse.csr_array(rng.random((count, 9), np.float32) * (rng.random((count, 9)) < 0.4))
    features = (rng.normal(size=(rng.integers(1, 40), count)) ** 5).astype(np.float32)
    padded = np.pad(features.T, [(0, 0), (0, -len(features) % 16)])
    sizes = np.minimum(2 * ((1 + np.abs(padded.astype(float)) / KNEE) ** 0.125 - 1), 8)
    choices = [
        ({"own": own}, [own]),
        ({"links": links, "source": source}, [links @ source]),
        ({"features": features}, [np.sign(padded) * sizes, sizes]),
    ]
    chosen = [choice for bit, choice in enumerate(choices) if parts >> bit & 1]
    inputs = np.hstack([column for _, columns in chosen for column in columns])
    first = rng.normal(size=(inputs.shape[1] + 1, CHANNELS * rng.integers(1, 3)))
    second = rng.normal(size=(first.shape[1] + 1, CHANNELS))
    expected = (inputs @ first[:-1] + first[-1]).clip(0) @ second[:-1] + second[-1]
    if parts != 4 and not is_output:
        expected += inputs[:, :CHANNELS]

    network = Network.from_stored({"a.hidden": first, "a.output": second})
    arguments = {name: value for named, _ in chosen for name, value in named.items()}
    assert network.layer("a", **arguments, is_output=is_output) == pytest.approx(expected, abs=5e-3)


def test_clusters_are_connected_and_their_means_keep_the_mean():
    surface, points = surface_of(shapes.saddle(40))
    hierarchy, values = hierarchy_of(surface.averaging), points
    for links, children, parents in zip(*hierarchy, strict=True):
        for matrix in links, children, parents:
            assert matrix.sum(axis=1) == pytest.approx(1, rel=1e-5)
        assert children.shape[0] < links.shape[0] / 4
        inside = links * (parents @ parents.T)
        assert connected_components(inside, directed=False)[0] == children.shape[0]
        values = children @ values
    assert values[0] == pytest.approx(points.mean(axis=0), abs=1e-6)


def test_bands_are_their_gains_on_the_spectrum():
    surface, points = surface_of(shapes.with_noise(shapes.cube(3)))
    eigenvalues, modes = np.linalg.eig(np.eye(len(points)) - surface.averaging.toarray())
    amplitudes, bands = np.linalg.solve(modes, points), Bands(surface.averaging, points)
    expected = [
        -(modes * gains @ amplitudes).real for gains in band_gains(eigenvalues.real.clip(0))
    ]
    assert bands.moves == pytest.approx(np.array(expected), abs=0.01)
    assert bands.moves[:4] == pytest.approx(np.array(expected[:4]), abs=5e-4)
    steps = np.where(np.arange(len(points)) % 2, STEPS[3], (STEPS[1] + STEPS[2]) / 2)
    smoothing = bands.smoothing(steps)
    assert smoothing[1::2] == pytest.approx(bands.moves[:3, 1::2].sum(axis=0), abs=1e-6)
    assert smoothing[::2] == pytest.approx((bands.moves[0] + bands.moves[1] / 2)[::2], abs=1e-6)


def test_sides_name_the_face_beyond_and_averaging_is_a_matrix_power():
    surface, _ = surface_of(shapes.saddle(6))
    faces, rng = surface.faces, np.random.default_rng(0)
    for face, sides in enumerate(surface.sides):
        for beyond, a, b, own, far in sides:
            sharing = set(np.flatnonzero(np.isin(faces, [a, b]).sum(axis=1) == 2))
            assert sharing == {face, beyond}
            assert ({a, b, own}, {a, b, far}) == (set(faces[face]), set(faces[beyond]))

    shares, vectors = rng.random((2, len(faces), 3), np.float32) / 3
    beyond, matrix = surface.sides[:, :, 0].copy(), np.diag(1 - shares.sum(axis=1))
    np.add.at(matrix, (np.arange(len(faces))[:, None], beyond), shares)
    expected = np.linalg.matrix_power(matrix, PASSES) @ vectors
    assert averages(beyond, shares, vectors) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["mesh", "cloud"])
def test_the_weights_are_small_and_plain(name):
    path = resources.files("graphtv.mesh._network") / f"{name}.npz"
    assert len(path.read_bytes()) < 500_000
    with np.load(path, allow_pickle=False) as weights:
        assert all(np.isfinite(values).all() for values in weights.values())
