import gzip
import io
import tarfile
import zipfile
from dataclasses import astuple

import pyarrow as pa
import pytest

from linkmill.errors import UserError
from linkmill.files import archives, memo
from linkmill.files.input_files import inspect_files, list_data_files, single_file, watched_files
from linkmill.files.location import FileStamp, Location
from linkmill.store.freshness import digest, input_digests
from tests.readers.local import read


@pytest.fixture
def listed(tmp_path):
    """Make files, and links where a name has ' -> ', and give what is read with the warnings."""

    def make(*entries, paths=("in",)):
        for entry in entries:
            name, _, target = entry.partition(" -> ")
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).symlink_to(target) if target else (tmp_path / name).write_text("a b")
        warnings = []
        stamps = list_data_files([str(tmp_path / path) for path in paths], (), warnings.append)
        return [stamp.uri.removeprefix(f"{tmp_path}/") for stamp in stamps], warnings

    return make


def test_each_real_file_is_listed_once(listed):
    files = ["in/a/x", "in/a/y -> x", "in/b -> a", "in/c -> ../far", "in/d -> ../far/z", "far/z"]
    assert listed(*files)[0] == ["in/a/x", "in/c/z"]
    assert listed(paths=["in/*/*", "far"])[0] == ["in/a/x", "in/c/z"]


def test_links_that_loop_are_not_followed(listed):
    loops = ["in/a/b -> ../b", "in/b/a -> ../a", "in/self -> .", "in/up -> ..", "in/root -> /"]
    assert listed("in/a/x", "in/b/y", "beside", *loops)[0] == ["in/a/b/y", "in/a/x"]


@pytest.mark.parametrize("path", ["in", "in/*.tsv", "in/b.tsv"])
@pytest.mark.parametrize("target", ["gone", "b.tsv"])
def test_a_dangling_link_is_an_error(listed, path, target):
    with pytest.raises(UserError, match=f"b.tsv is a symbolic link to {target}"):
        listed("in/a.tsv", f"in/b.tsv -> {target}", paths=[path])


def test_a_dangling_link_that_is_no_input_does_no_harm(listed):
    assert listed("in/a.tsv", "in/.#a -> gone", "in/README -> gone")[0] == ["in/a.tsv"]
    assert listed("in/b.txt -> gone", paths=["in/*.tsv"])[0] == ["in/a.tsv"]


def test_strays_are_passed_over_with_a_warning(listed):
    strays = ["out.g~", "out.g.BAK", "out.g.orig", "md5sums.txt", "out.g.sha256", "get.py"]
    strays += ["meta.g", "ent.g.person.name", "g.properties", "ReadMe", "Makefile"]
    data = ["corpus.old", "corpus.pl", "meta.tsv", "out.g"]
    files, warnings = listed(*(f"in/{name}" for name in strays + data))
    assert files == [f"in/{name}" for name in data]
    assert len(warnings) == len(strays)
    assert listed(paths=["in/get.py"]) == (["in/get.py"], [])
    assert listed(paths=["in/*.py"]) == (["in/get.py"], [])


def test_strays_in_an_archive_are_passed_over_too(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("ties.tsv", "ties.tsv.bak"):
            archive.writestr(name, "a\tb\n")
    result = read("edges", tmp_path / "all.zip")
    assert (result.links, "ties.tsv.bak was left out" in result.warnings) == ({("a", "b"): 1}, True)


def test_a_backup_does_not_hide_the_link_to_it(listed):
    assert listed("in/a.bak", "in/b.tsv -> a.bak")[0] == ["in/b.tsv"]


def test_the_digest_of_a_folder_that_needs_no_mending_is_that_of_all_its_files(listed, tmp_path):
    names = ["in/2gms/2gm-0000", "in/2gms/2gm-0001", "in/docs/md5sums"]
    listed(names[0], f"{names[1]} -> ../../far", names[2], "far")
    files = [tmp_path / name for name in names]
    stamps = [FileStamp(str(file), 3, file.stat().st_mtime_ns) for file in files]
    path = str(tmp_path / "in")
    assert input_digests([path], ()) == {path: digest(list(map(astuple, stamps)))}


def test_what_starts_with_an_underscore_or_a_dot_is_no_data(listed):
    hidden = ["in/_temporary/0/part-0", "in/_1990.txt", "in/.part-0.crc", "in/.git/x"]
    files, warnings = listed("in/part-0", "in/_day=1/part-0", *hidden)
    assert files == ["in/_day=1/part-0", "in/part-0"]
    assert [w.split("/")[-1].split()[0] for w in warnings] == ["_1990.txt", "_temporary"]
    assert listed(paths=["in/*"])[0] == files
    assert listed(paths=["in/_temporary"]) == (["in/_temporary/0/part-0"], [])
    assert listed(paths=["in/_*.txt"]) == (["in/_1990.txt"], [])
    assert "_1990" not in str(listed(paths=["in", "in/_1990.txt"])[1])


def test_the_digests_of_sparks_output_and_of_a_zip_file_are_as_released(tmp_path):
    (tmp_path / "day=1").mkdir()
    files = [tmp_path / name for name in ("_SUCCESS", "all.zip", "day=1/part-0")]
    for file, content in zip(files, [b"", zipped({"x": b"a b"}), b"a b"], strict=True):
        file.write_bytes(content)
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    assert input_digests([str(tmp_path)], ()) == {str(tmp_path): digest(stamps)}


ROWS = b"src,dst\n" + b"".join(b"a%d,b%d\n" % (n, n) for n in range(20))
OTHER_ROWS = ROWS.replace(b"a", b"c")


def zipped(files):
    with zipfile.ZipFile(stored := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stored.getvalue()


def tarred(files, compression="gz"):
    with tarfile.open(fileobj=(stored := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stored.getvalue()


@pytest.fixture
def contents(tmp_path):
    """Write files, and give the content of each that is read, with the warnings."""

    def make(files, *paths):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        warnings = []
        stamps = list_data_files([str(tmp_path / p) for p in paths or [""]], (), warnings.append)
        return {
            file.name.removeprefix(f"{tmp_path}/"): b"".join(file.blocks(1 << 16))
            for file in inspect_files(stamps, (), None)
        }, "\n".join(warnings)

    return make


COPIES = {
    "x.csv.gz": gzip.compress,
    "x (1).csv": bytes,
    "x(2).csv.gz": gzip.compress,
    "x.csv (1).gz": gzip.compress,
    "x - Copy.csv": bytes,
    "x copy 2.csv": bytes,
    "x.csv.1": bytes,
    "download.zip": lambda content: zipped({"x.csv": content}),
    "download.tar.gz": lambda content: tarred({"./x.csv": content}),
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_is_read_once(contents, name):
    read, warnings = contents({"x.csv": ROWS, name: COPIES[name](ROWS)})
    assert read == {"x.csv": ROWS}
    assert name in warnings and "a copy of" in warnings


@pytest.mark.parametrize("name", COPIES)
def test_a_changed_copy_is_refused_until_both_are_named(contents, name):
    files = {"x.csv": ROWS, name: COPIES[name](ROWS + b"e,f\n")}
    with pytest.raises(UserError, match=r"(?s)count twice.*input.path"):
        contents(files)
    assert sorted(contents(files, *files)[0].values()) == [ROWS, ROWS + b"e,f\n"]


@pytest.mark.parametrize(
    "files",
    [
        {"x (1).csv": ROWS, "x (2).csv": OTHER_ROWS},
        {"x.1.gz": gzip.compress(ROWS), "x.2.gz": gzip.compress(OTHER_ROWS)},
        {"jan.zip": zipped({"x.csv": ROWS}), "feb.zip": zipped({"x.csv": OTHER_ROWS})},
        {"part-0": ROWS, "part-1": ROWS},
        {"film=Rocky/part-0": ROWS, "film=Rocky (2)/part-0": ROWS},
        {"speech (2019).txt": ROWS, "speech (2020).txt": ROWS},
    ],
    ids=" ".join,
)
def test_parts_are_no_copies(contents, files):
    read, warnings = contents(files)
    assert (len(read), warnings) == (2, "")


def test_a_second_download_is_refused_though_it_shares_no_line(contents):
    files = {"x.csv": ROWS, "x (1).csv": OTHER_ROWS}
    with pytest.raises(UserError, match="changed copy"):
        contents(files)
    assert contents(files, "x.csv", "x (*).csv")[0] == files


def test_an_archive_beside_its_folder_and_its_second_download(contents):
    archive = tarred({"x.csv": ROWS, "y.csv": OTHER_ROWS})
    read, _ = contents({"g.tar.gz": archive, "g (1).tar.gz": archive, "g/x.csv": ROWS})
    assert read == {"g/x.csv": ROWS, "g.tar.gz/y.csv": OTHER_ROWS}


ARCHIVES = {
    "g.zip": zipped,
    "g.tar": lambda files: tarred(files, ""),
    "g.tgz": tarred,
    "g.tar.bz2": lambda files: tarred(files, "bz2"),
    "g.tar.xz": lambda files: tarred(files, "xz"),
    "g.tar.zst": lambda files: pa.compress(tarred(files, ""), "zstd", asbytes=True),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_an_archive_is_read_as_a_folder(contents, name):
    beside = ["g/README.g", "g/meta.g", "g/ent.g.person.name", "g/._out.g", "__MACOSX/g/x", "g/_x"]
    members = {"g/out.g": ROWS, "g/more.gz": gzip.compress(OTHER_ROWS), "g/empty": b""}
    members["g/last.zst"] = pa.compress(b"e f", "zstd", asbytes=True)
    read, warnings = contents({name: ARCHIVES[name](dict.fromkeys(beside, b"?") | members)})
    expected = {"g/out.g": ROWS, "g/more.gz": OTHER_ROWS, "g/last.zst": b"e f"}
    assert read == {f"{name}/{member}": content for member, content in expected.items()}
    assert warnings.count("was left out") == 4


@pytest.mark.parametrize("name", ["g.zip", "g.tgz"])
def test_a_path_may_lead_into_an_archive(contents, tmp_path, name):
    members = {"ego/0.edges": ROWS, "ego/0.feat": b"1 0 0", "ego/1.edges": OTHER_ROWS, "x.py": b"?"}
    files = {name: ARCHIVES[name](members)}
    assert list(contents(files, f"{name}/ego/*.edges")[0].values()) == [ROWS, OTHER_ROWS]
    assert len(contents({}, "g.*/ego")[0]) == 3
    assert contents({}, f"{name}/x.py") == ({f"{name}/x.py": b"?"}, "")
    assert [stamp.uri for stamp in watched_files(f"{tmp_path}/{name}/ego")] == [
        f"{tmp_path}/{name}"
    ]
    file = single_file(Location(f"{tmp_path}/{name}/ego/0.edges"))
    assert (file.sibling("0.feat").head(), file.sibling("absent")) == (("1 0 0", True), None)
    with pytest.raises(UserError, match="no such file"):
        contents({}, f"{name}/ego/*.csv")


@pytest.mark.parametrize("keep", [700, 1024, 1100, 2048])
def test_a_truncated_tar_archive_fails_wherever_it_ends(contents, keep):
    with pytest.raises(UserError, match="truncated or damaged"):
        contents({"g.tar": tarred({"a": ROWS, "b": OTHER_ROWS}, "")[:keep]})


def test_many_members_do_not_each_decompress_the_archive(contents, monkeypatch):
    monkeypatch.setattr(archives, "_BLOCK_BYTES", 4096)
    blocks, decompressed = [], archives.decompressed

    def counted(name, *arguments):
        for block in decompressed(name, *arguments):
            blocks.append(name.endswith(".tgz"))
            yield block

    monkeypatch.setattr(archives, "decompressed", counted)
    members = {f"{n}.txt": b"%d b\n" % n for n in range(600)}
    assert list(contents({"g.tgz": tarred(members)})[0].values()) == list(members.values())
    assert sum(blocks) < 20 * len(tarred(members, "")) / 4096


def test_partitions_are_the_folders_below_the_path(tmp_path):
    folder = tmp_path / "weight=9" / "src=a%2Fb%3D" / "day=__HIVE_DEFAULT_PARTITION__"
    folder.mkdir(parents=True)
    (folder / "x=1.csv").write_text("a b")
    for path in ("weight=9", "weight=9/src=*/*/*.csv"):
        [file] = list_data_files([str(tmp_path / path)], (), print)
        assert file.partition == {"src": "a/b=", "day": None}


def test_members_whose_names_start_with_a_step_are_not_hidden(contents):
    read, _ = contents({"g.zip": zipped({"./x": ROWS}), "h.tgz": tarred({"../y": OTHER_ROWS})})
    assert list(read.values()) == [ROWS, OTHER_ROWS]


def test_only_the_committed_files_of_a_stream_are_read(contents):
    def batch(*names):
        return "\n".join(
            ["v1", *(f'{{"path":"file:///old/home/{name}"}}' for name in names)]
        ).encode()

    log = {"8": batch("expired"), "9.compact": batch("a"), "10": batch("day=1/b")}
    files = dict.fromkeys(["a", "day=1/b", "day=1/failed", "expired"], ROWS)
    read, warnings = contents(files | {f"_spark_metadata/{n}": text for n, text in log.items()})
    assert (list(read), warnings.count("not committed")) == (["a", "day=1/b"], 2)


def test_a_graphalytics_archive_keeps_its_direction(tmp_path):
    members = {"g.e": b"1 2\n2 3\n", "g.properties": b"graph.g.directed = false\n"}
    (tmp_path / "g.tar.zst").write_bytes(ARCHIVES["g.tar.zst"](members))
    result = read("edges", tmp_path / "g.tar.zst")
    assert (set(result.links), result.plan.directed) == ({("1", "2"), ("2", "3")}, False)


def test_a_run_lists_many_files_once_and_the_next_run_anew(build, tmp_path, monkeypatch):
    for number in range(memo.MANY_FILES):
        (tmp_path / f"text{number}.txt").write_text("tea milk.\n")
    listed, children = [], Location.children
    monkeypatch.setattr(Location, "children", lambda at: listed.append(at.uri) or children(at))
    sections = {"input": {"format": "text", "path": str(tmp_path)}, "index": {}}
    for files in (memo.MANY_FILES, memo.MANY_FILES + 1):
        jobs = build(**sections).manifest.jobs
        assert (jobs["preprocess"].figures["total_weight"], listed.count(str(tmp_path))) == (
            files,
            1,
        )
        assert jobs["index"].figures["documents"] == files
        (tmp_path / "more.txt").write_text("tea sugar.\n")
        listed.clear()
