"""Files as spreadsheets, other systems and people change them."""

import json

import pytest

from linkmill.cli.main import main
from linkmill.errors import UserError
from linkmill.readers.detect import suggest
from linkmill.readers.labels import LABEL
from linkmill.readers.plan import parse_task
from tests.readers.local import options_for, read

RING = {("ash", "elm"): 1, ("elm", "oak"): 1, ("oak", "ash"): 1}


def batches(format, path, **options):
    tasks = options_for(format, path, **options).plan().tasks()
    return [batch for task in tasks for batch in parse_task(task)]


def doubts(format, path):
    return " ".join(batch.warning or "" for batch in batches(format, path))


@pytest.mark.parametrize("top", ["payer,payee\n-,-\n", "from,to\n(id),(id)\n"])
def test_units_above_numbered_nodes_are_left_out(parse, top):
    result = parse("edges", top + "4,5\n5,6\n6,4\n")
    assert result.nodes == {"4", "5", "6"}
    assert "units" in result.warnings


def test_dashes_among_words_are_a_link_with_a_warning(parse):
    result = parse("edges", "source,target\n-,-\nash,elm\n")
    assert result.links == {("-", "-"): 1, ("ash", "elm"): 1}
    assert "units" in result.warnings


@pytest.mark.parametrize("header", ['"payer","payee",""', "source,target,"])
def test_row_numbers_in_a_last_column_are_no_weights(parse, header):
    assert parse("edges", f"{header}\nash,elm,1\nelm,oak,2\noak,ash,3\n").links == RING


def test_rising_weights_are_still_weights(parse):
    links = parse("edges", "ash,oak,\nash,elm,1\nelm,oak,2\noak,ash,3\n").links
    assert links == {("ash", "oak"): 1, ("ash", "elm"): 1, ("elm", "oak"): 2, ("oak", "ash"): 3}


@pytest.mark.parametrize("first", ["1", "1.0", "#REF!", ""])
def test_a_damaged_row_number_does_not_shift_the_columns(parse, first):
    content = f",payer,payee\n{first},fir,ash\n2,ash,elm\n3,elm,oak\n4,oak,ash\n"
    assert parse("edges", content).links == {**RING, ("fir", "ash"): 1}


@pytest.mark.parametrize("top", ["Trees,,\n,,\n", "Who,,What\n", "sep=,\n"])
def test_titles_above_a_node_table_are_passed_over(save, tmp_path, top):
    nodes = save(top + "Id,Label,height\n1,ash,30\n2,elm,35\n", "data/nodes.csv")
    links = save("Source,Target\n1,2\n", "data/edges.csv")
    assert read("edges", links, nodes=nodes).nodes == {"1", "2"}
    assert suggest(str(tmp_path / "data")).options["node_label"] == "Label"


def test_a_label_is_one_line(save):
    nodes = save('Id,Label\n1,"red\noak"\n', "nodes.csv")
    table = batches("edges", save("1 2\n"), nodes=nodes, node_label="Label")[-1].attributes
    assert table[LABEL].to_pylist() == ["red oak"]


def test_a_cell_may_list_the_neighbours(parse):
    links = parse("adjacency", "node,neighbours\nash,elm oak\nelm,oak\noak,ash\n").links
    assert links == {**RING, ("ash", "oak"): 1}
    assert parse("adjacency", "n1,n7 n8\n").links == {("n1", "n7"): 1, ("n1", "n8"): 1}
    assert parse("adjacency", "Rome,New York\n").links == {("Rome", "New York"): 1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("neighbours,node\nash,elm\n", "node first"),
        ("node,neighbours,note\nash,elm,tall\n", "node first"),
        ('ash,"elm,oak"\nelm,oak\noak,ash\n', "whole lists"),
    ],
)
def test_other_tables_of_neighbours_are_refused(parse, content, cause):
    with pytest.raises(UserError, match=cause):
        parse("adjacency", content)


@pytest.mark.parametrize("format", ["adjacency", "word_list"])
def test_a_code_fence_is_no_node(parse, format):
    result = parse(format, "```text\nash\nelm\n```\n")
    assert (result.nodes, result.reasons) == ({"ash", "elm"}, ["a Markdown code fence"] * 2)


@pytest.mark.parametrize("top", ["", "bigram, count\n"])
def test_a_space_after_the_comma_leaves_it_a_delimiter(parse, top):
    links = parse("ngrams", top + "red oak, 4\nold elm, 9\n").links
    assert links == {("red", "oak"): 4, ("old", "elm"): 9}


def test_half_of_a_cell_is_no_ngram(parse):
    result = parse("ngrams", 'red oak,4\n"old elm\nsee note",9\nold ash,1\nold oak,2\n')
    assert (set(result.links.values()), len(result.rejects)) == ({4, 1, 2}, 1)


def test_init_takes_no_turned_list_for_links(save):
    with pytest.raises(UserError, match="node first"):
        suggest(str(save("neighbours,node\nelm oak,ash\nash,elm\n")))


def test_a_total_is_no_vocabulary(parse):
    result = parse("ngrams", "red oak\t4\nold elm\t9\nold ash\t1\nTotal\t14\n")
    assert (result.counts, len(result.rejects)) == ({}, 1)


@pytest.mark.parametrize(
    ("format", "content", "words"),
    [
        ("edges", "Rene\u0301\tAda\n", "separate character"),
        ("pajek", '*Vertices 2\n1 "Rene\u0301"\n*Arcs\n1 2\n', "separate character"),
        ("adjacency", "ash elm\u00a0oak\nelm oak\n", "no-break"),
        (
            "google_books",
            "a b\t1990\t1\t1\na c\t1990\t1\t1\na d\t1990\t1\t1\nSum\t0\t3\t3\n",
            "Sum",
        ),
    ],
)
def test_what_only_looks_right_gives_a_warning(save, format, content, words):
    assert words in doubts(format, save(content))


@pytest.mark.parametrize(
    ("format", "content"),
    [("edges", "Rene\u0301\tAda\n"), ("pajek", '*Vertices 2\n1 "Rene\u0301"\n*Arcs\n1 2\n')],
)
def test_a_run_warns_of_a_separate_accent(save, capsys, format, content):
    config = {"store": "out", "input": {"format": format, "path": str(save(content))}}
    assert main(["run", str(save(json.dumps(config), "network.yaml")), "--only", "preprocess"]) == 0
    assert "separate character" in capsys.readouterr().err


def test_a_label_with_a_separate_accent_gives_a_warning(save):
    nodes = save("Id,Label\n1,Rene\u0301\n2,\n", "nodes.csv")
    last = batches("edges", save("1 2\n"), nodes=nodes, node_label="Label")[-1]
    assert "separate character" in last.warning


def test_an_accent_with_no_composed_form_gives_none(save):
    assert not doubts("edges", save("Ren\u00e9\tx\u0301\n"))


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("Ash,Elm,link,12\nElm,Oak,other,30\n", "clickstream"),
        ("Ash\tElm\tlink\t12\t\nElm\tOak\tother\t30\t\n", "clickstream"),
        ("red oak\t1990\t4\t2\t\nold elm\t1991\t9\t3\t\n", "google_books"),
        ("# FromNodeId\tToNodeId\n1\t2\tseen\n2\t3\tseen\n3\t1\tseen\n", "edges"),
        (",ash,elm,oak\nash,0,#REF!,1\nelm,1,0,2\noak,3,1,0\n", "matrix"),
    ],
)
def test_init_knows_a_format_in_another_dress(save, content, format):
    assert suggest(str(save(content))).options["format"] == format


def test_init_does_not_link_ngrams_to_years(save):
    with pytest.raises(UserError, match="Google Books"):
        suggest(str(save("red oak,1990,4,2\nold elm,1991,9,3\n")))


def test_a_zero_byte_suggests_no_encoding(save):
    assert "encoding" not in suggest(str(save("from,to\na,b\nb,c\nc\0,a\n"))).options


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("name", ["NA", "NaN", "n/a", "#DIV/0!", "\\N", "１２"])
def test_a_missing_value_among_numbered_nodes_is_pointed_out(save, name, late):
    rows = [f"{n}\t{n + 1}\n" for n in range(300)]
    assert not doubts("edges", save("".join(rows))).strip()
    rows.insert(250 if late else 1, f"7\t{name}\n")
    assert f"the node {name} " in doubts("edges", save("".join(rows)))


def test_words_for_nothing_are_plain_names_among_other_words(save):
    assert not doubts("edges", save("EU\tNA\nNA\tnull\nnull\tEU\n")).strip()


@pytest.mark.parametrize(
    ("weights", "doubted"),
    [("5 1.200 3", True), ("5 " * 300 + "1.200", True), ("5 1.200 0.5", False), ("1.200", False)],
)
def test_a_point_that_may_group_thousands_is_pointed_out(save, weights, doubted):
    file = save("".join(f"{n}\t{n + 1}\t{w}\n" for n, w in enumerate(weights.split())))
    assert ("1.200 is read as a fraction" in doubts("edges", file)) == doubted
    assert not any(batch.warning for batch in batches("edges", file, decimal="."))
