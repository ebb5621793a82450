"""The connectivity of any triangles, against a count made with dictionaries."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv.mesh._shapes._surface import Surface
from tests.mesh import shapes


def turns(face):
    return [np.roll(face, shift).tolist() for shift in range(3)]


@given(st.integers(0, 10_000), st.integers(3, 30), st.integers(1, 40))
def test_edges_bodies_and_rims(seed, n_vertices, n_faces):
    rng = np.random.default_rng(seed)
    given_faces = np.array([rng.permutation(n_vertices)[:3] for _ in range(n_faces)], np.int32)
    surface = Surface(given_faces, n_vertices)
    distinct = {frozenset(face) for face in given_faces.tolist()}
    assert sorted(map(sorted, surface.sources[surface.faces].tolist())) == sorted(
        map(sorted, distinct)
    )

    sides = defaultdict(list)
    for face in surface.faces:
        for tail, head, _ in turns(face):
            sides[frozenset((tail, head))].append(tail)
    assert sorted(map(sorted, surface.edges.tolist())) == sorted(map(sorted, sides))
    rims = [edge for edge, tails in sides.items() if sorted(tails) != sorted(edge)]
    assert set(np.flatnonzero(surface.on_rim)) == set().union(*rims)
    assert len(surface.flaps) == len(sides) - len(rims)
    for (a, b, c, d), (first, second) in zip(surface.flaps, surface.face_pairs, strict=True):
        assert [a, b, c] in turns(surface.faces[first])
        assert [b, a, d] in turns(surface.faces[second])

    bodies = [set(np.flatnonzero(surface.bodies == body)) for body in set(surface.bodies)]
    assert bodies == sorted(nx.connected_components(nx.Graph(map(tuple, sides))), key=min)


def test_a_rim_averages_along_itself():
    vertices, faces = shapes.saddle(6)
    surface = Surface(faces.astype(np.int32), len(vertices))
    flat, averaging = vertices[surface.sources, :2], surface.averaging_along_rims
    is_corner = np.isin(flat, [0, 1]).all(axis=1)
    assert (averaging @ flat)[~is_corner] == pytest.approx(flat[~is_corner], abs=1e-6)
    assert np.array_equal(np.diff(averaging.indptr), 6 - 4 * surface.on_rim)
