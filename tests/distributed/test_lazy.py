import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphtv as gt
from graphtv._runtime._threads import thread_count
from graphtv.distributed._overlap import map_tiles
from tests.image.scenes import colour_scene, rms, scene, with_noise

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

PICTURE = with_noise(scene(430, 470), 30)
UNEVEN = (201, 1, 228), (3, 230, 237)
VOLUME = with_noise([scene(12, 730)] * 10, 30).astype(np.float32)
COLOUR = np.moveaxis(with_noise(colour_scene(50, 500), 30), -1, 1).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("method", ["nonlocal", "local"])
@pytest.mark.parametrize(
    ("image", "chunks", "axis"),
    [
        (PICTURE, UNEVEN, None),
        (VOLUME, (1, 5, (349, 31, 350)), None),
        (COLOUR, (30, 1, 251), -2),
        (np.ma.masked_where(PICTURE[::-1] > 220, PICTURE)[:50], (17, 235), None),
        (PICTURE[:20].ravel(), 601, None),
    ],
    ids=["picture", "volume", "colour", "masked", "line"],
)
def test_tiles_agree_with_the_whole(image, chunks, axis, method):
    source = da.from_array(image, chunks, asarray=False)
    lazy = gt.image.denoise(source, method=method, channel_axis=axis)
    assert (lazy.chunks, lazy.dtype) == (source.chunks, image.dtype)
    assert sum("graphtv" in str(key[0]) for key in lazy.dask) > 1
    whole = gt.image.denoise(image, method=method, channel_axis=axis)
    difference = lazy.compute().astype(float) - whole
    assert rms(difference) <= 0.1
    assert np.abs(difference).max() <= 1


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6), st.integers(0, 12), st.integers(1, 50))
def test_every_tile_has_its_halo_and_knows_its_place(chunks, halo, longest):
    numbers = np.arange(sum(chunks) + 1)

    def window_sums(tile, offset):
        assert tile[0] == offset[0]
        assert len(tile) <= max(longest, 2 * halo) + 2 * halo
        return np.convolve(tile, np.ones(2 * halo + 1, int))[halo:][: len(tile)]

    array = da.from_array(numbers, ((*chunks, 1),))
    lazy = map_tiles(window_sums, array, [halo], [longest], numbers[:0])
    expected = [numbers[max(i - halo, 0) : i + halo + 1].sum() for i in numbers]
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), expected)


def test_tiles_under_dasks_query_planning():
    """Dask reads this setting once, on import."""
    script = (
        "import dask.array as da, numpy as np\n"
        "from graphtv.distributed._overlap import map_tiles\n"
        "def places(tile, offset): return offset[0] + np.arange(len(tile))\n"
        "lazy = map_tiles(places, da.zeros(40, chunks=7), [3], [9], np.empty(0, int))\n"
        "assert lazy.compute().tolist() == list(range(40))"
    )
    environment = {**os.environ, "DASK_ARRAY__QUERY_PLANNING": "True"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_only_a_sample_is_read_until_the_result_is_wanted():
    read = []

    def chunk(block_id=None):
        read.append(block_id)
        return with_noise(np.zeros((200, 200)), 10, block_id)

    huge = da.map_blocks(chunk, chunks=((200,) * 40,) * 2, meta=np.empty((0, 0)))
    lazy = gt.image.denoise(huge)
    assert len(read) <= 4 * 64
    assert lazy[:50, :50].compute().std() < 2


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (da.ones((9, 9), dtype=complex), {}, "complex"),
        (da.ones((9, 0)), {}, "at least one pixel"),
        (da.ones((9, 9)), {"channel_axis": 2}, "has 2 axes"),
        (da.ones((9, 9)), {"callback": print}, "leave out callback"),
        (da.ones((9, 9))[da.ones(9) > 0], {}, "compute_chunk_sizes"),
    ],
)
def test_bad_input_is_refused_at_once(image, options, message):
    with pytest.raises(ValueError, match=message):
        gt.image.denoise(image, **options)


def test_a_task_has_one_thread_unless_it_runs_alone_or_is_told(monkeypatch):
    task, alone = dask.delayed(thread_count)(), thread_count()
    assert (task.compute(scheduler="threads"), task.compute(scheduler="sync")) == (1, alone)
    monkeypatch.setenv("GRAPHTV_THREADS", "2")
    assert task.compute(scheduler="threads") == min(alone, 2)
