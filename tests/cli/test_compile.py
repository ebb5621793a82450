import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from graphtv.cli import _rehearsals, main
from graphtv.cli._process import head_start
from graphtv.cli._rehearsals import LAST_SCENES


def graphtv(*arguments, folder):
    command = [sys.executable, "-m", "graphtv", *arguments]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)


def test_a_job_that_was_rehearsed_compiles_nothing(tmp_path):
    rng = np.random.default_rng(0)
    edges = np.column_stack([np.arange(299), np.arange(1, 300)])
    edges = np.vstack([edges, rng.integers(300, size=(200, 2))])
    np.savetxt(tmp_path / "edges.csv", edges, "%d", ",", header="source,target", comments="")
    np.save(tmp_path / "x.npy", rng.standard_normal(300))
    assert b"compiled for graph" in graphtv("compile", "graph", folder=tmp_path).stdout
    run = graphtv("graph", "x.npy", "--edges", "edges.csv", "-o", "y.npy", folder=tmp_path)
    assert b"Compiling" not in run.stderr


@pytest.mark.parametrize("command", LAST_SCENES)
def test_what_the_second_process_runs(command, monkeypatch):
    monkeypatch.setattr(_rehearsals, "collect_rarely", lambda: None)
    assert LAST_SCENES[command]() is None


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
