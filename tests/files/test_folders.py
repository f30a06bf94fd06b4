import zipfile
from dataclasses import astuple

import pytest

from linkmill.errors import UserError
from linkmill.files.input_files import list_data_files
from linkmill.files.location import FileStamp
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
