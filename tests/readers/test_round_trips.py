"""Write a random network in each format and spelling, read it back, and compare."""

import bz2
import contextlib
import csv
import gzip
import io
import itertools
import lzma
import random
from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkmill.errors import UserError
from linkmill.readers.formats.word_list import one_letter_apart, patterns
from tests.readers.dumps import html_page, xml_export, xml_page
from tests.readers.local import Result, read

AWKWARD = ["#x", "%41", '5"', "null", "NaN", "007", "7", "<S>", "é", "語", "a'b", "\\", "😀", "-1"]
COUNTS = st.integers(1, 10**12)
WITH_DELIMITERS = ["a b", "x,y", "p;q", '"quoted"', 'say "a,b"']


def networks(names, weights=COUNTS):
    return st.dictionaries(st.tuples(names, names), weights, min_size=1, max_size=25)


def words(*extra):
    return st.sampled_from([*AWKWARD, *extra])


@st.composite
def savings(draw):
    """How a file is saved, and the split size that it is read with."""
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    pack = draw(st.sampled_from([bytes, bytes, gzip.compress, bz2.compress, lzma.compress]))
    last = draw(st.sampled_from(["", end, end * 2]))
    split_size = draw(st.sampled_from([None, 23, 150]))
    return lambda text: pack(
        (text.rstrip("\n").replace("\n", end) + last).encode(encoding)
    ), split_size


@pytest.fixture(scope="module")
def round_trip(tmp_path_factory):
    file = tmp_path_factory.mktemp("round") / "input"

    def run(format, text, saving, **options):
        file.write_bytes(saving[0](text))
        result = read(format, file, split_size=saving[1], **options)
        assert not result.rejects
        return result

    return run


@given(
    networks(words(*WITH_DELIMITERS), st.integers(-99, 10**6) | st.floats(-1e6, 1e6)),
    st.sampled_from(",;"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.permutations(range(4)),
    savings(),
)
def test_csv(round_trip, links, delimiter, quoting, order, saving):
    decimal, text = "," if delimiter == ";" else ".", io.StringIO()
    rows = [(*pair, str(weight).replace(".", decimal), "x") for pair, weight in links.items()]
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([row[i] for i in order] for row in [("From", "To", "Weight", "Note"), *rows])
    assert (
        dict(round_trip("edges", text.getvalue(), saving, decimal=decimal, nulls=[]).links) == links
    )


@given(
    networks(words(), st.integers(1, 10**6)), st.sampled_from(["\t", " ", "  ", " \t"]), savings()
)
def test_edge_lists(round_trip, links, gap, saving):
    text = "# a note\n" + "".join(f"{a}{gap}{b}{gap}{w}\n" for (a, b), w in links.items())
    assert round_trip("edges", text, saving, nulls=[]).links == links


@given(networks(words("#", ",", '"')), st.sampled_from(["\t", " "]), savings())
def test_ngrams(round_trip, links, gap, saving):
    text = "".join(f"{a} {b}{gap}{count}\n" for (a, b), count in links.items())
    assert round_trip("ngrams", text, saving).links == links


@given(networks(words(",", "_"), st.integers(2, 10**9)), st.integers(1, 3), savings())
def test_books(round_trip, links, version, saving):
    shape = [
        "{0}\t1900\t1\t1\t1\n{0}\t1901\t{1}\t1\t1\n",
        "{0}\t1900\t1\t1\n{0}\t1901\t{1}\t1\n",
        "{0}\t1900,1,1\t1901,{1},1\n",
    ][version - 1]
    text = "".join(shape.format(" ".join(pair), count - 1) for pair, count in links.items())
    assert round_trip("google_books", text, saving).links == links


@given(networks(words("x,y", '"q"')), savings())
def test_clickstream(round_trip, links, saving):
    text = "".join(f"{a}\t{b}\tlink\t{count}\n" for (a, b), count in links.items())
    assert round_trip("clickstream", text, saving).links == links


def out_links(links):
    return {a: [b for source, b in links if source == a] for pair in links for a in pair}.items()


@given(networks(words(), st.just(1)), st.sampled_from(" \t,;"), savings())
def test_adjacency(round_trip, links, gap, saving):
    text = "".join(gap.join([node, *targets]) + "\n" for node, targets in out_links(links))
    assert round_trip("adjacency", text, saving).links == links


@given(networks(st.integers(1, 30).map(str), st.floats(-1e9, 1e9)), savings())
def test_matrix_market(round_trip, links, saving):
    text = f"%%MatrixMarket matrix coordinate real general\n%\n30 30 {len(links)}\n"
    text += "".join(f"{a} {b} {value!r}\n" for (a, b), value in links.items())
    assert dict(round_trip("matrix_market", text, saving).links) == links


TITLES = st.sampled_from(["A", "É", "AT&T", "Re: zero", "100%", "語", 'The "x"', "A, b (c)"])


@given(networks(TITLES, st.just(1)), savings())
def test_wikipedia(round_trip, links, saving):
    pages = [xml_page(a, " ".join(f"[[{b}]] [[{b}|x]]" for b in bs)) for a, bs in out_links(links)]
    assert round_trip("wikipedia_xml", xml_export(*pages), saving).links == links
    text = "".join(html_page(name, targets * 2) for name, targets in out_links(links))
    assert round_trip("wikipedia_html", text, saving).links == links


@given(
    st.lists(st.lists(st.sampled_from(["a", "it's", "Ünï", "語", "3.5"]), min_size=1), min_size=1),
    st.integers(1, 3),
    st.randoms(use_true_random=False),
    savings(),
)
def test_text(round_trip, sentences, window, chance, saving):
    text = "".join(
        chance.choice([" ", "\n", ", "]).join(terms) + chance.choice([". ", "?\n", "\n\n"])
        for terms in sentences
    )
    result = round_trip("text", text, saving, window=window)
    pairs = [(a, b) for s in sentences for i, a in enumerate(s) for b in s[i + 1 : i + 1 + window]]
    assert result.links == Counter(pairs)
    assert result.counts == Counter(itertools.chain(*sentences))


@given(st.lists(st.text("abé語", min_size=1, max_size=4), min_size=1, max_size=40), savings())
def test_word_list(round_trip, listed, saving):
    assert round_trip("word_list", "\n".join(listed), saving).nodes == set(listed)
    rows = pa.concat_tables(patterns(pa.array(listed), False))
    found = Result().add(one_letter_apart(rows, both_ways=True))
    assert found.links == {
        (a, b): 1
        for a, b in itertools.product(listed, listed)
        if len(a) == len(b) and sum(map(str.__ne__, a, b)) == 1
    }


SEEDS = {
    "edges": [
        'source,target,weight\na,"b c",1.5\n"x""",y,2\n',
        "% sym\n1 2 3\n2 3\n",
        "a;b;1,5\n",
        "a\tb\n1 2\n",
    ],
    "ngrams": ["a b\t12\nc d\t1,000\n"],
    "google_books": ["a b\t1900\t3\t1\na\t1900,3,1\t1901,4,1\n"],
    "text": ["It's 3.5 m. Ünï 語。\n\nx y"],
    "adjacency": ["a: b, c\nb: c\n", "1 2 3\n2\n", "a\tb c\n"],
    "matrix_market": [
        "%%MatrixMarket matrix coordinate real general\n3 3 40\n" + "1 2 1.5\n3 1 2\n" * 20
    ],
    "wikipedia_html": [html_page("A", ["B"]) * 2],
    "wikipedia_xml": [
        xml_export(xml_page("A", "[[B|c]] <!--x-->"), xml_page("R", "#REDIRECT [[A]]"))
    ],
    "clickstream": ["prev\tcurr\ttype\tn\nA\tB\tlink\t5\nother-x\tB\tother\t7\n"],
    "word_list": ["cold\ncord\n"],
}
SPLINTERS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#%,.;:-+eE019<>[]|&\xff\xc3\x0b\x1a\x1c'),
    *(
        text.encode()
        for text in ["\ufeff", "\u00a0", "\u2028", "−", "٣", "²", "9" * 25, "e999", '""', "&#0;"]
    ),
]


def mutate(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 6)):
        at = chance.randint(0, len(content))
        content[at : at + chance.choice([0, 0, 1, 4])] = chance.choice([b"", *SPLINTERS])
    return bytes(content[: chance.choice([None, None, chance.randint(0, len(content))])])


@pytest.mark.parametrize("format", SEEDS)
def test_mangled_input_gives_sound_records_or_a_message(parse, format):
    chance, sound = random.Random(format), 0
    for _ in range(100):
        with contextlib.suppress(UserError):
            result = parse(format, mutate(chance.choice(SEEDS[format]).encode(), chance))
            assert "" not in result.nodes
            sound += 1
    assert sound > 10
