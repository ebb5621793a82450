import pytest
from numpy.testing import assert_array_equal

from tests.io.mesh.samples import OBJ, VERTICES

TRIANGLE = b"v 0 0 0\nv 1 0 0\nv 0 1 0\n"


def test_only_the_moved_coordinate_changes(read, write):
    moved = VERTICES.copy()
    moved[4, 0] = 1.125
    assert write("a.obj", read("a.obj", OBJ), moved)[0] == OBJ.replace(b"v 1 1 ", b"v 1.125 1 ")


def test_negative_indices_count_from_their_own_line(read):
    mesh = read("a.obj", (TRIANGLE + b"f -3 -2 -1\n") * 2)
    assert_array_equal(mesh.faces, [[0, 1, 2], [3, 4, 5]])


@pytest.mark.parametrize(
    "line", [b"# from C:\\scans\\\n", b"g \x95\\\n", b"vendor_tag 1 2\n", b"\xef\xbb\xbf"]
)
def test_no_line_hides_the_next_vertex(line, read):
    assert len(read("a.obj", TRIANGLE + line + b"v 5 5 5\n").vertices) == 4


def test_weights_and_colours_stay(read, write):
    mesh = read("a.obj", b"v 1 2 3 1.0\nv 4 5 6 0.10 0.20 0.30\n")
    assert write("a.obj", mesh, mesh.vertices * 2)[0] == b"v 2 4 6 1.0\nv 8 10 12 0.10 0.20 0.30\n"


def test_normal_indices_without_normals_are_ignored(read):
    assert_array_equal(read("a.obj", TRIANGLE + b"f 1//1 2//2 3//3\n").faces, [[0, 1, 2]])


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        (b"f 1 2 4\n", "line 4: vertex index 4 is out of range"),
        (b"f 0 1 2\n", "line 4: vertex index 0 is out of range"),
        (b"f -1 -2 -4\nv 1 1 1\n", "line 4: vertex index -4 is out of range"),
        (b"vn 0 0 1\nf 1//1 2//1 3//2\n", "line 5: normal index 2 is out of range"),
        (b"f 1 2 x\n", "line 4: expected an integer, not 'x'"),
        (b"f 1 2", "line 4: too few values for a face; the file is truncated"),
        (b"f 1/1 2/2 3", "truncated"),
        (b"# Faces: 2\nf 1 2 3", "truncated"),
        (b"v 1 1", "line 4: too few values for a vertex"),
        (b"v 1 nan 1\n", "line 4: the coordinate 'nan' is not a finite number"),
        (b"v 1 1 1.#QNAN\n", "'1.#QNAN' is not a finite number"),
        (b"v 1,5 1 1\n", "write it like 1234.5"),
        (b"v1 1 1\n", "line 4: 'v1' is not an OBJ statement"),
        (b"\0" * 9, "line 4: binary data"),
    ],
)
def test_refusals(ending, message, refusal):
    assert message in refusal("a.obj", TRIANGLE + ending)
