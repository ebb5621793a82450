"""However an array is stored, each entry point gives the answer that a plain copy gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import graphtv as gt
from graphtv import filters, operators, prox, splitting

RNG = np.random.default_rng(0)
# Whole numbers, so that every kind holds them exactly.
IMAGE = RNG.integers(0, 9, (12, 14)) + 30.0 * (np.arange(14) > 6)
POSITIVE, POINTS = IMAGE + 1, RNG.permutation(90).reshape(30, 3) * 1.0
GRID, KERNEL = gt.grid_graph(IMAGE.shape), np.array([[1.0, 2, 1], [0, 3, 1], [1, 1, 0]])
EDGES, MATRIX = GRID.edges.astype(float), IMAGE[:, :12]
PATH, ROW = gt.grid_graph((12,)), IMAGE[:, 0].copy()
VERTICES = np.column_stack([10 * np.argwhere(POSITIVE), IMAGE.ravel()])
FACES = np.array([(i, i + 1, i + 14) for i in range(153) if i % 14 < 13], float)
ODD = IMAGE % 2


def restored(data=ROW, operator=MATRIX):
    return gt.restore(PATH, gt.Observation(data, operator), 1.0, tol=0.1).x


def split(algorithm):
    terms = [splitting.LeastSquares(IMAGE), prox.Box(2, 20)]
    return lambda start: algorithm(terms, start).x


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


KINDS = {
    "read-only": read_only,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=-1)[::-1][..., ::2],
    "Fortran": np.asfortranarray,
    "big-endian": lambda a: a.astype(">f8"),
    "unaligned": unaligned,
    "signed": lambda a: a.astype(">i4"),
    "unsigned": lambda a: a.astype(np.uint8),
    "masked": lambda a: np.ma.masked_array(a, np.zeros(a.shape, bool)),
    "list": np.ndarray.tolist,
}
# Each takes the array beside it.
CALLS = {
    "Graph edges": (lambda a: gt.Graph(a).coloring(), EDGES),
    "Graph weights": (lambda a: gt.Graph(PATH.edges, a).laplacian().toarray(), ROW[:11]),
    "Graph coords": (lambda a: gt.Graph([], coords=a).coords, POINTS),
    "from_adjacency": (lambda a: gt.Graph.from_adjacency(a).adjacency().toarray(), MATRIX),
    "gradient": (GRID.gradient, IMAGE),
    "divergence": (GRID.divergence, EDGES),
    "knn_graph": (lambda a: gt.knn_graph(a, 3).weights, POINTS),
    "mesh_graph": (lambda a: gt.mesh_graph((VERTICES, a)).edges, FACES),
    "patch_graph": (lambda a: gt.patch_graph(a, 3).weights, IMAGE),
    "foveated sample": (lambda a: gt.foveated_graph(IMAGE.shape, 40).sample(a), IMAGE),
    "contrast_weights": (lambda a: gt.contrast_weights(GRID, a), IMAGE),
    "denoise": (lambda a: gt.denoise(GRID, a, 3).x, IMAGE),
    "confidence": (lambda a: gt.denoise(GRID, IMAGE, 3, confidence=a).x, POSITIVE),
    "bounds": (lambda a: gt.denoise(GRID, IMAGE, 3, bounds=(a, None)).x, IMAGE),
    "l1": (lambda a: gt.denoise(GRID, IMAGE, 3, l1=a).x, IMAGE),
    "warm_start": (lambda a: gt.denoise(GRID, IMAGE, 3, warm_start=a).x, IMAGE),
    "node_weights": (lambda a: gt.denoise(GRID, IMAGE, 1, penalty=gt.DCTV(2, a)).x, POSITIVE),
    "restore data": (restored, ROW),
    "restore operator": (lambda a: restored(operator=a), MATRIX),
    "restore_constrained": (
        lambda a: gt.restore_constrained(PATH, gt.Observation(a), 5.0, tol=0.1).x,
        ROW,
    ),
    "heat": (lambda a: filters.heat(GRID, a, 1), IMAGE),
    "laplacian": (lambda a: filters.laplacian(GRID, a), IMAGE),
    "spectral": (lambda a: filters.spectral(GRID, a, np.cos), IMAGE),
    "taubin": (lambda a: filters.taubin(GRID, a), IMAGE),
    "tikhonov": (lambda a: filters.tikhonov(GRID, a, 1), IMAGE),
    "image.denoise": (lambda a: gt.image.denoise(a, sigma=3), IMAGE),
    "image.deblur": (lambda a: gt.image.deblur(a, KERNEL, **LOCAL), IMAGE),
    "image psf": (lambda a: gt.image.deblur(IMAGE, a, **LOCAL), KERNEL),
    "image.inpaint": (lambda a: gt.image.inpaint(a, IMAGE == 3), IMAGE),
    "image mask": (lambda a: gt.image.inpaint(IMAGE, a), ODD),
    "image.fuse": (lambda a: gt.image.fuse([a, a], **LOCAL), IMAGE),
    "mesh vertices": (lambda a: gt.mesh.denoise((a, FACES), strength=0.2)[0], VERTICES),
    "mesh faces": (lambda a: gt.mesh.denoise((VERTICES, a), strength=0.2)[0], FACES),
    "mesh.compare": (
        lambda a: gt.mesh.compare((a, FACES), (VERTICES + 1, FACES)).distance,
        VERTICES,
    ),
    "sensors.denoise": (lambda a: gt.sensors.denoise(a, POINTS[:14, :2], **SETTLED), IMAGE),
    "sensors stations": (lambda a: gt.sensors.fill(GAPPY, a, **SETTLED), POINTS[:14, :2]),
    "disparity": (lambda a: gt.stereo.disparity(a, a, 3), IMAGE),
    "tv1d": (lambda a: prox.tv1d(a, 2), IMAGE),
    "isotonic": (prox.isotonic, IMAGE),
    "isotonic confidence": (lambda a: prox.isotonic(ROW, confidence=a), ROW + 1),
    "Ball": (prox.Ball(5).project, IMAGE),
    "Box": (lambda a: prox.Box(a).project(POSITIVE[::-1]), IMAGE),
    "HalfSpace": (lambda a: prox.HalfSpace(a, 1).project(IMAGE), POSITIVE),
    "Subspace": (lambda a: prox.Subspace(a).project(IMAGE[5]), IMAGE[:2]),
    "Norm": (lambda a: prox.Norm().prox(a, 2), IMAGE),
    "Huber": (lambda a: prox.Huber(3).prox(a, 2), IMAGE),
    "Convolution": (lambda a: operators.Convolution(a, IMAGE.shape) @ IMAGE, KERNEL),
    "Matrix": (lambda a: operators.Matrix(a) @ ROW, MATRIX),
    "Mask": (lambda a: operators.Mask(IMAGE > 4) @ a, IMAGE),
    "Decimation": (lambda a: operators.Decimation(IMAGE.shape, 2) @ a, IMAGE),
    "DCT": (lambda a: operators.DCT(IMAGE.shape) @ a, IMAGE),
    "Gradient": (lambda a: operators.Gradient(IMAGE.shape) @ a, IMAGE),
    "LeastSquares": (lambda a: splitting.LeastSquares(a).prox(IMAGE[::-1], 1), IMAGE),
    **{
        name: (split(getattr(splitting, name)), IMAGE)
        for name in splitting.__all__
        if name.islower() and name != "relax_feasibility"
    },
}
LOCAL, SETTLED = {"method": "local", "strength": 2}, {"strength": 1, "huber": 0, "balance": 1}
GAPPY = np.where(IMAGE == 3, np.nan, IMAGE)
# These take indices, or points that must be distinct.
NOT_BOOLEAN = {"Graph edges", "mesh_graph", "mesh faces", "mesh vertices", "mesh.compare"}


def assert_same(answer, expected, kind):
    answer = np.asarray(answer)
    if answer.dtype.kind in "iu" and np.asarray(expected).dtype.kind == "f":
        # An image keeps its dtype. Small integers are solved in float32.
        expected = np.clip(expected, np.iinfo(answer.dtype).min, None)
        assert_allclose(answer, expected, atol=0.6, err_msg=kind)
    elif answer.dtype == bool:
        assert np.mean(answer == (expected > 0.5)) > 0.95
    else:
        assert_allclose(answer, expected, rtol=1e-5, atol=1e-5, err_msg=kind)


@pytest.mark.parametrize("name", CALLS)
def test_every_kind_gives_the_same_answer_and_is_left_alone(name):
    call, plain = CALLS[name]
    expected = call(plain.copy())
    for kind, convert in KINDS.items():
        array = convert(plain.copy())
        assert_same(call(array), expected, kind)
        assert_array_equal(array, plain, err_msg=kind)


@pytest.mark.parametrize("name", [name for name in CALLS if name not in NOT_BOOLEAN])
def test_booleans_count_as_zero_and_one(name):
    call, plain = CALLS[name]
    flags = plain > (-1 if name == "isotonic weights" else np.median(plain) * 0.99)
    assert_same(call(flags), call(flags.astype(float)), "boolean")


@pytest.mark.parametrize("name", CALLS)
def test_complex_input_is_refused_or_keeps_its_imaginary_part(name):
    call, plain = CALLS[name]
    try:
        outcome = call(plain + 1j)
    except ValueError as error:
        outcome = str(error)
    assert np.iscomplexobj(outcome) or "complex" in outcome


@pytest.mark.parametrize("name", ["denoise", "image.denoise", "sensors.denoise", "patch_graph"])
def test_a_masked_entry_is_missing(name):
    call = CALLS[name][0]
    assert_allclose(call(np.ma.masked_equal(IMAGE, 3)), call(GAPPY))


@pytest.mark.parametrize("name", ["from_adjacency", "restore operator", "Matrix"])
@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_class_works(name, layout):
    call = CALLS[name][0]
    expected = call(sparse.csr_array(MATRIX))
    for family in "array", "matrix":
        matrix = getattr(sparse, f"{layout}_{family}")(MATRIX.astype(int))
        assert_allclose(call(matrix), expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", [name for name in CALLS if CALLS[name][1].ndim == 2])
def test_a_dense_matrix_works(name):
    call, plain = CALLS[name]
    assert_same(call(np.asmatrix(plain)), call(plain), "matrix")
