import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.mesh.samples import FACES, MOVED, NORMALS, POLYGONS, VERTICES, ply

ENCODINGS = ["ascii", "binary_little_endian", "binary_big_endian"]


@pytest.mark.parametrize("polygons", [POLYGONS, FACES])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_everything_but_positions_survives(encoding, polygons, read, write):
    def build(vertices):
        return ply(encoding, polygons, vertices=vertices).replace(b"float n", b"float other_")

    assert write("a.ply", read("a.ply", build(VERTICES)), MOVED.round(3))[0] == build(
        MOVED.round(3)
    )


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_a_binary_body_may_start_with_a_line_feed(ending, read):
    header, body = ply("binary_little_endian").split(b"end_header\n")
    data = (header + b"end_header\n").replace(b"\n", ending) + b"\n" + body[1:]
    assert_array_equal(read("a.ply", data).vertices, VERTICES)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_integer_coordinates_are_rounded_with_a_note(encoding, read, write):
    mesh = read("a.ply", ply(encoding, coordinate="short", vertices=(VERTICES * 2).astype(int)))
    data, notes = write("a.ply", mesh, VERTICES * 2 + 0.75)
    assert_array_equal(read("a.ply", data).vertices, VERTICES * 2 + 1)
    assert "int16 coordinates round positions by up to 0.25" in notes[0]


def test_triangle_strips(read):
    data = ply("binary_big_endian", [[0, 1, 3, 2, -1, 0, 1, 4]]).replace(b"t face", b"t tristrips")
    assert_array_equal(read("a.ply", data).faces, [[0, 1, 3], [3, 1, 2], [0, 1, 4]])


def test_a_cloud_keeps_its_normals(read, write):
    data, notes = write("a.ply", read("a.ply", ply("binary_big_endian", [])), MOVED)
    assert data == ply("binary_big_endian", [], vertices=MOVED, normals=NORMALS)
    assert "kept the points' normals as they were" in notes


def test_conversion_names_what_it_drops(read, write):
    mesh = read("a.ply", ply("ascii", [*POLYGONS, [0, 1]]))
    assert write("a.obj", mesh, MOVED)[1] == [
        "dropped 'camera' elements, normals, vertex properties (quality), texture coordinates, "
        "face properties (flags), faces with fewer than three corners"
    ]


def test_writes_a_polygon_of_many_corners(read, write):
    ring = "".join(f"v {np.cos(a)} {np.sin(a)} 0\n" for a in np.arange(300) / 50)
    mesh = read("a.obj", f"{ring}f {' '.join(map(str, range(1, 301)))}\n".encode())
    assert_array_equal(read("a.ply", write("a.ply", mesh, mesh.vertices)[0]).faces, mesh.faces)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"vertex 5", b"vertex 4000000000000", "declares 4000000000000 'vertex' rows"),
        (b"face 5", b"face 4000000000000", "declares 4000000000000 'face' rows"),
        (b"face 5", b"face 4", "more data than the header declares"),
        (b"vertex 5", b"vertex -5", "line 6: 'element vertex -5' is not a valid header line"),
        (b"float x", b"real x", "line 8"),
        (b"float x", b"float w", "no x, y and z"),
        (b"vertex_indices", b"corners", "no vertex_indices"),
    ],
)
def test_refuses_bad_headers(encoding, old, new, message, refusal):
    assert message in refusal("a.ply", ply(encoding).replace(old, new))


@pytest.mark.parametrize(
    ("encoding", "face", "vertex"),
    [("ascii", "line 29", "line 27"), ("binary_big_endian", "face 1", "vertex 4")],
)
def test_refuses_bad_values(encoding, face, vertex, refusal):
    assert f"{face}: vertex index 5" in refusal("a.ply", ply(encoding, [[0, 1, 2], [0, 1, 5]]))
    holed = np.where(VERTICES == 1.5, np.nan, VERTICES)
    assert vertex in refusal("a.ply", ply(encoding, vertices=holed))
