import inspect
import sys

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

import graphtv as gt
from graphtv.cli import main
from tests.mesh import shapes

NOISY = shapes.with_noise(shapes.cube(3))


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = trimesh.Trimesh(*NOISY, vertex_attributes={"heat": NOISY[0][:, 0]}, process=False)
    mesh.export("scan.ply")
    return tmp_path / "scan.ply"


def test_it_takes_the_options_of_denoise():
    signatures = map(inspect.signature, (gt.mesh.denoise, gt.mesh.denoise_file))
    of_objects, of_files = (list(signature.parameters.values()) for signature in signatures)
    assert of_objects[1:] == [option for option in of_files[2:] if option.name != "classes"]


def test_it_writes_what_the_command_does_and_reports(scan):
    assert main(["mesh", "scan.ply", "-o", "command.ply", "--noise", "white"]) == 0
    report = gt.mesh.denoise_file("scan.ply", scan, noise="white")
    assert scan.read_bytes() == scan.with_name("command.ply").read_bytes()
    result = trimesh.load(scan, process=False)
    assert_allclose(report.values[0], result.vertices, atol=1e-7)
    assert_array_equal(report.values[1], result.faces)
    assert (report.noise.kind, report.converged) == ("white", True)


def test_a_loss_is_warned_of_at_the_callers_line(scan):
    with pytest.warns(UserWarning, match=r"out\.off: dropped vertex properties \(heat\)") as caught:
        report = gt.mesh.denoise_file(scan, "out.off", pinned=[7])
    assert caught[0].filename == __file__
    assert np.array_equal(report.values[0][7], NOISY[0][7].astype(np.float32))


@pytest.mark.parametrize(
    ("target", "library", "message"),
    [
        ("absent/out.ply", "", "No such folder"),
        ("out.dwg", "", "not a mesh format"),
        ("out.vtp", "vtkmodules", r'^a \.vtp file needs vtkmodules.*install "\.\[vtk\]".*$'),
        ("out.las", "laspy", r"\[las\]"),
        ("out.laz", "lazrs", r"\[las\]"),
        ("out.3mf", "lib3mf", r"\[3mf\]"),
    ],
)
def test_a_hopeless_target_is_refused_before_the_solve(scan, monkeypatch, target, library, message):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises((OSError, ValueError, ImportError), match=message):
        gt.mesh.denoise_file(scan, target, callback=pytest.fail)
    assert list(scan.parent.iterdir()) == [scan]
