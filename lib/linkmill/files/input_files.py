"""The files of an input, each with its compression and encoding."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeVar

from linkmill.errors import UserError
from linkmill.files.archives import Member, content_blocks, leads_into_archive, members
from linkmill.files.compression import (
    damaged,
    first_block,
    open_file,
    without_compression_suffix,
)
from linkmill.files.copies import without_copies
from linkmill.files.data_files import DataFile, data_files, data_listing
from linkmill.files.encodings import UTF8, decode, not_text, standard_name
from linkmill.files.listing import Warn, each_once, ignore
from linkmill.files.location import FileStamp, Location, Settings
from linkmill.files.memo import remembered
from linkmill.files.table_versions import TableFile

T = TypeVar("T")

HEAD_BYTES = 64 << 10
_COMPRESSION_RATIO = 4
_TELLING_BYTES = 4096
_MANY_FILES = 100
_QUICK_LOOK_SECONDS = 0.001
# Text has next to no control characters. PDF and RTF may have none, but are no plain text either.
_CONTROL = re.compile("[\\x00\\x02-\\x08\\x10-\\x19]")
_PASSES_FOR_TEXT = ("%PDF-", "{\\rtf1")


@dataclass(frozen=True)
class InputFile:
    """A file, or one member of the archive at `location`."""

    location: Location
    size: int
    """Bytes as stored, or as they are once taken out of the archive."""
    compression: str | None = None
    member: Member | None = None
    encoding: str = UTF8
    container: Literal["Parquet", "ORC"] | None = None
    """None for text."""
    partition: Mapping[str, str | None] = field(default_factory=dict, compare=False)
    """The columns that its folders give, as in `year=2020/`."""
    table: TableFile | None = field(default=None, compare=False)
    """Set for a file of a Delta or Iceberg table."""
    opening: str = field(default="", compare=False)
    """The first character of its text that is no white space, if that was seen."""

    @property
    def name(self) -> str:
        return f"{self.location}/{self.member.name}" if self.member else self.location.uri

    @property
    def suffix(self) -> str:
        """In lower case, before any suffix of compression."""
        return without_compression_suffix(self.name).rpartition(".")[2].lower()

    @property
    def can_be_split(self) -> bool:
        return self.compression in (None, "bzip2") and self.encoding == UTF8

    @property
    def estimated_bytes(self) -> int:
        """About how much text it holds."""
        name = self.member and self.member.name
        packed = without_compression_suffix(name) != name if name else self.compression
        return self.size * (_COMPRESSION_RATIO if packed or self.container else 1)

    def stored_blocks(self, block_bytes: int) -> Iterator[bytes]:
        """Stream the content unpacked, but not decoded."""
        return content_blocks(self.location, self.member, block_bytes)

    def blocks(self, block_bytes: int) -> Iterator[bytes]:
        """Stream the content as UTF-8, with no byte-order mark."""
        text, _ = decode(self.name, self.stored_blocks(block_bytes), self.encoding)
        return (piece.encode() for piece in text)

    def sibling(self, name: str) -> InputFile | None:
        """Give the file of that name in the same folder, in an archive too."""
        path = Location(self.name, self.location.settings).parent / name
        if not self.member:
            return single_file(path) if path.exists() else None
        inside = members(self.member.archive, path.settings) or ()
        is_there = any(path.uri == f"{self.location}/{member.name}" for member in inside)
        return single_file(path) if is_there else None

    def head(self, size: int = HEAD_BYTES) -> tuple[str, bool]:
        """Give the start of the text, with \\n for every line end, and whether that is all."""
        if self.member:
            content = next(self.stored_blocks(size), b"")
        else:
            _, content = first_block(self.location, size)
        # To look is not to read: XML in an encoding of its own must get as far as its parser.
        text = "".join(decode(self.name, [content], self.encoding, "replace")[0])
        return text.replace("\r\n", "\n").replace("\r", "\n"), len(content) < size

    def first_lines(
        self, wanted: int, passed_over: Callable[[str], bool] = lambda line: False
    ) -> list[str]:
        """Give the first whole lines, as far as `wanted` that are not blank or passed over."""
        for size in (HEAD_BYTES, 16 * HEAD_BYTES, 256 * HEAD_BYTES):
            text, whole = self.head(size)
            lines = text.split("\n")[: None if whole else -1]
            filled = 0
            for number, line in enumerate(lines, 1):
                filled += bool(line.strip()) and not passed_over(line)
                if filled == wanted:
                    return lines[:number]
            if whole or filled > 1:
                break
        return lines or [text[:HEAD_BYTES]]


def list_data_files(paths: Sequence[str], settings: Settings, warn: Warn) -> list[DataFile]:
    """List each file once, less copies and the notes and scripts that lie beside data."""
    warnings: list[str] = []
    files = [file for path in paths for file in data_files(path, settings, warnings.append)]
    if len(paths) > 1:
        files = each_once(files, warnings.append)
    files = without_copies(files, set(paths), settings, warnings.append)
    # What one path leaves out, another may name.
    for warning in dict.fromkeys(warnings):
        if warning.partition(" was left out")[0] not in paths or "a copy of" in warning:
            warn(warning)
    return files


def watched_files(path: str, settings: Settings = ()) -> list[FileStamp]:
    """Give the files whose change makes an input stale, opening no data. A table has just one."""
    listing = data_listing(path, settings, ignore)
    return [*listing.files, *(table.stamp for table in listing.tables)]


def inspect_files(
    stamps: Iterable[FileStamp], settings: Settings, encoding: str | None
) -> list[InputFile]:
    """Look at the start of each file. Empty ones are left out."""
    files = tuple(map(DataFile.of_stamp, stamps))
    look = partial(for_each_file, lambda file: _inspect(file, settings, encoding), files)
    inspected = remembered((files, settings, encoding), look, len)
    return list(filter(None, inspected))


def single_file(location: Location, encoding: str | None = None) -> InputFile:
    """Open a path that must be one file, or an archive of one."""
    if not leads_into_archive(location.uri):
        # A glob or a folder is no file.
        open_file(location).close()
    files = data_files(location.uri, location.settings, ignore)
    if len(files) != 1:
        raise UserError(
            f"{location}: it holds {len(files)} files.\nName one of them, as ARCHIVE/FILE."
        )
    return _inspect(files[0], location.settings, encoding) or InputFile(
        files[0].stored_in(location.settings), 0, member=files[0].member
    )


def for_each_file(look: Callable[..., T], files: Iterable[object], threads: int = 16) -> list[T]:
    """Look at many files at once: on remote storage, each look is mostly waiting."""
    files, results, started = list(files), list[T](), time.perf_counter()
    # Threads would only slow down looks that do not wait, as at small files on a local disk.
    for file in files[:-_MANY_FILES]:
        if time.perf_counter() - started > (len(results) + _MANY_FILES) * _QUICK_LOOK_SECONDS:
            break
        results.append(look(file))
    with ThreadPoolExecutor(threads) as pool:
        return [*results, *pool.map(look, files[len(results) :])]


def _inspect(listed: DataFile, settings: Settings, encoding: str | None) -> InputFile | None:
    if not listed.size:
        if without_compression_suffix(listed.uri) != listed.uri:
            raise damaged(listed.uri, "compressed", "it has no bytes")
        return None
    location, member = listed.stored_in(settings), listed.member
    if member:
        compression: str | None = "zip" if member.offset is None else "tar"
        head = next(content_blocks(location, member, _TELLING_BYTES), b"")
    else:
        compression, head = first_block(location, _TELLING_BYTES)
    make = partial(
        InputFile,
        location,
        listed.size,
        compression,
        member,
        partition=listed.partition,
        table=listed.table,
    )
    if head.startswith(b"PAR1\x15") or (head.startswith(b"ORC") and b"\0" in head):
        file = make(container="ORC" if head.startswith(b"ORC") else "Parquet")
        if compression:
            raise UserError(f"{file.name}: this {file.container} file is packed.\nUnpack it first.")
        return file
    if listed.table:
        raise damaged(listed.uri, "table's", "it is neither Parquet nor ORC")
    if not head:
        return None
    pieces, encoding = decode(listed.uri, [head], standard_name(encoding or UTF8), "replace")
    text = "".join(pieces)
    binary = "\0" in text and len(_CONTROL.findall(text)) > max(1, len(text) // 20)
    if binary or text.startswith(_PASSES_FOR_TEXT):
        raise not_text(listed.uri, encoding, head[:24])
    return make(encoding=encoding, opening=text.lstrip()[:1])
