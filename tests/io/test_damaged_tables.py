"""Whatever happens to the bytes of a table or a graph file, it is read or clearly refused."""

import io

import networkx as nx
import numpy as np
import pytest

from graphtv.io.graph._edges import EdgeColumns, read_graph
from graphtv.io.graph._signal import read_signal
from graphtv.io.table._sensors import SensorTable
from graphtv.io.table._stations import Columns
from graphtv.io.table._table import Dialect
from graphtv.io.table._workbook import write_workbook
from tests.mutation import mutants

WIDE = 'time,a,b,"c"\n2024-01-01 00:00,1.5,2,3\n2024-01-01 01:00,,2.5,NA\n2024-01-01 02:00,1,2,4\n'
LONG = "date;station;value\n01/02/2024;a;1,5\n01/02/2024;b;2\n13/02/2024;a;3\n13/02/2024;c;4\n"
STATIONS = "id,latitude,longitude\na,48.1,-4.5\nb,48.2,-4.4\nc,48.4,-4.1\n"
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 2\n"


def saved(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


def readings(path):
    (other := path.with_name("stations.csv")).write_text(STATIONS)
    return SensorTable.read(path, other, Columns(), Dialect()).values


def stations(path):
    (other := path.with_name("readings.csv")).write_text(WIDE)
    return SensorTable.read(other, path, Columns(), Dialect()).points


def edges(path):
    return read_graph(path, None, 3, EdgeColumns(), Dialect())[0].weights


def signal(path):
    return read_signal(path, None, (), Dialect()).values


FILES = {
    "wide.csv": (readings, WIDE.encode()),
    "long.csv": (readings, LONG.encode()),
    "utf16.txt": (readings, WIDE.replace(",", "\t").encode("utf-16")),
    "book.xlsx": (
        readings,
        saved(write_workbook, [r.split(",") for r in WIDE.replace('"', "").splitlines()], "."),
    ),
    "places.csv": (stations, STATIONS.encode()),
    "edges.csv": (edges, b"source,target,weight\n0,1,1.5\n1,2,2\n"),
    "edges.txt": (edges, b"# a comment\n0 1 {'weight': 1.5}\n1 2 {'weight': 2}\n"),
    "edges.mtx": (edges, MARKET.encode()),
    "edges.graphml": (
        edges,
        "\n".join(nx.generate_graphml(nx.Graph([(0, 1, {"weight": 1.5}), (1, 2)]))).encode(),
    ),
    "signal.csv": (signal, b"node,value\na,1.5\nb,\nc,-2e3\n"),
    "signal.npy": (signal, saved(np.save, np.arange(6.0).reshape(3, 2))),
}


@pytest.mark.parametrize("name", FILES)
def test_mutated_bytes_give_numbers_or_a_clear_error(tmp_path, name):
    (read, data), path = FILES[name], tmp_path / name
    path.write_bytes(data)
    assert read(path).size
    refusals = []
    for mutant in mutants(data, 200):
        path.write_bytes(mutant)
        try:
            assert read(path).dtype.kind == "f"
        except ValueError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if str(tmp_path) not in message] == []
