"""The files that hold one path's data: in folders, in archives, and in tables' current versions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import unquote

from linkmill.files.archives import ARCHIVE_SUFFIX, Member, members
from linkmill.files.listing import Listing, Stamp, Warn, is_wanted, list_path, no_such_path
from linkmill.files.location import FileStamp, Location, Settings
from linkmill.files.memo import remembered
from linkmill.files.strays import strays
from linkmill.files.table_versions import TableFile, TableVersion

_PARTITION = re.compile(r"([^=]+)=([^=]*)")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class DataFile(FileStamp):
    """A member of an archive has the URI ARCHIVE/MEMBER."""

    member: Member | None = None
    partition: Mapping[str, str | None] = field(default_factory=dict, compare=False)
    table: TableFile | None = field(default=None, compare=False)
    table_path: str | None = None
    """The path of the Delta or Iceberg table that holds it."""

    @classmethod
    def of_stamp(cls, stamp: FileStamp) -> DataFile:
        return stamp if isinstance(stamp, cls) else cls(stamp.uri, stamp.size, stamp.modified_ns)

    def stored_in(self, settings: Settings) -> Location:
        return Location(self.member.archive.uri if self.member else self.uri, settings)


def data_listing(path: str, settings: Settings, warn: Warn) -> Listing:
    """List a path, less the notes and scripts that lie beside data."""

    def look() -> tuple[Listing, list[str]]:
        warnings: list[str] = []
        listing = list_path(path, settings, warnings.append)
        files = without_strays(listing.files, path, warnings.append)
        return listing._replace(files=files), warnings

    listing, warnings = remembered((path, settings), look, lambda seen: len(seen[0].files))
    for warning in warnings:
        warn(warning)
    return listing


def data_files(path: str, settings: Settings, warn: Warn) -> list[DataFile]:
    listing = data_listing(path, settings, warn)
    files = [
        replace(file, partition=_partition(file.uri.split("/")[listing.depth : -1]))
        if "=" in file.uri
        else file
        for stamp in listing.files
        for file in _unpacked(stamp, listing, path, settings, warn)
    ]
    if listing.inside and not files:
        raise no_such_path(path)
    return files + [
        DataFile(file.uri, file.size, 0, None, file.partition, file, table.path)
        for table in listing.tables
        for file in _current_files(table)
    ]


def without_strays(stamps: list[Stamp], path: str, warn: Warn) -> list[Stamp]:
    left_out = strays({stamp.uri: stamp.size for stamp in stamps}) - {Location.of(path).uri}
    for uri in sorted(left_out):
        warn(
            f"{uri} was left out: it is named like a note, a backup, a checksum or a script. "
            "If it is data, name it in input.path."
        )
    return [stamp for stamp in stamps if stamp.uri not in left_out]


def _unpacked(
    stamp: FileStamp, listing: Listing, path: str, settings: Settings, warn: Warn
) -> list[DataFile]:
    """Give an archive's files, or else the file. In a folder, only its name marks an archive."""
    is_named = stamp.uri.count("/") < listing.depth
    may_be_archive = stamp.size and (is_named or ARCHIVE_SUFFIX.search(stamp.uri))
    inside = members(stamp, settings) if may_be_archive else None
    if inside is None:
        return [] if stamp.uri in listing.inside else [DataFile.of_stamp(stamp)]
    pattern = listing.inside.get(stamp.uri, [])
    files = [
        DataFile(f"{stamp.uri}/{member.name}", member.size, stamp.modified_ns, member)
        for member in inside
        if _is_chosen(member, pattern, warn)
    ]
    return without_strays(files, path, warn)


def _is_chosen(member: Member, pattern: list[str], warn: Warn) -> bool:
    parts = member.name.split("/")
    pattern = [*pattern, *["*"] * (len(parts) - len(pattern))]
    uris = ("/".join([member.archive.uri, *parts[: n + 1]]) for n in range(len(parts)))
    wanted = (is_wanted(uri, part, warn) for uri, part in zip(uris, pattern, strict=True))
    return len(parts) == len(pattern) and all(wanted)


def _partition(folders: list[str]) -> dict[str, str | None]:
    """Read folders such as `year=2020`, as Hive and Spark name them."""
    pairs = (named.groups() for named in map(_PARTITION.fullmatch, folders) if named)
    return {unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, text in pairs}


def _current_files(table: TableVersion) -> list[TableFile]:
    from linkmill.files import delta, iceberg

    files = delta.current_files(table) if table.kind == "Delta" else iceberg.current_files(table)
    # The libraries give no fixed order, and sums of fractions follow it.
    return sorted(files, key=lambda file: file.uri)
