"""Who is linked with whom: generated, or read from a file."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from p2pnode.files.faults import FileFault
from p2pnode.files.source import Source, shown_path
from p2pnode_protocol.errors import InputError, quote

TOPOLOGIES = ("ring", "small-world", "scale-free", "random")
Graph = Any  # networkx has no type annotations.

_REWIRED = 0.15  # The share of a small world's links that are shortcuts.
_LINE_LETTERS = 100_000  # The rest can only be attributes, and csv refuses a longer field.
_HEADINGS = {
    *("source", "from", "fromnodeid", "src", "node1", "rater"),
    *("target", "to", "tonodeid", "dst", "node2", "subject"),
}


def make_graph(topology: str, nodes: int, degree: int, seed: int) -> Graph:
    """In one piece, with about `degree` links for each node. The nodes are n0, n1 and so on."""
    import networkx

    each_side = max(1, degree // 2)
    if topology == "ring" or nodes < 3:
        graph = networkx.cycle_graph(nodes) if nodes > 2 else networkx.path_graph(nodes)
    elif topology == "small-world":
        graph = networkx.watts_strogatz_graph(nodes, min(2 * each_side, nodes), _REWIRED, seed)
    elif topology == "scale-free":
        graph = networkx.barabasi_albert_graph(nodes, min(each_side, nodes - 1), seed)
    else:
        graph = networkx.gnm_random_graph(nodes, nodes * degree // 2, seed)
    networkx.add_path(graph, sorted(map(min, networkx.connected_components(graph))))
    return networkx.relabel_nodes(graph, "n{}".format)


def read_graph(path: Path, encoding: str | None = None) -> Graph:
    """Read GraphML, GML or an edge list, gzipped or not. The content tells which."""
    try:
        graph = _parse(path, encoding)
        if not graph:
            raise FileFault("it holds no node: give an edge list, GraphML or GML")
    except FileFault as fault:
        line = f", line {fault.line}" if fault.line else ""
        cause = str(fault).replace("CSV, TSV or JSON Lines", "an edge list, GraphML or GML")
        raise InputError(f"{shown_path(path)}{line}: {cause}") from None
    return graph


def _parse(path: Path, encoding: str | None) -> Graph:
    import networkx

    text = "".join(Source(path, encoding).lines())
    try:
        if text.lstrip().startswith("<"):
            return networkx.parse_graphml(text.lstrip())
        if re.search(r"^\s*graph\s*\[", text, re.MULTILINE):
            return _label(networkx.parse_gml(text, label=None))
    except Exception as error:  # networkx's parsers raise many kinds for a malformed file.
        raise FileFault(f"{' '.join(str(error).split())}: correct it, or export it again") from None
    graph = networkx.Graph()
    graph.add_edges_from(_edges(text))
    return graph


def _label(graph: Graph) -> Graph:
    """GML's labels are optional, and need not differ."""
    import networkx

    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    is_usable = len(set(labels.values())) == len(graph)
    return networkx.relabel_nodes(graph, labels) if is_usable else graph


def _edges(text: str) -> Iterator[tuple[str, str]]:
    rows = [
        (number, line.strip())
        for number, line in enumerate(io.StringIO(text, newline=None), 1)
        if line.strip(" \t\n,;") and not line.lstrip().startswith(("#", "%", "sep="))
    ]
    plain = [line.partition("{")[0] for _, line in rows]  # Without networkx's attributes.
    mark = next((m for m in "\t;,|" if 2 * sum(m in line for line in plain) > len(rows)), " ")
    columns = [0, 1]
    for place, (number, line) in enumerate(rows):
        spaced = line.replace("\t", " ") if mark == " " else line
        cells = next(csv.reader([spaced[:_LINE_LETTERS]], delimiter=mark, skipinitialspace=True))
        if place == 0 and (named := _named_columns(cells)):
            columns = named
            continue
        names = [cells[column].strip() for column in columns if column < len(cells)]
        if len(names) < 2 or not all(names):
            raise FileFault(f"bad link {quote(line)}: give two names, or start it with #", number)
        yield names[0], names[1]


def _named_columns(cells: list[str]) -> list[int] | None:
    words = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
    columns = [column for column, word in enumerate(words) if word in _HEADINGS]
    return columns[:2] if len(columns) > 1 else None
