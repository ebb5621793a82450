"""Locked-down installations, full disks and Ctrl-C, each in a real process."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import graphtv as gt
from graphtv._base import _atomic, reporting

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users and signals")

# Root may write anywhere. Python and the libraries may be where only root can read.
AS_A_USER = """
import os, numba.core.registry, graphtv.cli
numba.njit(lambda: 0)()
if os.getuid() == 0:
    os.setgroups([]), os.setgid(65534), os.setuid(65534)
"""
COLOUR = """
from graphtv import Graph
from graphtv.graph import _coloring
print(_coloring.__file__, Graph([(0, 1), (1, 2), (2, 0)]).coloring())
print(len(_coloring._color_nodes.stats.cache_hits))
"""
COMMAND = "import sys; from graphtv.cli import main; sys.exit(main())"


def start(code, *arguments, folder):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_CA", "XDG"))}
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env={**environment, "HOME": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def set_writable(folder, writable):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o755 if writable else 0o555)


@pytest.fixture
def installation():
    """A copy of the package that has compiled nothing, in a folder that any user can reach."""
    with tempfile.TemporaryDirectory() as name:
        folder, skipped = Path(name).resolve(), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(gt.__file__).parent, folder / "graphtv", ignore=skipped)
        yield folder
        set_writable(folder, True)


def assert_colours(process, folder, *, cached):
    out, err = process.communicate()
    assert process.returncode == 0
    assert err.count("NUMBA_CACHE_DIR") == 1 if cached is False else not err
    source, hits = out.splitlines()
    assert source == f"{folder}/graphtv/graph/_coloring.py [0 1 2]"
    assert cached is None or int(hits) == cached


def test_a_read_only_installation_and_home(installation):
    set_writable(installation, False)
    assert_colours(start(AS_A_USER + COLOUR, folder=installation), installation, cached=False)
    assert not list(installation.rglob("*.nbc"))


def test_disabling_the_compiler_takes_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    process = start(COMMAND, "demo", folder=tmp_path)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert "NUMBA_DISABLE_JIT" in line


def test_two_processes_compile_at_once_and_the_cache_serves_when_locked(installation):
    for process in [start(COLOUR, folder=installation) for _ in range(2)]:
        assert_colours(process, installation, cached=None)
    assert not list(installation.rglob("*.tmp"))
    set_writable(installation, False)
    assert_colours(start(AS_A_USER + COLOUR, folder=installation), installation, cached=True)


def test_an_unwritable_output_is_refused_before_the_input_is_read(installation):
    set_writable(installation, False)
    rehearsal = """
import contextlib, graphtv.cli, io, sys
with contextlib.redirect_stderr(io.StringIO()):  # to import all that the command needs
    graphtv.cli.main(sys.argv[1:])
"""
    code = rehearsal + AS_A_USER + COMMAND
    process = start(code, "image", "absent.png", "-o", "out.png", folder=installation)
    (line,) = process.communicate()[1].splitlines()
    assert "cannot write out.png: Permission denied" in line


@pytest.mark.parametrize(
    "arguments",
    [
        "image in.npy -o out.npy",
        "image in.npy -o out.tif",
        "image in.npy -o out.zarr",
        "mesh in.xyz -o out.ply",
    ],
)
def test_running_out_of_space_takes_one_line_and_leaves_nothing(tmp_path, arguments):
    output = arguments.split()[-1]
    if output.endswith(".zarr"):
        pytest.importorskip("zarr")
    values = np.random.default_rng(0).random((2000, 3))
    np.save(tmp_path / "in.npy", values), np.savetxt(tmp_path / "in.xyz", values)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)); "
    code = "import sys; sys.dont_write_bytecode = True; " + limit + COMMAND
    process = start(code, *arguments.split(), "--strength", "0", folder=tmp_path)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert f"{output}: File too large" in line or f"{output}: no room" in line
    assert sorted(os.listdir(tmp_path)) == ["in.npy", "in.xyz"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_call_that_python_cannot_interrupt(tmp_path, number):
    code = """
import hashlib, signal, numpy
signal.signal(signal.SIGINT, signal.default_int_handler)
from graphtv.io.image import _npy
def write_for_ever(file, image):
    print(file.write(b"half"), flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
_npy.write = write_for_ever
numpy.save("in.npy", numpy.eye(4))
"""
    (tmp_path / "out.npy").write_text("earlier")
    arguments = "image", "in.npy", "-o", "out.npy", "--strength", "0"
    with start(code + COMMAND, *arguments, folder=tmp_path) as process:
        try:
            assert process.stdout.readline() == "4\n"
            time.sleep(0.1)
            process.send_signal(number)
            assert process.wait(30) == 128 + number
        finally:
            process.kill()
    assert sorted(os.listdir(tmp_path)) == ["in.npy", "out.npy"]
    assert (tmp_path / "out.npy").read_text() == "earlier"


def test_ctrl_c_abandons_a_long_step_of_the_set_up():
    release, finished = threading.Event(), threading.Event()

    def long_step():
        signal.raise_signal(signal.SIGINT)
        release.wait(30)
        finished.set()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        reporting.interruptibly(long_step, size=10**9)
    assert not finished.is_set()
    release.set()
    signal.signal(signal.SIGINT, earlier)


def test_a_long_step_returns_and_raises_as_usual():
    assert reporting.interruptibly(divmod, 7, 2, size=10**9) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        reporting.interruptibly(divmod, 7, 0, size=10**9)


def test_a_folder_is_kept_if_its_replacement_cannot_take_its_place(tmp_path):
    (tmp_path / "out" / "earlier").mkdir(parents=True)
    with pytest.raises(OSError, match="out"), _atomic.atomic_folder(tmp_path / "out") as folder:
        folder.rmdir()
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "earlier"]
