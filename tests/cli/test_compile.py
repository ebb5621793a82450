import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from graphtv.cli import main
from graphtv.cli._process import head_start
from graphtv.cli._rehearsals import LAST_SCENES, REHEARSALS
from tests.image.scenes import scene

# A process asks the disk cache for each signature of a kernel when it first needs it, and compiles
# it if it is not there. So the requests say what would be compiled, however warm the cache is.
LIST_REQUESTS = """
import json, sys
from graphtv._runtime._cache import Cache
from graphtv.cli import main
from graphtv.cli._rehearsals import LAST_SCENES, rehearse

requests, load = [], Cache.load_overload

def recording(cache, signature, context):
    requests[-1].append(f"{cache._py_func.__qualname__}{signature}")
    return load(cache, signature, context)

Cache.load_overload = recording
for step in sys.argv[1:]:
    requests.append([])
    exec(step)
print(json.dumps(requests))
"""


def python(*arguments):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def kernels_first_needed_by(*steps):
    """For each statement in turn, the kernels that it adds to those of a new process."""
    return json.loads(python("-c", LIST_REQUESTS, *steps).splitlines()[-1])


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def usual_job(command):
    """Write inputs that are unlike the rehearsal's, and return a statement that runs on them."""
    rng = np.random.default_rng(0)
    if command == "mesh":
        import trimesh

        ball = trimesh.creation.icosphere(4)
        trimesh.Trimesh(rng.normal(ball.vertices, 0.01), ball.faces).export("in.ply")
        words = "in.ply -o out.ply"
    elif command == "image":
        white = rng.normal(0, 15, (80, 100))
        for name, noise in ("white", white), ("grain", 3 * gaussian_filter(white, 1)):
            pixels = (scene(80, 100) + noise).clip(0, 255).astype(np.uint8)
            Image.fromarray(pixels).save(f"{name}.png")
        words = "white.png grain.png -o out"
    elif command == "sensors":
        places = rng.random((20, 2))
        rows = [
            f"{time},s{k},{x},{y},{rng.normal(np.cos(time / 5 + 2 * y), 0.2):.2f}"
            for time in range(60)
            for k, (x, y) in enumerate(places)
            if rng.random() > 0.1
        ]
        Path("in.csv").write_text("\n".join(["time,station,x,y,value", *rows]))
        words = "in.csv -o out.csv"
    else:
        edges = np.column_stack([np.arange(299), np.arange(1, 300)])
        edges = np.vstack([edges, rng.integers(300, size=(200, 2))])
        np.savetxt("edges.csv", edges, "%d", ",", header="source,target", comments="")
        np.save("in.npy", rng.standard_normal(300))
        words = "in.npy --edges edges.csv -o out.npy"
    return f"assert main({[command, *words.split()]}) == 0"


@pytest.mark.parametrize("command", REHEARSALS)
def test_a_job_that_was_rehearsed_compiles_nothing(command):
    rehearsed, added = kernels_first_needed_by(f"rehearse({command!r})", usual_job(command))
    assert rehearsed
    assert added == []


@pytest.mark.parametrize("command", LAST_SCENES)
def test_the_second_process_compiles_only_what_the_job_will_need(command):
    last_scene = f"LAST_SCENES[{command!r}]()"
    assert kernels_first_needed_by(last_scene) != [[]]
    _, unneeded = kernels_first_needed_by(usual_job(command), last_scene)
    assert unneeded == []


def test_the_command_names_what_it_rehearsed():
    assert "compiled for graph" in python("-m", "graphtv", "compile", "graph")


@pytest.mark.parametrize(("threads", "count"), [(1, 0), (2, 1)])
def test_it_starts_with_the_first_compile_and_ends_with_the_job(threads, count, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr("graphtv._runtime.thread_count", lambda: threads)
    monkeypatch.setattr(
        "subprocess.Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    with head_start("mesh"):
        assert not started
        for _ in range(2):
            numba.njit(lambda: 1)()
    assert [process.returncode is not None for process in started] == [True] * count


def test_an_unknown_job_is_refused(capsys):
    assert main(["compile", "stereo"]) == 1
    assert "choose from 'mesh'" in capsys.readouterr().err
