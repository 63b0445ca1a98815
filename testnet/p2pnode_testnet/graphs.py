"""Who is linked with whom: generated, or read from a file."""

import re
from pathlib import Path
from typing import Any

from p2pnode.files.edge_lists import read_edges
from p2pnode.files.faults import FileFault, naming
from p2pnode.files.limits import GRAPH
from p2pnode.files.nesting import check_nesting
from p2pnode.files.other_formats import wrong_format
from p2pnode.files.source import Source

TOPOLOGIES = ("ring", "small-world", "scale-free", "random")
Graph = Any  # networkx has no type annotations.

_REWIRED = 0.15  # The share of a small world's links that are shortcuts.
_GML = re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE)
_OTHER_TEXT = {
    r"""\A\s*(?:\{\s*["']|\[\s*["{\[])""": "JSON",
    r"(?m)^(?:strict )?(?:di)?graph\b[^\n{,;]*\{\s*(?![\s'}])": "a Graphviz (DOT) file",
    r"(?im)^\*(?:vertices|network)\b": "a Pajek network",
    r"(?m)^\[\[steps\]\]|^nodes\s*=": "a scenario",
    r"<gexf\b": "a GEXF file",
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
    with naming(path):
        graph = _parse(Source(path, encoding, GRAPH))
        if not graph:
            raise FileFault(f"it holds no node: give {GRAPH.formats}")
    return graph


def _parse(source: Source) -> Graph:
    import networkx

    with source.stream() as stream:
        text = stream.read().lstrip("\ufeff")
    if not source.is_workbook:
        _refuse_other_text(text[:4096])
    is_gml = _GML.search(text)
    if is_gml:
        check_nesting(text.replace(".", ""))  # Only in TOML do dots nest.
    try:
        if text.lstrip().startswith("<"):
            return networkx.parse_graphml(text.lstrip())
        if is_gml:
            return _label(networkx.parse_gml(text, label=None))
    except MemoryError:
        raise
    except Exception as error:  # networkx's parsers raise many kinds for a malformed file.
        raise FileFault(f"{' '.join(str(error).split())}: correct it, or export it again") from None
    edges = read_edges(source)
    if all(edge.is_mutual for edge in edges):
        return networkx.Graph(edge[:2] for edge in edges)
    graph = networkx.DiGraph(edge[:2] for edge in edges)
    graph.add_edges_from((edge.target, edge.source) for edge in edges if edge.is_mutual)
    return graph


def _refuse_other_text(head: str) -> None:
    for pattern, name in _OTHER_TEXT.items():
        if re.search(pattern, head):
            raise wrong_format(name, GRAPH)


def _label(graph: Graph) -> Graph:
    """GML's labels are optional, and need not differ."""
    import networkx

    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    is_usable = len(set(labels.values())) == len(graph)
    return networkx.relabel_nodes(graph, labels) if is_usable else graph
