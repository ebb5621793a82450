import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.mesh.samples import FACES, MOVED, VERTICES, binary_stl, face_normals, text_stl

CORNERS = MOVED[FACES.ravel()]


@pytest.mark.parametrize("side", [1, -1, 0])
@pytest.mark.parametrize("header", [b"solid facet normal\n", b"\0", b"\xff\xfeCOLOR="])
def test_binary_keeps_header_attributes_and_side(header, side, read, write):
    original = binary_stl(header, side) + b"\r\n"
    data, _ = write("a.stl", read("a.stl", original), CORNERS)
    assert (data[:84], data[-2:]) == (original[:84], b"\r\n")
    records = np.frombuffer(data[84:-2], "(3,)<f4, (9,)<f4, <u2")
    assert_allclose(records["f0"], (side or 1) * face_normals(MOVED, FACES), atol=1e-7)
    assert_array_equal(records["f2"], 0x7C1F)


def test_text_keeps_its_solids_and_updates_normals(read, write):
    data, _ = write("a.stl", read("a.stl", text_stl()), CORNERS)
    normals = np.array(re.findall(rb"normal (\S+) (\S+) (\S+)", data), float)
    assert_allclose(normals, face_normals(MOVED, FACES), atol=1e-6)
    numbers = re.compile(rb"(?m)^(facet normal|  vertex) .*")
    assert numbers.sub(b"", data) == numbers.sub(b"", text_stl())


@pytest.mark.parametrize(
    "data",
    [
        text_stl().upper(),
        text_stl().replace(b"\n ", b" "),
        text_stl().replace(b"normal 0 0 -1", b"normal -1.#IND00 nan 0"),
    ],
)
def test_text_dialects(data, read):
    assert_array_equal(read("a.stl", data).vertices, VERTICES[FACES.ravel()])


def test_conversion_joins_the_triangles(read, write):
    mesh = read("a.obj", write("a.obj", read("a.stl", binary_stl()), CORNERS)[0])
    assert len(mesh.vertices) == 5
    assert_array_equal(mesh.vertices[mesh.faces], MOVED[FACES])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (binary_stl()[:-1], "declares 6 triangles, but the file holds 5; it is truncated"),
        (binary_stl().replace(b"\6\0\0\0", b"\xff" * 4), "declares 4294967295 triangles"),
        (binary_stl().replace(b"\6\0\0\0", bytes(4)), "declares 0 triangles"),
        (binary_stl()[:-6] + b"\xff" * 6, "triangle 5 has a NaN"),
        (text_stl().removesuffix(b"endsolid sides\n"), "does not end with 'endsolid'"),
        (text_stl().replace(b"vertex 0 2 0", b"vertex 0 2", 1), "line 6: expected 'vertex'"),
        (b"solid a\nendsolid a\n", "no vertices"),
    ],
)
def test_refusals(data, message, refusal):
    assert message in refusal("a.stl", data)
