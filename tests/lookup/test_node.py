import json

import linkmill
from linkmill.cli.main import main
from tests.lookup.stores import add_table, write_store


def test_every_table_of_nodes_appears_and_no_other(tmp_path, caplog):
    store = write_store(tmp_path, [("a", "b", 3), ("a", "c", 1), ("d", "a", 1)])
    every = {"id": [1, 2, 3, 4], "name": list("abcd")}
    own = {"Score": ["x", "y"], "label": [True, None]}
    add_table(store, "node_attributes", {"id": [1, 3], "name": ["a", "c"], **own})
    add_table(store, "katz", every | {"score": [0.5, 0.25, 0.1, 0.0]})
    add_table(store, "other", every | {"score": [9, 8, 7, 6]})
    add_table(store, "pairs", {"id": [1, 1, 2], "name": list("aab"), "partner": [2, 3, 1]})
    add_table(store, "old", every | {"age": [1, 1, 1, 1]}, made_from="0")
    opened = linkmill.open_store(tmp_path)
    caplog.clear()
    assert opened.node("a") == {
        "id": 1,
        "name": "a",
        "count": 4,
        "in_degree": 1,
        "out_degree": 2,
        "in_weight": 1,
        "out_weight": 4,
        "score": 0.5,
        "other_score": 9,
        "attribute_Score": "x",
        "attribute_label": True,
    }
    assert caplog.messages == [
        "The table 'old' is left out: it is stale, since preprocess has run again."
    ]
    assert [opened.node(name)["attribute_Score"] for name in "bcd"] == [None, "y", None]


def test_the_command_keeps_names_and_headers_as_text(tmp_path, capsys):
    store = write_store(tmp_path, [("=a", "b")], adjacency=False)
    columns = {"id": [1], "name": ["=a"], "@note": ["\x1b[2J"], "size": [float("inf")]}
    add_table(store, "node_attributes", columns)

    def printed(*more):
        assert main(["node", str(tmp_path), "=a", *more]) == 0
        return capsys.readouterr().out

    known = {"id": 1, "name": "=a", "count": 1, "@note": "\x1b[2J", "size": "Infinity"}
    assert json.loads(printed("--format", "json")) == known
    assert printed("--format", "csv") == "id,name,count,'@note,size\n1,'=a,1,\x1b[2J,inf\n"
    assert "@note  \\x1b[2J\n" in printed()
    assert main(["node", str(tmp_path), "B"]) == 2
    assert "Did you mean 'b'?" in capsys.readouterr().err
