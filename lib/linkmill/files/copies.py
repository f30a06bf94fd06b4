"""Finding files that are copies of others: `x.csv.gz`, `x (1).csv` or `x.zip` beside `x.csv`."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from fnmatch import fnmatchcase

from linkmill.errors import UserError
from linkmill.files.archives import ARCHIVE_SUFFIX, content_blocks
from linkmill.files.compression import without_compression_suffix
from linkmill.files.data_files import DataFile
from linkmill.files.listing import Warn
from linkmill.files.location import Settings

# What browsers, file managers and wget add to a name that is taken.
_COPY_MARK = re.compile(
    r"(?i)(?: ?\((?:\d\d?|copy)\)|(?: -)? copy(?: \d+)?)+(?=[./]|$)|(?<=[a-z])\.\d+$"
)
_BLOCK_BYTES = 1 << 20


def _possible_copies(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Group the files whose names say that they may be one, with the quickest to read first."""
    files = [file for file in files if file.size and not file.table]
    names = [_original_name(file.uri) for file in files]
    loose = {name for file, name in zip(files, names, strict=True) if not file.member}
    groups: dict[tuple[str, ...], list[DataFile]] = {}
    for file, name in zip(files, names, strict=True):
        if file.member:
            # An archive is unpacked beside itself, or into a folder of its name.
            archive, member = file.member.archive.uri, file.member.name
            name = _original_name(f"{archive.rpartition('/')[0]}/{member}")
            if name not in loose:
                name = _original_name(f"{ARCHIVE_SUFFIX.sub('', archive)}/{member}")
        # Spark gives one name to the files of `film=Rocky/` and of `film=Rocky (2)/`.
        partition = (folder for folder in file.uri.split("/")[:-1] if "=" in folder)
        groups.setdefault((name, *partition), []).append(file)
    return [sorted(group, key=_awkwardness) for group in groups.values() if len(group) > 1]


def without_copies(
    files: Sequence[DataFile], paths: Collection[str], settings: Settings, warn: Warn
) -> list[DataFile]:
    """Keep one of the files that are equal. Refuse two versions of one, unless both are named."""
    copies = set()
    for first, *others in _possible_copies(files):
        distinct = [first]
        for file in others:
            # Comparing with all would take too long where a thousand parts are numbered so.
            for earlier in dict.fromkeys([first, distinct[-1]]):
                if _are_equal(earlier, file, settings):
                    warn(f"{file.uri} was left out: it is a copy of {earlier.uri}.")
                    copies.add(file)
                    break
                is_settled = _named_apart(earlier, file, paths)
                if not is_settled and _are_versions(earlier, file, settings):
                    raise UserError(
                        f"{file.uri} seems to be a changed copy of {earlier.uri}, so their records "
                        "would count twice.\nName one of them in input.path. To read both, give "
                        "each a path or a glob of its own."
                    )
            else:
                distinct.append(file)
    return [file for file in files if file not in copies]


def _original_name(uri: str) -> str:
    # The pattern is slow, and few paths have any of its parts.
    plain = without_compression_suffix(uri)
    if not ("(" in uri or "copy" in uri.lower() or plain[-1].isdigit()):
        return plain
    return _COPY_MARK.sub("", without_compression_suffix(_COPY_MARK.sub("", uri)))


def _awkwardness(file: DataFile) -> tuple[bool, bool, int]:
    return bool(file.member), without_compression_suffix(file.uri) != file.uri, len(file.uri)


def _named_apart(one: DataFile, other: DataFile, paths: Collection[str]) -> bool:
    """Whether each is, or lies in, a path or a glob of its own."""

    def holds(path: str, uri: str) -> bool:
        return f"{uri}/".startswith(f"{path}/") or fnmatchcase(uri, path)

    holders = (
        max((path for path in paths if holds(path, file.uri)), key=len, default=None)
        for file in (one, other)
    )
    return len(set(holders) - {None}) == 2


def _blocks(file: DataFile, settings: Settings) -> Iterator[bytes]:
    return content_blocks(file.stored_in(settings), file.member, _BLOCK_BYTES)


@functools.lru_cache(maxsize=1024)
def _are_equal(one: DataFile, other: DataFile, settings: Settings) -> bool:
    pairs = itertools.zip_longest(_blocks(one, settings), _blocks(other, settings))
    return all(block == other_block for block, other_block in pairs)


def _are_versions(one: DataFile, other: DataFile, settings: Settings) -> bool:
    """Beside its original, a second download may differ in every line, as when weights changed.

    Only where both names have a number may they be parts, which share few of their lines.
    """
    marks = [_COPY_MARK.findall(without_compression_suffix(file.uri)) for file in (one, other)]
    if marks[0] == marks[1] or not all(marks):
        return True
    heads = [next(_blocks(file, settings), b"") for file in (one, other)]
    # The first line may be a header.
    lines, other_lines = (set(head.splitlines()[1:]) - {b""} for head in heads)
    return 2 * len(lines & other_lines) > min(len(lines), len(other_lines))
