import gzip

import networkx
import pytest

from p2pnode import InputError
from p2pnode_testnet.graphs import TOPOLOGIES, make_graph, read_graph
from tests.support import public_data

PATH = networkx.path_graph(["a", "b", "é"])


def edges(graph):
    return sorted(sorted(map(str, edge)) for edge in graph.edges())


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_topology_is_in_one_piece_at_any_size_and_follows_the_seed(topology):
    for size in (1, 2, 3, 4, 5, 60):
        graph = make_graph(topology, size, 2 if size == 60 else 4, seed=1)
        assert list(graph) == [f"n{number}" for number in range(size)]
        assert networkx.is_connected(graph)
        assert not networkx.number_of_selfloops(graph)
    first, again, other = (edges(make_graph(topology, 60, 4, seed)) for seed in (1, 1, 2))
    assert first == again
    assert (first == other) == (topology == "ring")
    assert len(first) == pytest.approx(60 if topology == "ring" else 120, abs=6)


@pytest.mark.parametrize(
    "data",
    [
        "# a comment\na b\n\nb   é 0.5\n".encode(),
        "Source,Target,Weight\r\na, b,1\r\n,,\r\nb,é,2\r\n".encode("utf-8-sig"),
        '"a";"b";0,5\n"b";"é";1,5\n'.encode("cp1252"),
        "weight,source,target\n1,a,b\n2,b,é\n".encode(),
        "a\tb\nb\té\n".encode("utf-16"),
        "a b {'x': 1, 'y': 2}\nb é {'x': 1, 'y': 2}\n".encode(),
        gzip.compress("\n".join(networkx.generate_graphml(PATH)).encode()),
        "\n".join(networkx.generate_gml(PATH)).encode(),
        "a -- b\nb <-> é\n".encode(),
        "a--b--é;\n".encode(),
        "a,-,b\nb,-,é\n".encode(),
        "source_id target_id weight\na b 1\nb é 1\n".encode(),
        "My network\n\nuser,from,to\nx,a,b\nuser,from,to\nx,b,é\n".encode(),
        "one other strength\na b 1\nb é 1\n".encode(),
        "%%MatrixMarket matrix coordinate\n3 3 2\na b\nb\u00a0\u200bé\n".encode(),
        "a b\nb e\u0301\n\u00e9 b\n".encode(),
    ],
    ids=range(16),
)
def test_a_file_is_read_whatever_its_format(tmp_path, data):
    (tmp_path / "graph").write_bytes(data)
    assert edges(read_graph(tmp_path / "graph")) == edges(PATH)


def test_a_name_with_endless_accents_is_refused(tmp_path):
    (tmp_path / "graph").write_text("a b" + "\u0301\u0323" * 10_000)
    with pytest.raises(InputError, match="too long for a name"):
        read_graph(tmp_path / "graph")


def test_an_arrow_gives_a_link_one_way(tmp_path):
    (tmp_path / "graph").write_text("a -> b 0.5\nb -- c <- d\n")
    assert sorted(map("".join, read_graph(tmp_path / "graph").edges())) == ["ab", "bc", "cb", "dc"]


@pytest.mark.parametrize(
    ("text", "count", "warning"),
    [
        ("u v\n1 2\n2 3\n", 2, "took 'u v' for a heading"),
        ("ann lee bob\n", 1, "put a name with spaces in quotes"),
        ("ann bob\nBob cy\n", 2, "'bob' and 'Bob' look alike"),
        ("a,b,1x\nc,d,2\ne,f,3\n", 3, "ignored the words"),
        ("user1,user2\nuser3,user4\n", 2, ""),
        ("buyer -- seller\nseller -- bank\n", 2, ""),
        ("node2 node1 0.5\n", 1, ""),
        ("source,target\nsource,a\n", 1, "took 'source,target' for a heading"),
        ("a,b,1\nfrom,to,2\n", 2, ""),
        ("a source\nsource target\ntarget b\n", 3, ""),
    ],
)
def test_a_doubt_is_logged(tmp_path, caplog, text, count, warning):
    (tmp_path / "graph").write_text(text)
    assert read_graph(tmp_path / "graph").number_of_edges() == count
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_gml_needs_no_labels_and_keeps_its_direction(tmp_path):
    text = "graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]"
    (tmp_path / "graph").write_text(text)
    assert list(read_graph(tmp_path / "graph").edges()) == [(2, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nc\n", "line 2: bad link 'c'"),
        ("ann lee -> bob\n", "line 1: bad link"),
        ("a ->\n", "line 1: bad link"),
        ('a,"b\nc",1\n', "line 1: bad link .* close its quotes"),
        ("source,weight\na,1\nb,2\n", "line 1: 'weight' heads weights"),
        ('{"nodes": [], "links": []}', "this is JSON"),
        ("digraph G {\n a -> b;\n}", "this is a Graphviz"),
        ("*Vertices 2\n1 a\n2 b\n", "this is a Pajek"),
        ("<!DOCTYPE html>\n<html>", "this is a web page"),
        ("graph [\n" + "x [ " * 65, "line 2: it is nested over 64 deep"),
        ("# nothing\n", "holds no node"),
        ("<graphml><graph>", "no element found: line 1"),
        ("graph [ node [ id", "expected"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(InputError, match=f"graph.*{message}"):
        read_graph(tmp_path / "graph")


def test_the_gnutella_overlay_is_read_whole():
    graph = read_graph(public_data("p2p-Gnutella08.txt"))
    assert (len(graph), graph.number_of_edges()) == (6301, 20777)
