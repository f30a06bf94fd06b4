"""Whichever bit of a store is flipped, the answer is right or the damage is named."""

import contextlib
import errno
import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import linkmill
from linkmill.cli.main import main
from linkmill.errors import DamagedTableError, LinkmillError
from linkmill.files.location import Location, StorageError
from linkmill.store import stored_file
from linkmill.store.manifest import read_manifest, write_manifest
from linkmill.store.reader import Store
from tests.lookup.stores import write_store


@pytest.fixture(scope="module")
def built(build):
    rng = random.Random(3)
    links = [(f"n{rng.randrange(40)}", f"n{rng.randrange(40)}", n % 9 + 1) for n in range(300)]
    queries = [{"target": "n1", "length": 1}]
    store = build(links, pagerank={"iterations": 3}, paths={"queries": queries})
    return Path(store.location.uri)


@pytest.fixture
def folder(built, tmp_path):
    return shutil.copytree(built, tmp_path / "store")


@contextlib.contextmanager
def flipped(file, bit):
    def flip():
        with open(file, "r+b") as handle:
            handle.seek(bit // 8)
            (byte,) = handle.read(1)
            handle.seek(bit // 8)
            handle.write(bytes([byte ^ 1 << bit % 8]))

    flip()
    try:
        yield
    finally:
        flip()


def first_part(folder, table):
    return folder / table / Store.open(folder).table(table).parts[0].name


def call(capsys, *arguments):
    return main(list(map(str, arguments))), *capsys.readouterr()


def test_every_byte_of_a_table_is_checked(tmp_path):
    table = write_store(tmp_path, ["ab", "bc", "ca"], group_rows=2).table("nodes")
    file = first_part(tmp_path, "nodes")
    # No reader needs the four letters that start the file.
    for byte in range(4, file.stat().st_size):
        with flipped(file, 8 * byte + byte % 8), pytest.raises(DamagedTableError, match=file.name):
            table.read()


def test_every_bit_of_the_manifest_is_checked(tmp_path):
    write_store(tmp_path, ["ab"], adjacency=False)
    file = tmp_path / "_linkmill.json"
    size = file.stat().st_size
    for bit in [*range(200), *range(200, 8 * size, 11), *range(8 * size - 200, 8 * size)]:
        with flipped(file, bit), pytest.raises(LinkmillError, match="damaged"):
            Store.open(tmp_path)


def test_other_programs_read_the_files_as_plain_parquet(built):
    edges = Store.open(built).table("edges").read()
    assert pq.read_table(built / "edges").equals(edges, check_metadata=True)
    rows = duckdb.execute("FROM read_parquet(?)", [f"{built}/edges/*.parquet"]).fetchall()
    assert rows == [tuple(row.values()) for row in edges.to_pylist()]


def outline_bits(file):
    """A bit of the footer, and one of the last page's header."""
    footer = pq.read_metadata(file)
    column = footer.row_group(footer.num_row_groups - 1).column(footer.num_columns - 1)
    return 8 * (file.stat().st_size - 100), 8 * (column.data_page_offset + 1)


@pytest.mark.parametrize("rows", ["", "WHERE src > 1"])
def test_sql_checks_footers_and_the_headers_of_pages(tmp_path, rows):
    write_store(tmp_path, [(str(n), str(n // 2)) for n in range(30)])
    file = first_part(tmp_path, "edges")
    for bit in outline_bits(file):
        with flipped(file, bit), pytest.raises(DamagedTableError, match=file.name):
            linkmill.open_store(tmp_path).sql(f"SELECT count(dst) FROM edges {rows}")


def test_sql_leaves_alone_the_parts_that_lack_its_keys(tmp_path):
    edges = write_store(tmp_path, [(str(n), str(n // 2)) for n in range(99)]).table("edges")
    file = tmp_path / "edges" / edges.parts[1].name
    keys = edges.parts[0].last, edges.parts[2].first
    with flipped(file, outline_bits(file)[0]):
        for key in keys:
            found = linkmill.open_store(tmp_path).sql("SELECT src FROM edges WHERE src = ?", [key])
            assert found == [{"src": key}]


def test_to_spark_checks_footers_and_the_headers_of_pages(folder):
    file = first_part(folder, "edges")
    for bit in outline_bits(file):
        with flipped(file, bit), pytest.raises(DamagedTableError, match=file.name):
            # It must not get as far as to use the session.
            linkmill.open_store(folder).to_spark("edges", object())


def test_verify_names_each_damaged_file(folder, capsys):
    assert linkmill.open_store(folder).verify() == []
    code, out, err = call(capsys, "verify", folder)
    assert (code, out[:9], err) == (0, "No damage", "")
    assert call(capsys, "verify", folder, "--format", "json") == (0, "[]\n", "")

    edges, ranks = first_part(folder, "edges"), first_part(folder, "pagerank")
    ranks.unlink()
    with flipped(edges, 0), flipped(folder / "paths.txt", 9):
        found = linkmill.open_store(folder).verify()
        code, out, err = call(capsys, "verify", folder, "--format", "json")
    assert (code, json.loads(out)) == (1, found)
    assert [(each["file"], each["job"]) for each in found] == [
        (f"edges/{edges.name}", "preprocess"),
        (f"pagerank/{ranks.name}", "pagerank"),
        ("paths.txt", "paths"),
    ]
    assert found[1]["problem"] == "is missing"
    assert "--force --only preprocess --only pagerank --only paths" in err

    with flipped(folder / "_linkmill.json", 999):
        code, out, err = call(capsys, "verify", folder)
    assert (code, "_linkmill.json" in out, "Restore the manifest" in err) == (1, True, True)


def test_verify_reads_a_large_file_in_steps(folder, monkeypatch):
    monkeypatch.setattr(stored_file, "_BYTES_AT_ONCE", 97)
    store, file = linkmill.open_store(folder), first_part(folder, "edges")
    assert store.verify() == []
    for bit in range(0, 8 * file.stat().st_size, 4001):
        with flipped(file, bit):
            assert len(store.verify()) == 1


def test_a_store_with_no_checksums_is_read_and_verified_by_its_pages(folder, capsys):
    location = Location.of(folder)
    manifest, edges = read_manifest(location), Store.open(folder).table("edges").read()
    for table in manifest.jobs["preprocess"].tables.values():
        table.parts[:] = [replace(part, tail=0, checksum=None) for part in table.parts]
    write_manifest(location, manifest)
    store = linkmill.open_store(folder)
    assert store.to_arrow("edges") == edges
    assert store.sql("SELECT count(*) AS n FROM edges WHERE src > 0") == [{"n": len(edges)}]
    code, _, err = call(capsys, "verify", folder)
    assert (code, "results of preprocess. Their footers" in err) == (0, True)
    file = first_part(folder, "edges")
    with flipped(file, 8 * pq.read_metadata(file).row_group(0).column(1).data_page_offset - 1):
        assert [each["job"] for each in store.verify()] == ["preprocess"]


def test_a_deleted_plain_file_is_noticed_and_made_again(folder, built):
    (folder / "paths.txt").unlink()
    store = linkmill.open_store(folder)
    assert store.status()["paths"]["state"] == "failed"
    assert "paths.txt is missing" in store.status()["paths"]["reason"]
    linkmill.run(Store.open(folder).manifest.config | {"store": str(folder)})
    assert (folder / "paths.txt").read_text() == (built / "paths.txt").read_text()


def test_a_plain_file_that_is_yet_to_replace_one_of_its_size_is_sound(folder):
    staging = folder / "_staging" / Store.open(folder).manifest.jobs["paths"].version
    staging.mkdir(parents=True)
    shutil.copy(folder / "paths.txt", staging)
    with flipped(folder / "paths.txt", 0):
        assert linkmill.open_store(folder).verify() == []


class Unreachable:
    closed = False

    def seek(self, *_):
        raise OSError("AWS Error NETWORK_CONNECTION during GetObject")

    read = tell = seek


@pytest.mark.parametrize("fault", ["permission", "network"])
def test_storage_that_fails_is_not_called_damaged(folder, monkeypatch, fault):
    def refusing(file, sound=Location.open):
        if not file.name.endswith(".parquet"):
            return sound(file)
        if fault == "permission":
            raise PermissionError(errno.EACCES, "Permission denied")
        return pa.PythonFile(Unreachable(), mode="r")

    monkeypatch.setattr(Location, "open", refusing)
    store = linkmill.open_store(folder)
    asked = [store.verify, lambda: store.links("n1"), lambda: store.sql("FROM edges")]
    for ask in [*asked, lambda: store.to_arrow("edges")]:
        with pytest.raises(StorageError, match=f"(?i)cannot be read: .*{fault}") as caught:
            ask()
        assert "Rebuild" not in str(caught.value)


def test_a_connection_that_breaks_once_is_made_again(folder):
    table = Store.open(folder).table("edges")
    file = table.file(table.parts[0])
    opened = file.parquet()
    file._file = pa.PythonFile(Unreachable(), mode="r")
    assert opened.read(use_threads=False) == table.read_part(table.parts[0])


@pytest.mark.slow
def test_a_thousand_flipped_bits_give_no_wrong_answer(folder, capsys):
    def answers(table, with_sql):
        questions = [
            lambda store: store.links("n1", limit=None),
            lambda store: store.node("n2"),
            lambda store: store.route("n3", "n4"),
            lambda store: store.to_arrow(table).to_pylist(),
            lambda store: store.sql(f"FROM {table}"),
        ]
        for question in questions[: 4 + with_sql]:
            try:
                yield question(linkmill.open_store(folder))
            except LinkmillError as error:
                assert "damaged" in str(error)
                yield None

    files = sorted([*folder.glob("*/*.parquet"), folder / "_linkmill.json", folder / "paths.txt"])
    right = {table: list(answers(table, True)) for table in Store.open(folder).table_names}
    rng, refused = random.Random(17), 0
    for number in range(1000):
        file = rng.choice(files)
        table = "edges" if file.parent == folder else file.parent.name
        with flipped(file, rng.randrange(8 * file.stat().st_size)):
            for found, wanted in zip(answers(table, number % 5 == 0), right[table], strict=False):
                assert found in (None, wanted)
                refused += found is None
            code, out, _ = call(capsys, "verify", folder)
            assert (code, file.name in out) == (1, True)
    assert refused > 1000
