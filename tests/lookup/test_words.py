"""Collocates, senses and comparisons, against NLTK and counts taken straight from the text."""

import csv
import json
import math
import random
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest
from nltk.metrics import BigramAssocMeasures as Nltk

import linkmill
from linkmill.cli.main import main
from linkmill.errors import UserError
from linkmill.lookup.network import Network
from linkmill.lookup.words import senses
from linkmill.lookup.words.collocates import collocates
from tests.lookup.stores import write_store

WORDS = [first + second for first in "bcdfgh" for second in "aeiou"]
TOPICS = [("river", 5), ("money", 8), ("else", 8)]


def sentences(seed, words=WORDS):
    draw = random.Random(seed)
    odds = [1 / rank for rank in range(1, len(words) + 1)]
    return [draw.choices(words, odds, k=draw.randint(1, 12)) for _ in range(400)]


TEXT, OTHER_TEXT = sentences(1), sentences(2, [*reversed(WORDS[3:]), "zu"])


def pairs_of(text, window=1, directed=True):
    pairs = Counter()
    for words in text:
        for place, word in enumerate(words):
            for other in words[place + 1 : place + 1 + window]:
                pairs.update([(word, other), (other, word)][: 2 - directed])
    return pairs


@pytest.fixture(scope="module")
def text_store(build, tmp_path_factory):
    def make(text=TEXT, reading=(), **sections):
        file = tmp_path_factory.mktemp("text") / "text.txt"
        file.write_text("".join(" ".join(words) + "\n" for words in text))
        source = {"format": "text", "path": file, "line_ends_sentence": True, **dict(reading)}
        return linkmill.open_store(build(input=source, **sections).location.uri)

    return make


@pytest.fixture(scope="module")
def plain(text_store):
    return text_store(adjacency={}, preprocess={"association": "npmi"})


@pytest.fixture(scope="module")
def other(text_store):
    return text_store(OTHER_TEXT, preprocess={"min_count": 30})


@pytest.mark.parametrize(
    ("window", "directed", "cutoffs"),
    [
        (1, True, {}),
        (1, True, {"stop_words": 1, "min_count": 30, "min_weight": 2}),
        (3, True, {}),
        (2, False, {}),
        (2, False, {"stop_words": 1, "min_weight": 2}),
    ],
)
def test_measures_equal_nltks(text_store, window, directed, cutoffs):
    store = text_store(reading={"window": window, "directed": directed}, preprocess=cutoffs)
    pairs, counts = pairs_of(TEXT, window, directed), Counter(w for s in TEXT for w in s)
    firsts, seconds, total = counts, counts, counts.total()
    if window > 1:
        firsts, seconds = (Counter(pair[end] for pair in pairs.elements()) for end in (0, 1))
        total = pairs.total()
    rows = store.collocates("bi", limit=None)
    expected = {
        (side, pair[end])
        for pair, weight in pairs.items()
        for side, end in (("out", 1), ("in", 0))[: 1 + directed]
        if pair[1 - end] == "bi" and weight >= 3 and pair[end] in store
    }
    assert {(row["direction"], row["name"]) for row in rows} == expected
    assert len(rows) == len(expected) > 10
    for row in rows:
        pair = ("bi", row["name"]) if row["direction"] == "out" else (row["name"], "bi")
        table = pairs[pair], (firsts[pair[0]], seconds[pair[1]]), total
        weight = pairs[pair] // (2 if pair[0] == pair[1] and not directed else 1)
        assert (row["weight"], row["count"]) == (weight, counts[row["name"]])
        dice = Nltk.dice(table[0], (counts[pair[0]], counts[pair[1]]), total)
        assert row["log_dice"] == pytest.approx(14 + math.log2(dice))
        assert row["pmi"] == pytest.approx(Nltk.pmi(*table))
        assert row["t_score"] == pytest.approx(Nltk.student_t(*table))
        signed = math.copysign(Nltk.likelihood_ratio(*table), row["pmi"])
        assert row["log_likelihood"] == pytest.approx(signed, abs=1e-9)


@pytest.mark.parametrize("by", ["log_dice", "weight", "log_likelihood", "npmi"])
def test_the_order_and_the_limit(plain, by):
    rows = plain.collocates("ba", by=by, min_weight=0, limit=0)
    order = [(-row[by], plain.id_of(row["name"]), row["direction"] == "in") for row in rows]
    assert order == sorted(order)
    for limit in (1, 7, 40):
        assert plain.collocates("ba", by=by, min_weight=0, limit=limit) == rows[:limit]
    incoming = [row for row in rows if row["direction"] == "in"]
    assert plain.collocates("ba", by=by, min_weight=0, direction="in", limit=0) == incoming
    if by == "npmi":
        stored = {(x["direction"], x["name"]): x["association"] for x in plain.links("ba", limit=0)}
        assert {(row["direction"], row["name"]): row["npmi"] for row in rows} == stored


def test_a_hub_in_many_row_groups_and_an_undefined_measure(tmp_path):
    links = [("hub", f"n{n}", 3 + n % 5) for n in range(100)] + [("hub", "none", 0)]
    rows = collocates(Network(write_store(tmp_path, links)), "hub", min_weight=0, limit=0).rows
    assert [row["log_dice"] for row in rows[:-1]] == pytest.approx(
        sorted((14 + math.log2(2 * w / (500 + w)) for *_, w in links[:-1]), reverse=True)
    )
    assert (rows[-1]["name"], rows[-1]["log_dice"]) == ("none", None)


def test_versus_runs_from_one_word_to_the_other(tmp_path):
    links = [("strong", "tea", 50), ("strong", "man", 30), ("powerful", "man", 2)]
    links += [("strong", "case", 20), ("powerful", "case", 20), ("strong", "rare", 2)]
    links += [("powerful", "engine", 80), ("most", "powerful", 9), ("strong", "engine", 4)]
    write_store(tmp_path, links)
    store = linkmill.open_store(tmp_path)
    rows = store.collocates("strong", "powerful")
    assert [tuple(row.values())[:4] for row in rows] == [
        ("out", "tea", 50, 0),
        ("out", "man", 30, 2),
        ("out", "case", 20, 20),
        ("out", "engine", 4, 80),
        ("in", "most", 0, 9),
    ]
    assert rows[0]["log_dice"] == pytest.approx(14 + math.log2(100 / (106 + 50)))
    assert rows[0]["other_log_dice"] is None
    assert store.collocates("strong", "powerful", limit=3) == [*rows[:2], rows[-1]]
    assert store.collocates("strong", "powerful", limit=1) == rows[:1]


def test_a_link_with_a_negative_log_dice_still_sides_with_its_word(tmp_path):
    links = [("a", "x", 3), ("b", "y", 3), ("big", "x", 10**7), ("big", "y", 10**7)]
    rows = collocates(Network(write_store(tmp_path, links)), "b", "a").rows
    assert [row["name"] for row in rows] == ["y", "x"]
    assert rows[0]["log_dice"] < 0


def test_key_words(plain, other):
    ours, theirs = (Counter(w for s in text for w in s) for text in (TEXT, OTHER_TEXT))
    rows = plain.compare(other, limit=None, smoothing=100)
    # 'zu' is in neither network, and a word that only the other's cutoff removed keeps its count.
    assert {row["name"] for row in rows} == set(WORDS)
    assert "zu" not in other
    assert any(row["other_count"] and row["name"] not in other for row in rows)
    for row in rows:
        assert row == pytest.approx(key_word(row["name"], ours, theirs, 100))
    for by in ("log_likelihood", "log_ratio", "keyness"):
        ranked = plain.compare(other, limit=None, by=by)
        assert ranked == sorted(ranked, key=lambda row: (-row[by], plain.id_of(row["name"])))
        assert plain.compare(other.location.uri, limit=4, by=by) == ranked[:4]
    assert rows == sorted(rows, key=lambda row: -row["log_likelihood"])
    last = other.compare(plain, limit=None)[-1]
    assert (last["name"], last["count"]) == ("ba", 0)
    assert last["log_likelihood"] == pytest.approx(-rows[0]["log_likelihood"])


def key_word(name, ours, theirs, smoothing):
    counts, sizes = (ours[name], theirs[name]), (ours.total(), theirs.total())
    rate, other_rate = (1e6 * count / size for count, size in zip(counts, sizes, strict=True))
    g2 = Nltk.likelihood_ratio(counts[0], (sum(counts), sizes[0]), sum(sizes))
    return {
        "name": name,
        "count": counts[0],
        "other_count": counts[1],
        "keyness": (rate + smoothing) / (other_rate + smoothing),
        "log_likelihood": math.copysign(g2, rate - other_rate),
        "log_ratio": math.log2((counts[0] or 0.5) / (counts[1] or 0.5) * sizes[1] / sizes[0]),
        "per_million": rate,
        "other_per_million": other_rate,
    }


@pytest.mark.slow
def test_the_key_words_of_two_parties(build, shared_data):
    with open(shared_data / "sotu" / "metadata.csv", newline="") as file:
        addresses = [row for row in csv.DictReader(file) if int(row["year"]) >= 1945]

    def party(name):
        files = [shared_data / "sotu/texts" / a["file"] for a in addresses if a["party"] == name]
        built = build(input={"format": "text", "path": files}, preprocess={"lowercase": True})
        counts = built.table("nodes").read(["name", "count"]).to_pydict().values()
        return linkmill.open_store(built.location.uri), Counter(dict(zip(*counts, strict=True)))

    (first, ours), (second, theirs) = party("Republican"), party("Democratic")
    expected = [key_word(name, ours, theirs, 1) for name in ours | theirs]
    expected.sort(key=lambda row: -row["log_likelihood"])
    rows = first.compare(second, limit=10)
    assert rows == [pytest.approx(row) for row in expected[:10]]
    assert "freedom" in [row["name"] for row in rows]


@pytest.mark.parametrize("direction", ["in", "out"])
def test_an_undirected_store_has_no_sides(text_store, direction):
    store = text_store(TEXT[:50], {"directed": False})
    assert store.collocates("ba", direction="both") == store.collocates("ba") != []
    for ask in (store.collocates, partial(store.collocates, "be"), partial(store.compare, store)):
        with pytest.raises(UserError, match="does not know which word came first"):
            ask("ba", direction=direction)


def test_a_words_company_in_two_stores(plain, other):
    ours, theirs = (
        {(r["direction"], r["name"]): r for r in store.collocates("hu", min_weight=0, limit=0)}
        for store in (plain, other)
    )
    rows = plain.compare(other, "hu", limit=0)
    heavy = {key for side in (ours, theirs) for key, row in side.items() if row["weight"] >= 3}
    assert {(row["direction"], row["name"]) for row in rows} == heavy
    for row in rows:
        for prefix, side in (("", ours), ("other_", theirs)):
            own = side.get((row["direction"], row["name"]), {"weight": 0, "log_dice": None})
            assert all(row[prefix + column] == own[column] for column in ("weight", "log_dice"))
    leads = [(row["log_dice"] or 0) - (row["other_log_dice"] or 0) for row in rows]
    assert leads == sorted(leads, reverse=True)


@pytest.mark.parametrize(
    ("reading", "preprocess", "named"),
    [
        ({"directed": False}, {}, r"direction \(input.directed is true and false\)"),
        ({"window": 2}, {"lowercase": True}, r"window is 1 and 2\) and in case folding"),
        ({"tokens": "spaces"}, {}, "tokens is words and spaces"),
    ],
)
def test_unlike_stores_are_not_compared(plain, text_store, reading, preprocess, named):
    with pytest.raises(UserError, match=f"cannot be compared: .*{named}"):
        plain.compare(text_store(TEXT[:5], reading, preprocess=preprocess))


def test_senses_part_two_topics(text_store, tmp_path):
    draw = random.Random(4)
    topics = [[f"{topic}{letter}" for letter in "abcdefgh"[:size]] for topic, size in TOPICS]
    text = [[*draw.sample(topic, 4), "bank"] for topic in topics[:2] for _ in range(60)]
    text += [draw.sample(topics[2], 4) for _ in range(200)] + [["bank", "stray"], ["bank"] * 2]
    store = text_store(text, {"window": 4})
    rows = store.senses("bank")
    found = [{row["name"] for row in rows if row["sense"] == sense} for sense in (1, 2)]
    assert found == [set(topics[1]), set(topics[0])]
    assert len(rows) == 13
    pairs = pairs_of(text, 4)
    assert all(row["weight"] == pairs[row["name"], "bank"] for row in rows)
    assert store.senses("bank", limit=2) == rows[:2] + rows[8:10]
    assert 2 <= len(store.senses("bank", neighbors=4)) <= 4
    assert "do not part" not in rows.note

    (tmp_path / "stop.txt").write_text("\n".join(topics[1]))
    left = store.senses("bank", stop_words=tmp_path / "stop.txt")
    assert {(row["sense"], row["name"]) for row in left} == {(1, name) for name in topics[0]}
    assert "The neighbours of 'bank' do not part" in left.note
    # The five words of one topic have 48 hits each on average, and the eight of the other 30.
    assert store.senses("bank", min_count=40) == left


def test_function_words_do_not_tie_a_common_words_senses_together(text_store):
    draw, common = random.Random(5), [f"the{n}" for n in range(30)]
    topics = [[f"{letter}{n}" for n in range(6)] for letter in "abcdefghijklmnopqrst"]
    text = [
        [*draw.sample(topic, 2), *draw.sample(common, 6), *["make"] * (number < 2)]
        for number, topic in enumerate(topics)
        for _ in range(150)
    ]
    text += [[*draw.sample(common, 6), "make"] for _ in range(400)]
    rows = text_store(text, {"window": 8, "directed": False}).senses("make", limit=0, neighbors=12)
    found = {frozenset(row["name"] for row in rows if row["sense"] == sense) for sense in (1, 2)}
    assert found == set(map(frozenset, topics[:2]))


@pytest.mark.parametrize("seed", range(4))
def test_a_topic_with_few_significant_links_is_one_sense(text_store, seed):
    draw, topics = random.Random(seed), [[*letters, "bank"] for letters in ("abcdef", "uvwxyz")]
    rows = text_store([draw.choices(topic, k=5) for topic in topics * 400], {}).senses("bank")
    # A topic may have too few such links to show at all, but it is neither parted nor mixed.
    found = {(row["sense"], row["name"] in topics[0]) for row in rows}
    assert len(found) == len(dict(found)) == len(set(dict(found).values())) > 0


def test_shuffled_text_has_no_senses(text_store):
    draw, words = random.Random(6), [f"w{n}" for n in range(3000)]
    tokens = draw.choices(words, [1 / n for n in range(1, 3001)], k=30_000)
    text = [tokens[start : start + 20] for start in range(0, len(tokens), 20)]
    store = text_store(text, {"window": 5, "directed": False})
    for word in words[5:100:10]:
        rows = store.senses(word)
        assert "do not part" in rows.note if rows else "more than by chance" in rows.note


@pytest.mark.parametrize("seed", range(5))
def test_the_grouping_is_as_good_as_networkxs(seed):
    graph = nx.planted_partition_graph(4, 15, 0.5, 0.06, seed=seed)
    ours = senses._groups(nx.to_numpy_array(graph, range(60)))
    theirs = nx.community.louvain_communities(graph, resolution=0.6, seed=1)
    scores = [nx.community.modularity(graph, each, resolution=0.6) for each in (ours, theirs)]
    assert scores[0] >= scores[1] - 0.01
    assert senses._groups(np.zeros((3, 3))) == []


@pytest.fixture(scope="module")
def star(tmp_path_factory):
    folder, links = tmp_path_factory.mktemp("star"), [("hub", "a", 5), ("hub", "b", 2)]
    removed = {"rare": (1, "min_count")}
    write_store(folder, links, ["lone"], removed, {"min_count": 2}, adjacency=False)
    return str(folder)


@pytest.mark.parametrize(
    ("question", "note"),
    [
        ("collocates STORE lone", "it has no link."),
        ("collocates STORE hub --direction in", "it has no link in."),
        ("collocates STORE b", "its heaviest link weighs 2, which is under the floor"),
        ("collocates STORE b --versus lone", "'lone' has too few"),
        ("compare STORE STORE lone", "it has no link."),
        ("senses STORE hub", "none of its 2 closest neighbours links to another"),
        ("senses STORE lone", "it takes two neighbours"),
    ],
)
def test_too_few_links_are_explained(star, capsys, question, note):
    assert main([star if w == "STORE" else w for w in question.split()] + ["--format=json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == []
    assert "has too few links for an answer" in printed.err
    assert note in printed.err


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ("collocates STORE hbu", "Did you mean 'hub'?"),
        ("collocates STORE hub --versus rare", "preprocess.min_count (2) removed it"),
        ("collocates STORE hub --versus a --by pmi", "Leave out --by"),
        ("collocates STORE hub --min-weight nan", "Give a number"),
        ("senses STORE rare", "preprocess.min_count (2) removed it"),
        ("senses STORE hub --neighbors 1", "from 2 to 2,000"),
        ("compare STORE STORE hbu", "Did you mean 'hub'?"),
        ("compare STORE STORE --min-weight 5", "there is no word"),
        ("compare STORE STORE hub --by keyness", "are for key words"),
        ("compare STORE STORE --smoothing 0", "Give a number above 0"),
        ("thesaurus STORE hub", "Add the line 'thesaurus:'"),
    ],
)
def test_mistakes(star, capsys, question, message):
    assert main([star if word == "STORE" else word for word in question.split()]) == 2
    assert message in capsys.readouterr().err


def test_the_methods_explain_themselves_too(star, caplog):
    store = linkmill.open_store(star)
    assert store.senses("hub") == []
    assert "too few links" in caplog.text
    with pytest.raises(UserError, match="Did you mean 'log_dice'"):
        store.collocates("hub", by="logdice")
