"""What holds for every format."""

import contextlib
import re
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from graphtv._base._errors import FileFormatError
from graphtv.io.mesh import check_writable_as, new_mesh, read_mesh, write_mesh
from tests.io.mesh.samples import ALL, BINARY, COLORS, FACES, MOVED, OBJ, TEXT, VERTICES

SUFFIXES = [".obj", ".ply", ".stl", ".off", ".glb", ".xyz"]


def in_order_of(name, vertices):
    return vertices[FACES.ravel()] if name.lower().endswith(".stl") else vertices


def load(path):
    return trimesh.load_scene(path, process=False, skip_materials=True).to_geometry()


def assert_same_points(found, expected, atol):
    """Readers are free to reorder and split vertices."""
    assert KDTree(expected).query(found)[0].max() <= atol
    assert KDTree(found).query(expected)[0].max() <= atol


@pytest.mark.parametrize("name", ALL)
def test_reads_and_rewrites(name, read, write):
    mesh = read(name, ALL[name])
    assert_array_equal(mesh.vertices, in_order_of(name, VERTICES))
    assert_array_equal(mesh.vertices[mesh.faces], VERTICES[FACES[: 0 if "xyz" in name else None]])
    assert write(name, mesh, mesh.vertices)[0] == ALL[name]

    again = read(name, write(name, mesh, in_order_of(name, MOVED))[0])
    assert_array_equal(again.vertices, in_order_of(name, MOVED))
    assert_array_equal(again.faces, mesh.faces)
    assert_array_equal(mesh.vertices, in_order_of(name, VERTICES))


SAVINGS = {
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16-le": lambda data: ("\ufeff" + data.decode("latin-1")).encode("utf-16-le"),
    "utf-16-be": lambda data: ("\ufeff" + data.decode("latin-1")).encode("utf-16-be"),
    "tabs": lambda data: data.replace(b" ", b"\t"),
    "padded": lambda data: data.replace(b"\n", b" \n  "),
    "unfinished": lambda data: data.removesuffix(b"\n"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", TEXT)
def test_keeps_the_way_text_was_saved(name, saving, read, write):
    save, moved = SAVINGS[saving], in_order_of(name, MOVED)
    plain, _ = write(name, read(name, TEXT[name]), moved)
    assert write(name, read(name, save(TEXT[name])), moved)[0] == save(plain)


def conversions(names, suffixes):
    return [(name, suffix) for name in names for suffix in suffixes if not name.endswith(suffix)]


@pytest.mark.parametrize(
    ("name", "suffix"), conversions(["a.obj", "big.ply", "text.stl", "a.off"], SUFFIXES)
)
def test_trimesh_reads_conversions(name, suffix, read, write, tmp_path):
    write(f"out{suffix}", read(name, ALL[name]), in_order_of(name, MOVED))
    found = load(tmp_path / f"out{suffix}")
    assert_same_points(found.vertices, MOVED, 0)
    if suffix != ".xyz":
        found.merge_vertices()
        assert found.is_volume
        assert len(found.faces) == len(FACES)


@pytest.mark.parametrize(
    ("name", "suffix"),
    conversions(
        ["little.ply", "text.ply", "a.off", "commas.xyz"], [".obj", ".ply", ".off", ".glb", ".xyz"]
    ),
)
def test_colours_survive_two_conversions(name, suffix, read, write, tmp_path):
    between = read(f"b{suffix}", write(f"b{suffix}", read(name, ALL[name]), VERTICES)[0])
    write(last := "c.obj" if suffix == ".ply" else "c.ply", between, VERTICES)
    assert_array_equal(load(tmp_path / last).visual.vertex_colors[:, :3], COLORS)


def test_conversion_keeps_polygons_and_names_what_it_drops(read, write):
    mesh = read("a.obj", OBJ)
    data, notes = write("a.off", mesh, MOVED)
    assert b"\n4 0 3 2 1\n" in data
    assert notes == ["dropped texture coordinates, normals, materials, groups"]
    assert write("a.stl", mesh, MOVED)[1][0] == "split polygons into triangles"
    assert write("a.xyz", mesh, MOVED)[1][0].endswith(", faces")


def test_notes_side_files_until_they_are_there(read, write, tmp_path):
    mesh = read("a.obj", OBJ)
    (note,) = write("a.obj", mesh, MOVED)[1]
    assert "'stone wall.mtl' is not beside the output" in note
    (tmp_path / "stone wall.mtl").touch()
    assert write("a.obj", mesh, MOVED)[1] == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_map_coordinates_are_kept_or_their_loss_is_noted(suffix, read, write):
    far = VERTICES + np.random.default_rng(1).normal(5e6, 0.01, (5, 3))
    data, notes = write(f"a{suffix}", new_mesh(far, FACES), far)
    if suffix in (".stl", ".glb"):
        assert "float32 coordinates round positions" in notes[0]
        assert write(f"a{suffix}", new_mesh(VERTICES, FACES), VERTICES / 3)[1] == []
    else:
        mesh = read(f"a{suffix}", data)
        assert_array_equal(mesh.vertices, far)
        moved = far + MOVED * 1e-4
        again = read(f"a{suffix}", write(f"a{suffix}", mesh, moved)[0])
        assert_allclose(again.vertices, moved, rtol=0, atol=1e-9)


@given(
    arrays(float, (5, 3), elements=st.floats(-1, 1)),
    st.integers(-30, 30),
    st.sampled_from([".obj", ".off", ".xyz"]),
)
def test_text_has_enough_digits_at_any_scale(tmp_path_factory, noise, exponent, suffix):
    path, scale = tmp_path_factory.mktemp("digits") / f"a{suffix}", 10.0**exponent
    write_mesh(path, new_mesh(VERTICES, FACES), VERTICES * scale)
    moved = (VERTICES + noise / 10) * scale
    write_mesh(path, read_mesh(path), moved)
    assert_allclose(read_mesh(path).vertices, moved, rtol=0, atol=3e-9 * scale)


def test_refusals_leave_an_earlier_output_whole(tmp_path):
    cloud, path = new_mesh(VERTICES, []), tmp_path / "a.STL"
    path.write_bytes(b"earlier")
    with pytest.raises(FileFormatError, match=r"a\.STL: STL cannot hold a point cloud"):
        check_writable_as(path, cloud)
    with pytest.raises(FileFormatError, match=r"'\.fbx' is not a mesh format; use one of \.obj"):
        check_writable_as(tmp_path / "a.fbx", cloud)
    mesh = new_mesh(VERTICES, FACES)
    with pytest.raises(FileFormatError, match="does not fit in float32"):
        write_mesh(path, mesh, VERTICES * 1e60)
    with pytest.raises(ValueError, match="must be finite"):
        write_mesh(path, mesh, VERTICES * np.nan)
    with pytest.raises(ValueError, match=r"shape \(5, 3\), not \(4, 3\)"):
        write_mesh(path, mesh, VERTICES[:4])
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (VERTICES[:, :2], FACES, "vertices must have shape"),
        (VERTICES, FACES * 1.0, "faces must be integers"),
        (VERTICES, FACES + 1, "face 2: vertex index 5 is out of range"),
    ],
)
def test_new_mesh_checks_its_arrays(vertices, faces, message):
    with pytest.raises(ValueError, match=message):
        new_mesh(vertices, faces)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_refuses_files_without_a_mesh(suffix, refusal):
    assert refusal(f"a{suffix}", b"").endswith("the file is empty")
    assert "git lfs pull" in refusal(f"a{suffix}", b"version https://git-lfs.github.com/spec/v1\n")
    for data in (b"\n \n", b"<!DOCTYPE html>\n<p>Not found</p>\n", bytes(range(256))):
        refusal(f"a{suffix}", data)


@pytest.mark.parametrize("name", [*BINARY, "text.ply"])
def test_refuses_every_truncation(name, refusal):
    for length in range(0, len(ALL[name]) - 5, 7):
        refusal(name, ALL[name][:length])


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data))
        match rng.integers(4):
            case 0:
                data[at] = rng.integers(256)
            case 1:
                data[at] = rng.choice(list(b'0123456789-.,e/ \n"#'))
            case 2:
                del data[at : at + rng.integers(1, 9)]
            case 3:
                start, end = re.search(rb"\d+|$", data[at:]).span()
                number = rng.choice([b"-1", b"0", b"4000000000", b"9" * 30, b"1e308", b"nan"])
                data[at + start : at + end] = bytes(number)
    return bytes(data)


@pytest.mark.parametrize("name", ALL)
def test_damaged_files_are_read_or_refused(name, read, write):
    rng = np.random.default_rng(0)
    messages = []
    for _ in range(120):
        try:
            mesh = read(name, mutated(ALL[name], rng))
        except FileFormatError as error:
            messages.append(str(error))
            continue
        assert np.isfinite(mesh.vertices).all()
        assert ((mesh.faces >= 0) & (mesh.faces < len(mesh.vertices))).all()
        for output in (name, f"b{rng.choice(SUFFIXES)}"):
            with contextlib.suppress(FileFormatError):
                write(output, mesh, mesh.vertices / 2)
    assert 0 < len(messages) < 120
    assert all(name in message and message.isprintable() for message in messages)


def test_needs_neither_numba_nor_trimesh():
    code = "import sys, graphtv.io.mesh; print({'numba', 'trimesh', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_public_files_go_through_and_back(shared_data, tmp_path):
    paths = [p for p in sorted(shared_data.glob("mesh*/**/*")) if p.suffix.lower() in SUFFIXES]
    assert paths
    for path in paths:
        mesh, output = read_mesh(path), tmp_path / path.name
        write_mesh(output, mesh, mesh.vertices)
        assert output.read_bytes() == path.read_bytes()

        write_mesh(output, mesh, mesh.vertices * 1.25)
        before, after = (
            trimesh.load_scene(p, process=False, skip_materials=True).geometry.values()
            for p in (path, output)
        )
        for old, new in zip(before, after, strict=True):
            assert_allclose(new.vertices, old.vertices * 1.25, rtol=1e-6, atol=1e-9)
            assert_array_equal(getattr(new, "faces", []), getattr(old, "faces", []))
        assert len(mesh.faces) == sum(len(getattr(old, "faces", [])) for old in before)
