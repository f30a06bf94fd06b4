"""Other tools' graph files: those that NetworkX and igraph write, and those that people publish."""

import contextlib
import gzip
import json
import random
from collections import Counter
from functools import partial

import igraph
import networkx as nx
import pytest

from linkmill.errors import UserError
from linkmill.files.location import Location
from linkmill.readers.formats.graphs.gml import GmlOptions
from tests.readers.local import Result, options_for, read_input
from tests.readers.test_round_trips import mutate
from tests.runs import FORMS, runtime_of

NO_NUMBER = "the weight is not a number (see input.weight)"
NAMES = ["New York", "Köln", "語", "a&b <c>", "007", "it's", "x,y", "#1", "lone"]


@pytest.fixture
def load(save, tmp_path, request):
    """Read as preprocess does. The result also has the nodes' `attributes`."""
    with runtime_of(getattr(request, "param", FORMS[0]), Location.of(tmp_path / "tmp")) as work:

        def run(format, content, **options):
            said = []
            work.warn = said.append
            path = save(content) if isinstance(content, str | bytes) else content
            plan, records = read_input(work, options_for(format, path, **options))
            batches = records.collect()
            result = Result(plan).add(batches)
            plan.warnings, result.attributes = said, {}
            for batch in (batch for batch in batches if batch.attributes is not None):
                for name, row in zip(batch.nodes, batch.attributes.to_pylist(), strict=True):
                    result.attributes[name.as_py()] = {
                        k: v for k, v in row.items() if v is not None
                    }
            return result

        yield run


def random_graph(directed):
    chance, graph = random.Random(directed), nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from((name, {"rank": rank}) for rank, name in enumerate(NAMES))
    for _ in range(40):
        graph.add_edge(*chance.choices(NAMES[:-1], k=2), weight=chance.randint(1, 40) / 4)
    return graph


def assert_same(result, graph):
    def totals(links):
        found = Counter()
        for *ends, weight in links:
            found[tuple(ends if graph.is_directed() else sorted(ends))] += weight
        return found

    expected = totals(graph.edges(data="weight"))
    assert totals((*ends, weight) for ends, weight in result.links.items()) == expected
    assert len(result.links) == len(expected)
    assert (result.nodes, result.plan.directed) == (set(graph), graph.is_directed())
    assert (result.rejects, result.warnings) == ([], "")


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("format", "write"),
    [
        ("graphml", nx.write_graphml),
        ("gexf", nx.write_gexf),
        ("gml", nx.write_gml),
        ("pajek", nx.write_pajek),
        ("node_link", write_json),
    ],
)
def test_what_networkx_writes(load, tmp_path, format, write, directed):
    write(graph := random_graph(directed), tmp_path / "graph")
    result = load(format, gzip.compress((tmp_path / "graph").read_bytes()))
    assert_same(result, graph)
    assert format == "pajek" or result.attributes["語"] == {"rank": 2}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("format", ["graphml", "gml", "pajek"])
def test_what_igraph_writes(load, tmp_path, format, directed):
    graph = nx.relabel_nodes(random_graph(directed), {"it's": 'say "so"'})
    theirs = igraph.Graph(directed=directed)
    theirs.add_vertices(list(graph))
    for a, b, weight in graph.edges(data="weight"):
        theirs.add_edge(a, b, weight=weight)
    if format == "pajek":
        theirs.vs["id"] = theirs.vs["name"]
    theirs.write(str(tmp_path / "graph"), format)
    assert_same(load(format, tmp_path / "graph"), graph)


def test_igraphs_flow_problem_in_any_number_of_pieces(load, tmp_path):
    links = [(n, n * 7 % 50) for n in range(50)]
    igraph.Graph(52, links, directed=True).write_dimacs(
        str(tmp_path / "f"), 0, 1, list(range(1, 51))
    )
    for split_size in (None, 90):
        result = load("dimacs", tmp_path / "f", split_size=split_size)
        assert result.links == {(str(a + 1), str(b + 1)): a + 1 for a, b in links}
        assert (len(result.nodes), result.skipped.total(), result.plan.directed) == (52, 2, True)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("saving", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
def test_what_pandas_writes(load, saving, directed):
    graph = random_graph(directed)
    assert_same(load("matrix", nx.to_pandas_adjacency(graph).iloc[::-1].to_csv(**saving)), graph)


def graphml(body, keys="", graph='edgedefault="directed"'):
    return f"<graphml>{keys}<graph {graph}>{body}</graph></graphml>"


def gexf(nodes, edges, top=""):
    return f"<gexf><graph>{top}<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


AB = '<node id="a"/><node id="b"/>'
MIXED = {
    "graphml": graphml(
        AB + '<edge source="a" target="b"/><node id="c"/>'
        '<edge source="c" target="b" directed="false"/><edge source="c" target="c" directed="0"/>'
    ),
    "gexf": gexf(
        AB + '<node id="c"/>',
        '<edge source="a" target="b" type="directed"/><edge source="c" target="b"/>'
        '<edge source="c" target="c"/>',
    ),
    "gml": "graph [ Creator Gephi node [id a] node [id b] node [id c] edge [source a target b] "
    "edge [source c target b directed 0] # note\n edge [source c target c directed 0] directed 1 ]",
    "pajek": '*Vertices 3\n1 a\n2 "b"\n3 c\n*Arcs\n1 2 c Blue\n*Edgeslist\n3 2 3\n',
    "node_link": '{"nodes": ["a", "b", "c"], "edges": [["a", "b"], {"from": "c", "to": "b", '
    '"undirected": true}, {"source": "c", "target": "c", "directed": false}]}',
}


@pytest.mark.parametrize("format", MIXED)
def test_mixed_directions_and_their_override(load, format):
    as_written = {("a", "b"): 1, ("c", "b"): 1, ("c", "c"): 1}
    mixed = load(format, MIXED[format])
    assert (mixed.links, mixed.plan.directed) == (as_written | {("b", "c"): 1}, True)
    assert "both ways" in mixed.warnings
    assert load(format, MIXED[format], directed=True).links == as_written
    assert not load(format, MIXED[format], directed=False).plan.directed


@pytest.mark.parametrize("load", FORMS, indirect=True)
def test_files_join_by_name_and_settle_the_direction_together(load, save):
    save("*Vertices 2\n1 a\n2 b\n*Edges\n1 2 3\n2 1 4\n", "parts/1.net")
    folder = save("*Vertices 2\n1 c\n2 a\n*Arcs\n1 2\n", "parts/2.net").parent
    assert load("pajek", folder).links == {("a", "b"): 7, ("b", "a"): 7, ("c", "a"): 1}
    assert load("pajek", folder / "1.net").links == {("a", "b"): 7}


def test_graphml_keys_nesting_and_yed(load):
    keys = (
        '<key id="w" for="edge" attr.name="Weight" attr.type="long"><default>3</default></key>'
        '<key id="k" for="edge" attr.name="km"/>'
        '<key id="t" attr.name="tall" attr.type="boolean" for="node"><default>False</default></key>'
    )
    body = (
        '<node id="g"><data key="d"><y:Shape><y:NodeLabel>Big\nbox</y:NodeLabel></y:Shape></data>'
        '<graph><node id="g::0"><data key="t">true</data></node></graph></node>'
        '<edge source="g" target="g::0"><data key="k">1.5</data></edge>'
        f'<edge source="g" target="g"><data key="w">{2**60 + 1}</data></edge>'
        '<edge source="g" target="g"><data key="w">1,250</data></edge><edge source="g" target="z"/>'
    )
    load = partial(load, max_rejected=1)
    result = load("graphml", graphml(body, keys))
    assert result.links == {("Big box", "g::0"): 3, ("Big box", "Big box"): 2**60 + 1}
    assert result.attributes["g::0"] == {"parent": "g", "tall": True, "file_id": "g::0"}
    assert result.attributes["Big box"] == {"tall": False, "file_id": "g"}
    assert result.reasons == ["an end is not among the file's nodes", NO_NUMBER]
    assert "flattened" in result.warnings and "'km'" in result.warnings
    assert load("graphml", graphml(body, keys), weight="km").links["Big box", "g::0"] == 1.5
    assert load("graphml", graphml(body, keys), weight="none").links["Big box", "Big box"] == 2
    with pytest.raises(UserError, match="'Weight', 'km'"):
        load("graphml", graphml(body, keys), weight="miles")


def test_labels_that_repeat_are_kept_but_name_nothing(load):
    result = load("gexf", gexf('<node id="1" label="x"/><node id="2" label="x"/>', ""))
    assert result.attributes == {"1": {"label": "x"}, "2": {"label": "x"}}
    assert "2 of them would be 'x'" in result.warnings


def test_gml_strings_and_the_choice_of_names(load):
    text = r"""graph [ node [ id 7 label "a \"b\" &amp; c&d" code "C:\" kind 1 ]
        node [ id 9 label 007 code "two
        lines" kind 1 graphics [ x 1.5 ] ] ]"""
    result = load("gml", text)
    assert result.attributes['a "b" & c&d'] == {"code": "C:\\", "kind": 1, "file_id": "7"}
    assert result.attributes["007"]["graphics_x"] == 1.5
    assert load("gml", text, node_label="id").nodes == {"7", "9"}
    assert "C:\\" in load("gml", text, node_label="Code").nodes
    for label, message in (("kind", "2 of them"), ("cod", "Did you mean 'code'")):
        with pytest.raises(UserError, match=message):
            load("gml", text, node_label=label)


def test_a_dynamic_gexf(load):
    top = '<attributes class="node"><attribute id="0" title="age" type="integer"/></attributes>'
    values = '<attvalues><attvalue for="{0}" value="1" end="5"/><attvalue for="{0}" value="2"/>'
    values += "</attvalues>"
    nodes = f'<node id="a" start="1"><viz:size value="2.5"/>{values.format(0)}</node><node id="b"/>'
    text = gexf(
        nodes, f'<edge source="a" target="b" type="mutual">{values.format("weight")}</edge>', top
    )
    with pytest.raises(UserError, match=r"input\.times"):
        load("gexf", text, weight="none")
    with pytest.raises(UserError, match="change over time"):
        load("gexf", text, times="merge")
    result = load("gexf", text, weight="none", times="merge", directed=True)
    assert result.links == {("a", "b"): 1, ("b", "a"): 1}
    assert result.attributes["a"] == {"size": 2.5, "age": 2}


def test_pajek_relations_and_times_are_merged_only_if_asked(load):
    text = '*Vertices 2\n*Arcs :1 "likes"\n1 2 3\n*Arcs :2 "dislikes"\n1 2 4\n1: 2 1 5\n'
    for relation, cause in ((None, "1 and 2 both join"), (3, "no relation 3")):
        with pytest.raises(UserError, match=rf"{cause}.*\n.*input.relation"):
            load("pajek", text, relation=relation)
    assert load("pajek", text, relation=1).links == {("1", "2"): 3, ("2", "1"): 5}
    assert load("pajek", text, relation="all").links == {("1", "2"): 7, ("2", "1"): 5}
    with pytest.raises(UserError, match=r"input\.times"):
        load("pajek", "*Vertices 2\n*Arcs\n1 2 3 [1-5]\n")


def test_encodings(load):
    xml = '<?xml version="1.0" encoding="{}"?><!DOCTYPE graphml SYSTEM "graphml.dtd">'
    xml += graphml('<node id="Črt"/>')
    for encoding in ("ISO-8859-2", "UTF-16"):
        assert load("graphml", xml.format(encoding).encode(encoding)).nodes == {"Črt"}
    net = '*Vertices 1\r\n1 "Čé"\r\n'.encode("cp1250")
    assert load("pajek", net, encoding="windows-1250").nodes == {"Čé"}
    with pytest.raises(UserError, match=r"input\.encoding"):
        load("pajek", net)


def test_a_pajek_project_with_two_modes(load):
    result = load(
        "pajek",
        '% films\n*Network "a b"\n*Vertices 4 1\n1 "&#268;rt" 0.1 0.2 box ic Red [1-5]\n3 "[1] x"\n'
        "*Matrix\n0 2.5\n1\n\n*Partition era\n*Vertices 4\n7\n7\n8\n9\n",
        times="merge",
    )
    assert result.links == {("[1] x", "Črt"): 2.5, ("4", "Črt"): 1}
    expected = {"mode": 1, "x": 0.1, "y": 0.2, "shape": "box", "ic": "Red", "era": 7}
    assert (result.attributes["Črt"], result.attributes["2"]) == (expected, {"mode": 2, "era": 7})


@pytest.mark.parametrize(
    "graph",
    [
        {
            "nodes": [{"name": "a"}, {"name": "b"}],
            "links": [{"source": 1, "target": 0, "value": 4}],
        },
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0, "weight": 4}]},
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [["b", "a", 4]]},
        {"nodes": [{"id": 1, "label": "b"}, {"id": 0, "label": "a"}], "edges": [[1, 0, 4]]},
        {"links": [{"source": {"id": "b"}, "target": {"id": "a"}, "value": "4"}]},
        {"graph": {"nodes": {"a": {}, "x": {"label": "b"}}, "edges": [["x", "a", 4]]}},
        {
            "elements": {
                "nodes": [{"data": {"id": "a"}}, {"data": {"id": "b"}}],
                "edges": [{"data": {"source": "b", "target": "a", "weight": 4}}],
            }
        },
    ],
)
def test_the_shapes_of_node_link_json(load, graph):
    result = load("node_link", json.dumps(graph))
    assert (result.links, result.plan.directed) == ({("b", "a"): 4}, True)


METIS = "% mesh\n4 2 011 2\n5 6 3 9\n0 0\n1 1 1 9 4 2\n7 7 3 2\n"


def test_metis_weights_and_lone_nodes(load):
    result = load("metis", METIS)
    assert (result.links, result.plan.directed) == ({("1", "3"): 9, ("3", "4"): 2}, False)
    assert result.attributes["1"] == {"weight_1": 5, "weight_2": 6}
    result = load("metis", "4 1\n\n3\n2\n", directed=True)
    assert (result.links, len(result.nodes)) == ({("2", "3"): 1, ("3", "2"): 1}, 4)


def test_metis_100_is_a_multigraph_or_has_sizes(load):
    # A double edge 1-2, a loop at 2, and a lone node: five entries.
    result = load("metis", "3 5 100\n2 2\n1 1 2\n\n")
    assert (result.links, len(result.nodes)) == ({("1", "2"): 2, ("2", "2"): 1}, 3)
    sized = load("metis", "2 1 100\n7 2\n8 1\n")
    assert (sized.links, sized.attributes["2"]) == ({("1", "2"): 1}, {"size": 8})


@pytest.mark.parametrize("edges", ["e 1 2\ne 2 3\n", "e 1 2\ne 2 3\ne 2 1\ne 3 2\n"])
def test_a_colouring_file_may_count_each_edge_twice(build, save, edges):
    store = build(input={"format": "dimacs", "path": str(save("p edge 3 4\n" + edges))})
    assert store.table("edges").read()["weight"].to_pylist() == [1] * 4


def weighed(name, *values):
    links = [{"source": "a", "target": "b", name: value} for value in values]
    return json.dumps({"directed": False, "links": links})


@pytest.mark.parametrize(
    ("format", "content", "options", "weights"),
    [
        ("dimacs", "p sp 2 2\na 1 2 5\na 1 2 3\n", {}, [3]),
        ("dimacs", "p sp 2 2\na 1 2 5\na 1 2 3\n", {"repeats": "sum"}, [8]),
        ("dimacs", "p max 2 2\na 1 2 5\na 1 2 3\n", {}, [8]),
        ("node_link", weighed("length", 5, 3), {}, [3, 3]),
        ("node_link", weighed("Cost", 5, 3), {"weight": "cost", "repeats": "max"}, [5, 5]),
        ("node_link", weighed("weight", 5, 3), {}, [8, 8]),
    ],
)
def test_the_shortest_of_repeated_lengths_counts(build, save, format, content, options, weights):
    store = build(input={"format": format, "path": str(save(content)), **options})
    assert store.table("edges").read()["weight"].to_pylist() == weights


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("node_link", weighed("weight", None)),
        ("node_link", weighed("weight", float("nan"))),
        ("gml", 'graph [ edge [ source a target b weight "" ] ]'),
        ("gexf", gexf(AB, '<edge source="a" target="b" weight=""/>')),
        ("graphml", graphml(AB + '<edge source="a" target="b"><data key="weight"/></edge>')),
    ],
)
def test_an_empty_weight_is_not_1(load, format, content):
    with pytest.raises(UserError, match="default_weight"):
        load(format, content)
    assert load(format, content, default_weight=0.5).links == {("a", "b"): 0.5}


def test_a_missing_value_is_no_node(load, tmp_path):
    graph = nx.DiGraph([(1, 2), (3, float("nan"))])
    for format, write in (("graphml", nx.write_graphml), ("node_link", write_json)):
        write(graph, tmp_path / "graph")
        result = load(format, tmp_path / "graph")
        assert (result.links, result.nodes) == ({("1", "2"): 1}, {"1", "2", "3"})
    links = json.dumps({"links": [["a", None], ["NA", "b"], ["?", "b"], [2.0, 2]]})
    assert load("node_link", links).nodes == {"a", "NA", "b", "?", "2"}
    assert load("node_link", links, nulls="?").links == {("NA", "b"): 1, ("2", "2"): 1}


def test_ends_that_may_be_ids_or_positions(load):
    text = '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 0, "target": 1}]}'
    with pytest.raises(UserError, match=r"input\.ends"):
        load("node_link", text)
    assert load("node_link", text, ends="positions").links == {("1", "2"): 1}


def test_files_are_not_joined_by_ids_where_labels_repeat(load, save):
    save("*Vertices 2\n1 a\n2 b\n*Arcs\n1 2\n", "parts/1.net")
    folder = save("*Vertices 2\n1 c\n2 c\n*Arcs\n1 2\n", "parts/2.net").parent
    with pytest.raises(UserError, match="node_label"):
        load("pajek", folder)


def test_a_matrix_from_a_spreadsheet(load):
    result = load("matrix", "sep=;\nTrade, 2020;;\n;;\nfrom;A;TOTAL\na;;2,5\nTotal;1;\n")
    assert result.links == {("a", "Total"): 2.5, ("Total", "a"): 1}


def test_rs_matrix_has_no_corner(load):
    result = load("matrix", '"a b" "c"\n"a b" NA 1e+05\n"c" 0.00 x\n', max_rejected=1)
    assert (result.links, result.reasons) == (
        {("a b", "c"): 100000},
        [NO_NUMBER],
    )


@pytest.mark.parametrize(
    ("format", "content", "message"),
    [
        ("graphml", '<!DOCTYPE g [<!ENTITY e "x">]>' + graphml('<node id="&e;"/>'), "entities"),
        ("graphml", '<!DOCTYPE g SYSTEM "g.dtd">' + graphml('<node id="a&e;"/>'), "undefined"),
        ("graphml", graphml(AB)[:-4], "truncated"),
        ("graphml", graphml(AB + AB), "two nodes have the id 'a'"),
        ("graphml", graphml(AB + "<hyperedge/>"), "hyperedge"),
        ("graphml", graphml(AB + "</graph><graph>"), "several graphs"),
        ("graphml", graphml(AB, graph='parse.nodes="3"'), "promises 3 nodes"),
        ("graphml", gexf(AB, ""), "input.format: gexf"),
        ("gexf", gexf(AB, "").replace("<nodes", '<nodes count="5"'), "promises 5 nodes"),
        ("gml", "graph [ node [ id 1 ]", "truncated"),
        ("gml", "Creator me", "no graph"),
        ("gml", 'graph [\nnode [ id 1 label "a "b" c" ] ]', "line 2"),
        ("gml", "graph [ " + "a [ " * 5000, "too deeply"),
        ("pajek", "*Vertices 1\n1 a\n2 b\n", "promises 1 vertices"),
        ("pajek", "*Vertices 2\n*Matrix\n0 1 1\n", "promises 4 cells"),
        ("pajek", "*Vertices 2\n*Arcs 2\n1 2\n", "promises 2 arcs"),
        ("pajek", "*Vertices 1\n1 New York City\n", "quotation marks"),
        ("node_link", '{"links": [{"source": "a", "dest": "b"}]}', "target is missing"),
        ("pajek", "*Vertices 2\n*Events\n", "Events"),
        ("pajek", "*Vertices 99999999999\n", "limit"),
        ("pajek", "*Vertices 1\n*Network b\n*Vertices 1\n", "several graphs"),
        ("node_link", '{"nodes": [], "adjacency": []}', "neither"),
        ("node_link", '{"nodes": ["\\ud800"], "links": []}', "half of a character"),
        ("dimacs", "p edge 3 3\ne 1 2\n", "promises 3"),
        ("dimacs", "p min 2 1\na 1 2 0 4 1\n", "minimum-cost"),
        ("metis", "3 2\n2\n1\n\n", "promises 2 edges"),
        ("metis", "3 2\n2\n1 3\n", "promises 3 nodes"),
        ("metis", "3 1\n2\n3\n\n", "nodes 1 and 2"),
        ("matrix", ",a,b\na,0,1\nc,1,0\n", "row 'c'"),
        ("matrix", ";a;b\na;0;1.250\nb;1;0\n", "input.decimal"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_rightly_is_refused(load, format, content, message):
    with pytest.raises(UserError, match=message):
        load(format, content)


def test_the_size_limit_counts_unpacked_bytes(load, monkeypatch):
    monkeypatch.setattr(GmlOptions, "most_bytes", 1 << 20)
    for pack in (bytes, gzip.compress):
        with pytest.raises(UserError, match="limit of 1 MB"):
            load("gml", pack(b"graph [ ]" + b"\n" * (1 << 20)))


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("pajek", "*Vertices 4000\n*Arcs\n1 2\n"),
        ("metis", "4000 0\n"),
        ("node_link", json.dumps({"links": [[1, 2]], "note": "x" * 150_000})),
        (
            "graphml",
            "<graphml><graph>" + '<edge source="a" target="b"/>' * 9000 + "</graph></graphml>",
        ),
        ("matrix", "".join(f",n{n}" for n in range(9000)) + "\na" + ",1" * 9000),
    ],
    ids=lambda value: value[:9],
)
def test_a_graph_that_memory_cannot_hold_is_refused(save, tmp_path, format, content):
    options = options_for(format, save(content))
    with runtime_of(FORMS[0], Location.of(tmp_path / "tmp")) as work:
        assert Result().add(read_input(work, options)[1].collect()).nodes
        work.memory = 1 << 20
        with pytest.raises(UserError, match=r"must hold this graph.*\nSet 'memory: \d+MB'"):
            read_input(work, options)


@pytest.mark.parametrize(
    ("format", "frame", "link"),
    [
        ("graphml", "<graphml><graph>{}</graph></graphml>", '<edge source="a" target="b"/>'),
        ("gml", "graph [ {} ]", "edge [ source 1 target 2 ] "),
    ],
)
def test_a_refusal_for_memory_names_enough(save, tmp_path, monkeypatch, format, frame, link):
    monkeypatch.setattr("linkmill.readers.formats.graphs.draft._LINK_BYTES", 1 << 14)
    monkeypatch.setattr("linkmill.readers.formats.xml_stream.CHUNK_BYTES", 1 << 12)
    options = options_for(format, save(frame.format(link * 20_000)))
    with runtime_of(FORMS[0], Location.of(tmp_path / "tmp")) as work:
        work.memory = 10 << 20
        with pytest.raises(UserError, match="Set 'memory: 400MB'"):
            read_input(work, options)
        work.memory = 400 << 20
        assert Result().add(read_input(work, options)[1].collect()).links


SEEDS = MIXED | {
    "dimacs": "c x\np sp 3 30\n" + "a 1 2 5\na 3 1 2\n" * 15,
    "metis": "% " + "a mesh " * 20 + "\n" + METIS,
    "matrix": ',a,"b c"\na,0,1.50000000000000000000\n"b c",20000000000000000,NA\n',
}


@pytest.mark.parametrize("format", SEEDS)
def test_mangled_input_gives_sound_records_or_a_message(parse, format):
    chance, sound = random.Random(format), 0
    for _ in range(100):
        with contextlib.suppress(UserError):
            assert "" not in parse(format, mutate(SEEDS[format].encode(), chance)).nodes
            sound += 1
    assert sound
