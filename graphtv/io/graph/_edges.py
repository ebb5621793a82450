"""Edge lists, Matrix Market and GraphML, as graphs whose nodes follow the rows of a signal."""

import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphtv._errors import FileFormatError
from graphtv.graph import Graph
from graphtv.io.table._decode import decode
from graphtv.io.table._ids import Directory, loosen
from graphtv.io.table._numbers import is_number
from graphtv.io.table._stations import Columns
from graphtv.io.table._table import Dialect, Table

_SOURCES = {"source", "src", "from", "u", "i", "node1", "nodea", "start", "origin", "fromnodeid"}
_TARGETS = {"target", "dst", "to", "v", "j", "node2", "nodeb", "end", "destination", "tonodeid"}
_WEIGHTS = {"weight", "weights", "w", "value", "similarity", "affinity"}


class EdgeColumns(NamedTuple):
    source: str | None = None
    target: str | None = None
    weight: str | None = None


def read_graph(
    path: Path, nodes: list[str] | None, n_nodes: int, chosen: EdgeColumns, dialect: Dialect
) -> tuple[Graph, list[str]]:
    """The graph and notes. Without `nodes`, the signal's rows are the nodes in their order."""
    data = path.read_bytes()
    if not data.startswith(b"PK\3\4"):
        text = decode(data, path, dialect.encoding)[0].lstrip("\ufeff \t\r\n")
        if text[:14].lower() == "%%matrixmarket" or path.suffix.lower() == ".mtx":
            return _matrix_market(path, text, nodes, n_nodes), []
        if text.startswith("<") or path.suffix.lower() == ".graphml":
            return _graphml(path, data, nodes, n_nodes, chosen.weight), []
    return _edge_list(path, nodes, n_nodes, chosen, dialect)


def _edge_list(
    path: Path, nodes: list[str] | None, n_nodes: int, chosen: EdgeColumns, dialect: Dialect
) -> tuple[Graph, list[str]]:
    named = Columns(time=tuple(name for name in chosen if name)).names
    # Single letters are names of nodes as often as of columns.
    usual = {name for name in _SOURCES | _TARGETS | _WEIGHTS if len(name) > 1} - set(nodes or ())
    table = Table(path, usual | named, dialect)
    if len(table.names) < 2:
        raise table.error(0, "an edge needs two nodes; write a source and a target in each row")
    _refuse_matrix(table, n_nodes)
    is_node = is_number if nodes is None else Directory(nodes).rows
    if table.header is None and table.body[1:] and not any(map(is_node, table.body[0][:2])):
        table.drop_first_row()
    source, target = table.find(chosen.source, _SOURCES), table.find(chosen.target, _TARGETS)
    weight = table.find(chosen.weight, _WEIGHTS)
    free = [c for c in range(len(table.names)) if c not in (source, target, weight)]
    if not table.names[0] and len(table.names) > 2:  # the row numbers that pandas and R write
        free = [column for column in free if column]
    ends = [free.pop(0) if column is None and free else column for column in (source, target)]
    if ends[0] is None or ends[1] is None:
        raise FileFormatError(f"{path} has only {table.listed()}; pass --source and --target")
    if weight is None and table.header is None and free:
        weight = _unnamed_weight(table)
    elif weight is None and (unused := [column for column in free if table.is_numeric(column)]):
        table.notes.append(
            f"{table.listed(unused)} was not used; --weight names a column of weights"
        )

    weights = np.ones(len(table.body)) if weight is None else table.numbers([weight])[:, 0]
    for row in np.flatnonzero(~(weights >= 0))[:1]:
        raise table.error(
            row, "the weight is negative or missing; write a number that is 0 or more"
        )
    names = [
        name for pair in zip(table.ids(ends[0]), table.ids(ends[1]), strict=True) for name in pair
    ]
    rows = _rows(names, nodes, n_nodes, lambda index, message: table.error(index // 2, message))
    return _undirected_if_mirrored(rows.reshape(-1, 2), weights, n_nodes), table.notes


def _refuse_matrix(table: Table, n_nodes: int) -> None:
    """With a row and a column for each node, its first two columns would pass for edges."""
    labelled = not table.names[0]
    if len(table.body) == len(table.names) - labelled == n_nodes > 3:
        cells = np.array([row[labelled:] for row in table.body])
        if all(map(is_number, set(cells.flat))) and len(set(cells.diagonal())) == 1:
            raise FileFormatError(
                f"{table.path} looks like an adjacency matrix; list one edge a row, or save it "
                "in Matrix Market format"
            )


def _unnamed_weight(table: Table) -> int:
    """The third column, also where NetworkX wrote it as {} or {'weight': 2}."""
    if not table.body[0][2].startswith("{"):
        return 2
    for row in table.body:
        found = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", " ".join(row[2:]))
        row[2] = found[1] if found else "1"
    return 2


def _undirected_if_mirrored(edges: NDArray, weights: NDArray, n_nodes: int) -> Graph:
    """A list that gives every edge both ways means each once, as a symmetric matrix does."""
    forward, backward = (np.column_stack([pairs, weights]) for pairs in (edges, edges[:, ::-1]))
    if np.array_equal(forward[np.lexsort(forward.T)], backward[np.lexsort(backward.T)]):
        kept = edges[:, 0] <= edges[:, 1]
        edges, weights = edges[kept], weights[kept]
    return Graph(edges, weights, n_nodes=n_nodes)


def _rows(
    names: list[str], nodes: list[str] | None, n_nodes: int, error: Callable[[int, str], Exception]
) -> NDArray[np.integer]:
    """The signal's row for each name."""
    if nodes is None:
        # With neither a node 0 nor a node n, counting from 0 and from 1 both fit.
        numbers = {int(name) for name in map(loosen, set(names)) if name.isdecimal()}
        if numbers and min(numbers) > 0 and max(numbers) < n_nodes:
            raise error(0, "nodes could count from 0 or from 1; give the signal a column of nodes")
        first = 0 not in numbers
        nodes = [str(row + first) for row in range(n_nodes)]
    directory, rows = Directory(nodes), {}
    for name in dict.fromkeys(names):
        found = directory.rows(name)
        if len(found) != 1:
            raise error(
                names.index(name),
                f"node {name!r} matches {len(found)} of the signal's {n_nodes} rows; give each "
                "node one row there, with its name and with NA for a missing value",
            )
        rows[name] = found[0]
    return np.array([rows[name] for name in names], int)


def _matrix_market(path: Path, text: str, nodes: list[str] | None, n_nodes: int) -> Graph:
    from scipy.io import mmread

    lines = [line.strip() for line in text.splitlines() if line.strip()]
    # SciPy's reader stops at the first odd character of a number, and keeps what came before.
    for line in lines:
        if not re.fullmatch(r"%.*|([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(\s+|$))+", line):
            raise FileFormatError(f"{path}: {line[:40]!r} is not a row of numbers; correct it")
    try:
        graph = Graph.from_adjacency(mmread(io.BytesIO("\n".join([*lines, ""]).encode())))
    except (ValueError, OverflowError) as error:
        raise FileFormatError(f"{path} is not a usable Matrix Market file: {error}") from None
    if graph.n_nodes != n_nodes:
        raise FileFormatError(
            f"{path} has {graph.n_nodes} nodes but the signal has {n_nodes} rows; give each "
            "a row, with NA for a missing value"
        )
    rows = np.arange(n_nodes)
    if nodes is not None and all(map(str.isdecimal, nodes)):
        numbers = np.array([int(node) for node in nodes])
        if numbers.min() <= 1 and np.array_equal(np.sort(numbers) - numbers.min(), rows):
            rows = np.argsort(numbers)
    return Graph(rows[graph.edges], graph.weights, n_nodes=n_nodes)


def _graphml(
    path: Path, data: bytes, nodes: list[str] | None, n_nodes: int, weight: str | None
) -> Graph:
    import networkx as nx

    try:
        with warnings.catch_warnings(action="ignore"):
            read = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
        defaults = read.graph.get("edge_default", {})
        keys = {key for *_, facts in read.edges(data=True) for key in facts} | set(defaults)
        key = next((key for key in sorted(keys) if key.lower() == (weight or "weight").lower()), "")
        weights = [float(w) for *_, w in read.edges(data=key, default=defaults.get(key, 1))]
    except (SyntaxError, ValueError, LookupError, nx.NetworkXError) as error:
        raise FileFormatError(f"{path} is not a usable GraphML file: {error}") from None
    if weight and not key:
        raise FileFormatError(f"{path} has no edge attribute {weight!r}; it has {sorted(keys)}")
    if nodes is None and len(read) == n_nodes:
        nodes = list(read)
        if all(map(str.isdecimal, nodes)) and nodes != sorted(nodes, key=int):
            raise FileFormatError(
                f"{path} lists its nodes out of order, so rows could follow either their numbers "
                "or that list; give the signal a column of nodes"
            )
    names = [name for pair in read.edges() for name in pair]
    rows = _rows(names, nodes, n_nodes, lambda _, message: FileFormatError(f"{path}: {message}"))
    return _undirected_if_mirrored(rows.reshape(-1, 2), np.array(weights), n_nodes)
