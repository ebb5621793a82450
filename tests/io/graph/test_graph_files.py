import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

from graphtv.io.graph._edges import EdgeColumns, read_graph
from graphtv.io.graph._signal import read_signal
from graphtv.io.table._table import Dialect

WEIGHTS = np.array([[0, 1.5, 0], [1.5, 0, 2], [0, 2, 0]])


def adjacency(path, nodes=None, text=None):
    if text is not None:
        path.write_text(text)
    return read_graph(path, nodes, 3, EdgeColumns(), Dialect())[0].adjacency().toarray()


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("0 1 1.5\n1 2 2\n", None),
        ("% a comment\n1\t2\t1.5\n2\t3\t2\n", None),
        ("# Nodes: 3\n# FromNodeId ToNodeId weight\n0 1 1.5\n1 2 2\n", None),
        ("0,1,1.5\n1,0,1.5\n1,2,2\n2,1,2\n", None),
        ("u,v,w\n0,1,1.5\n1,2,2\n", None),
        ("Weight;Target;Source\n1,5;a;b\n2;b;c\n", list("abc")),
        ("u v 1.5\nv w 2\n", list("uvw")),
        ("a b {'weight': 1.5}\nb c {'weight': 2}\n", list("abc")),
        ("7,5,1.5\n5,6,2\n", ["007", "005", "006"]),
        (",a,b,weight\n0,1,2,2\n1,0,1,1.5\n", None),
        ("0.0 1.0 1.5\n1.0 2.0 2.0\n", None),
        ("1.000e+00 2.000e+00 1.500e+00\n2.000e+00 3.000e+00 2.000e+00\n", None),
    ],
)
def test_edge_lists(tmp_path, text, nodes):
    assert_array_equal(adjacency(tmp_path / "edges.txt", nodes, text), WEIGHTS)


def test_matrix_market_and_graphml_follow_the_rows_of_the_signal(tmp_path):
    mmwrite(tmp_path / "a.mtx", sparse.coo_array(WEIGHTS))
    nx.write_graphml(nx.relabel_nodes(nx.Graph(WEIGHTS), lambda n: n + 1), tmp_path / "a.graphml")
    order = [1, 2, 0]
    for name in "a.mtx", "a.graphml":
        assert_array_equal(adjacency(tmp_path / name), WEIGHTS)
        assert_array_equal(adjacency(tmp_path / name, list("231")), WEIGHTS[order][:, order])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "1 2\n", "from 0 or from 1"),
        ("a.txt", "0 1\n1 3\n", "row 2: node '3'"),
        ("a.txt", "0 1 1\n1 2 -1\n", "row 2: the weight"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 1,5\n", "'1 2 1,5'"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n", "not a usable"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n", "2 nodes"),
        ("a.graphml", "<graphml", "not a usable"),
    ],
)
def test_faulty_graphs(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        adjacency(tmp_path / name, None, text)


@pytest.mark.parametrize("labels", [False, True])
def test_a_matrix_in_a_table_is_not_taken_for_a_list_of_edges(tmp_path, labels):
    path = tmp_path / "a.csv"
    nx.to_pandas_adjacency(nx.path_graph(5)).to_csv(path, header=labels, index=labels)
    with pytest.raises(ValueError, match="adjacency matrix"):
        read_graph(path, None, 5, EdgeColumns(), Dialect())


def test_graphml_nodes_out_of_order_need_names(tmp_path):
    nx.write_graphml(nx.Graph([(2, 0), (0, 1)]), tmp_path / "a.graphml")
    with pytest.raises(ValueError, match="column of nodes"):
        adjacency(tmp_path / "a.graphml")


def signal(folder, text):
    (folder / "signal.csv").write_text(text)
    return read_signal(folder / "signal.csv", None, (), Dialect())


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("1.5\nnan\n3\n", None),
        ("height\n1.5\nNA\n3\n", None),
        ("value\n1,5\nNA\n3\n", None),
        ("a 1.5\nb NA\nc 3\n", list("abc")),
        ("2,1.5\n0,\n1,3\n", list("201")),
        ("town,height\na,1.5\nb,\nc,3\n", list("abc")),
        (",height\n0,1.5\n1,\n2,3\n", list("012")),
        ("x,y,Node,height\n0,0,a,1.5\n1,1,b,\n2,2,c,3\n", list("abc")),
    ],
)
def test_signals(tmp_path, text, nodes):
    found = signal(tmp_path, text)
    assert found.nodes == nodes
    assert_array_equal(found.values, [[1.5], [np.nan], [3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [("1\n\n3\n", "row 1: a blank row"), ("node,value\na,1\na,2\n", "row 3: .* also in row 2")],
)
def test_faulty_signals(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        signal(tmp_path, text)
