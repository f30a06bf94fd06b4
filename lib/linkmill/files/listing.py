"""Turning the paths in a config into files."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from pyarrow import fs

from linkmill.errors import UserError
from linkmill.files.location import FileStamp, Location, Settings
from linkmill.files.strays import NOT_DATA, stray_kind

MANIFEST_NAME = "_linkmill.json"
"""The file that makes a folder a store."""


def list_files(
    path: str, settings: Settings = (), warn: Callable[[str], None] = lambda text: None
) -> list[FileStamp]:
    """List a file, every file under a folder, or what a glob matches, in name order.

    A path that exists is never taken for a glob. Hidden files and stores in a folder are no input.
    What several symbolic links reach is listed once.
    """
    location = Location.of(path, settings)
    _refuse_dangling(location)
    matches = [location] if location.exists() else list(_matches(location))
    if not matches:
        raise UserError(
            f"{path}: there is no such file or folder.\n"
            "Check the path: a relative one starts at the config file's folder."
        )
    walk = _Walk(warn)
    return each_once((s for match in matches for s in walk.files(match, match.info())), warn)


def each_once(stamps: Iterable[FileStamp], warn: Callable[[str], None]) -> list[FileStamp]:
    """Keep the first path to each real file. One that is named like a backup hides no other."""
    found: dict[tuple[str, bool], FileStamp] = {}
    for stamp in stamps:
        file = Location(stamp.uri)
        first = found.setdefault((real_path(file), _is_no_data(file.name)), stamp)
        if first.uri != stamp.uri:
            warn(f"{stamp.uri} and {first.uri} are the same file, which is read once.")
    return list(found.values())


def real_path(location: Location) -> str:
    return os.path.realpath(location.uri) if location.is_local else location.uri


def _is_no_data(name: str) -> bool:
    return bool(NOT_DATA.fullmatch(name) or stray_kind(name, ()))


def _refuse_dangling(location: Location) -> None:
    if location.is_local and os.path.islink(location.uri) and not os.path.exists(location.uri):
        raise UserError(
            f"{location} is a symbolic link to {os.readlink(location.uri)}, which leads to no "
            "file.\nRestore or mount what it points to, or remove the link."
        )


def _children(folder: Location, pattern: str = "*") -> list[fs.FileInfo]:
    """Give what the pattern matches, less hidden files. Arrow would omit a dangling link."""

    def wanted(name: str) -> bool:
        return not name.startswith(".") and fnmatch.fnmatchcase(name, pattern)

    if folder.is_local:
        with os.scandir(folder.uri) as entries:
            links = sorted(entry.name for entry in entries if entry.is_symlink())
        for name in links:
            if wanted(name) and not _is_no_data(name):
                _refuse_dangling(folder / name)
    return [entry for entry in folder.children() if wanted(entry.base_name)]


def _matches(pattern: Location) -> Iterator[Location]:
    if not any(mark in pattern.uri for mark in "*?["):
        return
    parents = [pattern.parent] if pattern.parent.exists() else _matches(pattern.parent)
    for parent in filter(Location.is_folder, parents):
        yield from (parent / entry.base_name for entry in _children(parent, pattern.name))


@dataclass
class _Walk:
    warn: Callable[[str], None]
    folders: dict[str, Location] = field(default_factory=dict)
    """Where each real folder was first met."""

    def files(self, location: Location, info: fs.FileInfo) -> Iterator[FileStamp]:
        if info.type != fs.FileType.Directory:
            yield FileStamp(location.uri, info.size or 0, info.mtime_ns or 0)
            return
        real = real_path(location)
        if (first := self.folders.setdefault(real, location)) != location:
            self.warn(f"{location} and {first} are the same folder, which is read once.")
            return
        entries = _children(location)
        if any(entry.base_name == MANIFEST_NAME for entry in entries):
            return
        for entry in entries:
            child = location / entry.base_name
            # Followed, a link to a folder above would bring in all that lies beside the input.
            is_folder = entry.type == fs.FileType.Directory
            if is_folder and f"{real}/".startswith(real_path(child).rstrip("/") + "/"):
                self.warn(f"{child} is a link to a folder that holds it, and is not followed.")
            else:
                yield from self.files(child, entry)
