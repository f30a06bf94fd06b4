import dataclasses
import random

import numpy as np
import pytest

from linkmill.errors import DamagedTableError, UserError
from linkmill.lookup import suggestions
from linkmill.lookup.links import links
from linkmill.lookup.network import Network
from tests.lookup.stores import write_store


def random_links(seed, nodes=60, links=400):
    rng = random.Random(seed)
    pick = lambda: f"n{int(nodes * rng.random() ** 2)}"  # noqa: E731
    return {(pick(), pick()): rng.randint(1, 9) for _ in range(links)}


@pytest.fixture(scope="module")
def weights():
    return random_links(1)


@pytest.fixture(scope="module")
def store(weights, tmp_path_factory):
    links = [(*pair, weight) for pair, weight in weights.items()]
    return write_store(tmp_path_factory.mktemp("index"), links, lone=["alone"])


@pytest.mark.parametrize("cache_bytes", [0, 500, 1 << 20])
@pytest.mark.parametrize("direction", ["in", "out"])
def test_links_of_any_set_of_nodes(store, weights, direction, cache_bytes):
    network, rng = Network(store, cache_bytes), random.Random(2)
    ids = {row["name"]: row["id"] for row in store.table("nodes").read().to_pylist()}
    step = 1 if direction == "out" else -1
    every = sorted((*(ids[n] for n in pair[::step]), weight) for pair, weight in weights.items())
    for size in (0, 1, 1, 1, 3, 20, 200):
        asked = rng.choices(list(ids.values()), k=size)
        found = network.links(asked, direction)
        rows = list(zip(found.node, found.other, found.weight, strict=True))
        assert rows == [link for link in every if link[0] in asked]
        assert network.cache.size_bytes <= cache_bytes


def test_names_counts_and_degrees_keep_the_order_given(store, weights):
    network = Network(store)
    names = ["n30", "alone", "n0", "n30", "n7"]
    ids = [network.id_of(name) for name in names]
    assert network.names_of(ids) == names
    degrees = network.degrees(ids)
    assert list(degrees.out_degree) == [sum(a == name for a, _ in weights) for name in names]
    assert list(degrees.in_weight) == [
        sum(weight for (_, b), weight in weights.items() if b == name) for name in names
    ]
    assert list(network.counts_of(ids)) == list(np.maximum(degrees.in_weight, degrees.out_weight))
    assert network.names_of([]) == [] == list(network.degrees([]).in_degree)
    with pytest.raises(IndexError):
        network.names_of([0])


def test_a_lookup_reads_only_its_own_row_groups_and_only_once(tmp_path):
    network = Network(write_store(tmp_path, [(f"n{n}", f"n{n + 1}") for n in range(300)]))
    for _ in range(2):
        for direction in ("in", "out"):
            assert len(network.links([network.id_of("n150")], direction).other) == 1
    assert [network.table(name).groups_read for name in ("names", "edges", "reverse")] == [1, 1, 1]


def test_names_of_any_script_and_length_are_found(tmp_path):
    names = ["007", "7", "é", "z", "\uffee", "😀", "שלום", "a b", "x" * 9000, "A" * 9000, "null"]
    network = Network(write_store(tmp_path, [], lone=names, group_rows=2, part_rows=5))
    assert network.names_of([network.id_of(name) for name in names]) == names
    assert [network.find(name) for name in ("", "0", "y", "😀😀")] == [None] * 4


def test_an_undefined_association_is_nan(tmp_path):
    network = Network(write_store(tmp_path, [("a", "b", 0), ("a", "c", 2)]))
    found = network.links([network.id_of("a")], "out")
    np.testing.assert_array_equal(found.association, [1.0, np.nan])


@pytest.mark.parametrize(
    ("asked", "meant"),
    [
        ("GIRL", "'girl' or 'girls'"),
        ("mcdonald", "'McDonald'"),
        ("gril", "'girl'"),
        ("firl", "'girl'"),
        ("united states of x", "'United_States_of_X'"),
        ("c+", "'c++'"),
        ("МОСКВА", "'москва'"),
        ("Mcdonnalds", "'McDonald'"),
        (" girl ", "'girl' or 'girls'"),
        ("gir\udcff", "'girl'"),
    ],
)
def test_an_unknown_name_gets_suggestions(tmp_path, asked, meant):
    lone = ["girl", "McDonald", "United_States_of_X", "c++", "москва"]
    network = Network(write_store(tmp_path, [("girls", "boys")], lone, group_rows=3))
    with pytest.raises(UserError) as error:
        network.id_of(asked)
    assert str(error.value).endswith(f"Did you mean {meant}?")


def test_the_commoner_spelling_is_offered_even_for_a_name_that_is_there(tmp_path, monkeypatch):
    monkeypatch.setattr(suggestions, "_COMMONEST", 0)
    common = [("coffee", "friend", 99), ("tomorrow", "friend", 50)]
    lone = ["coffield", "coffin", *(f"b{n}" for n in range(30)), "cofee", "freind", "tommorow"]
    network = Network(write_store(tmp_path, common, lone))
    typed = ["coffie", "cofee", "freind", "tommorow"]
    assert [network.similar(x)[0] for x in typed] == ["coffee", "coffee", "friend", "tomorrow"]
    assert network.similar("coffee") == []
    assert links(network, "cofee").note == "'cofee' has no link. Did you mean 'coffee'?"


def test_no_other_number_is_offered_for_one_that_is_a_node(tmp_path, monkeypatch):
    monkeypatch.setattr(suggestions, "_COMMONEST", 0)
    network = Network(write_store(tmp_path, [("477659", "x", 99)], ["477619"]))
    assert network.similar("477619") == ["477659"]
    assert not links(network, "477619").note
    assert "477659" in network.meant("477658")


def test_the_advice_for_a_missing_job_fits_its_state(tmp_path):
    store = write_store(tmp_path, [("a", "b")], adjacency=False)
    store.manifest.config["adjacency"] = {}
    with pytest.raises(UserError, match="adjacency is in the config, but no run has finished it"):
        Network(store).links([1], "in")
    store.manifest.failures["adjacency"] = "The disk is full."
    with pytest.raises(UserError, match=r"adjacency failed: The disk is full\. Mend that"):
        Network(store).links([1], "in")


def test_a_rare_name_in_another_case_is_suggested(store, monkeypatch):
    monkeypatch.setattr(suggestions, "_COMMON_GROUPS", 1)
    with pytest.raises(UserError, match="Did you mean 'alone'"):
        Network(store).id_of("ALONE")


def test_a_removed_name_is_told_its_cutoff_and_never_suggested(tmp_path):
    removed = {"rare": (3, "min_count"), "the": (99, "stop_words")}
    options = {"min_count": 2000, "lowercase": True}
    network = Network(write_store(tmp_path, [("a", "b")], removed=removed, options=options))
    assert network.id_of("A") == network.id_of("a")
    with pytest.raises(UserError, match=r"count is 3, so preprocess.min_count \(2,000\)"):
        network.id_of("Rare")
    with pytest.raises(UserError, match="stop_words removed it"):
        network.id_of("the")
    with pytest.raises(UserError, match="See the commonest"):
        network.id_of("rarer")


def test_an_empty_network(tmp_path):
    network = Network(write_store(tmp_path, []))
    assert len(network.links([1], "in").node) == 0
    with pytest.raises(UserError, match="not in the network"):
        network.id_of("a")


def test_a_missing_or_stale_reverse_names_the_job_to_run(tmp_path):
    network = Network(write_store(tmp_path / "bare", [("a", "b")], adjacency=False))
    with pytest.raises(UserError, match="adjacency:"):
        network.links([1], "in")
    store = write_store(tmp_path / "stale", [("a", "b")])
    jobs = store.manifest.jobs
    jobs["preprocess"] = dataclasses.replace(jobs["preprocess"], version="2")
    assert not Network(store).has_reverse
    with pytest.raises(UserError, match=r"(?s)stale.*--only adjacency"):
        Network(store).degrees([1])


def test_a_flipped_byte_is_reported(tmp_path):
    store = write_store(tmp_path, [("a", "b")])
    (file,) = (tmp_path / "edges").iterdir()
    footer = store.table("edges").open(store.table("edges").parts[0]).metadata
    column = footer.row_group(0).column(1)
    content = bytearray(file.read_bytes())
    content[column.data_page_offset + column.total_compressed_size - 1] ^= 1
    file.write_bytes(content)
    with pytest.raises(DamagedTableError, match="'edges' is damaged"):
        Network(store).links([1], "out")
