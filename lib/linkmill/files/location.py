"""A file or folder, on disk or remote, which the driver and the executors open alike."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pyarrow as pa
from pyarrow import fs

from linkmill.errors import LinkmillError
from linkmill.files import Settings
from linkmill.files.secrets import redact

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]*)://")
_GLOB_MARKS = re.compile(r"([\\{}\[\]*?])")


class StorageError(LinkmillError, OSError):
    """The storage did not answer, or refused. It says nothing of the file, which may be sound."""


def absolute_uri(path: str, folder: str | None = None) -> str:
    """Give a remote URI as it is, and anything else as an absolute path, relative to `folder`."""
    if path.startswith("file:/"):
        path = "/" + path.removeprefix("file:").lstrip("/")
    if _SCHEME.match(path):
        return path.rstrip("/")
    path = os.path.expanduser(path)
    if folder and _SCHEME.match(folder) and not os.path.isabs(path):
        return f"{folder}/{path}".rstrip("/")
    return os.path.abspath(os.path.join(folder or "", path))


@dataclass(frozen=True)
class FileStamp:
    """What tells one version of a file from the next."""

    uri: str
    size: int
    modified_ns: int


@dataclass(frozen=True)
class Location:
    uri: str
    # They can hold credentials.
    settings: Settings = field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, path: str | os.PathLike[str], settings: Settings = ()) -> Location:
        return cls(absolute_uri(os.fspath(path)), settings)

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> Location:
        return replace(self, uri=f"{self.uri.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def parent(self) -> Location:
        return replace(self, uri=self.uri.rpartition("/")[0] or "/")

    @property
    def is_local(self) -> bool:
        return not _SCHEME.match(self.uri)

    @property
    def is_object_store(self) -> bool:
        """Whether it has no folders. An Azure account may have them."""
        return self.uri.startswith(("s3://", "s3a://", "gs://"))

    @property
    def spark_uri(self) -> str:
        """The path for Spark to write to: a bare one would mean HDFS on a YARN cluster."""
        return f"file://{self.uri}" if self.is_local else self.uri

    @property
    def spark_pattern(self) -> str:
        """The path for Spark to read, which takes every path for a glob."""
        return _GLOB_MARKS.sub(r"\\\1", self.spark_uri)

    def resolve(self) -> tuple[fs.FileSystem, str]:
        if self.is_local:
            return fs.LocalFileSystem(), self.uri
        from linkmill.files.remote import remote_filesystem

        return remote_filesystem(self.uri, self.settings)

    def check_writable(self) -> None:
        if not self.is_local:
            from linkmill.files.remote import check_writable

            check_writable(self.uri, self.settings)

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """A remote file is missing, as a FileNotFoundError, or out of reach, as a StorageError."""
        try:
            yield
        except (FileNotFoundError, NotADirectoryError, StorageError):
            raise
        except OSError as error:
            if self.is_local:
                raise
            cause = redact(" ".join(str(error).split()), dict(self.settings))
            raise StorageError(
                f"{self} cannot be {action}: {cause}\n"
                "Check the address, the credentials, the permissions and the quota."
            ) from error

    def info(self) -> fs.FileInfo:
        filesystem, path = self.resolve()
        with self.explained("reached"):
            return filesystem.get_file_info(path)

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def children(self) -> list[fs.FileInfo]:
        """What the folder holds, by name; nothing if it does not exist."""
        filesystem, path = self.resolve()
        with self.explained("listed"):
            if self.uri.startswith("gs://"):
                from linkmill.files.gcs import children

                found = children(filesystem, path)
            else:
                found = filesystem.get_file_info(fs.FileSelector(path, allow_not_found=True))
        return sorted(found, key=lambda entry: entry.base_name)

    def open(self) -> pa.NativeFile:
        """Open for reading at any offset, with no decompression."""
        filesystem, path = self.resolve()
        with self.explained("read"):
            return self._guarded(filesystem.open_input_file(path), "r")

    def create(self) -> pa.NativeFile:
        """Open for writing, making the folders above."""
        self.check_writable()
        self.parent.make_folder()
        filesystem, path = self.resolve()
        with self.explained("written"):
            return self._guarded(filesystem.open_output_stream(path, compression=None), "w")

    def _guarded(self, file: pa.NativeFile, mode: str) -> pa.NativeFile:
        if self.is_local:
            return file
        from linkmill.files.remote_file import Download, Upload

        return pa.PythonFile((Upload if mode == "w" else Download)(file, self), mode=mode)

    def read_bytes(self) -> bytes:
        while True:
            with self.open() as file:
                content = bytes(file.read())
            # A server is asked for the size and then the bytes, and may get a new file between.
            if self.is_local or self.info().size == len(content):
                return content

    def replace_bytes(self, content: bytes) -> None:
        """Write so that a reader, or a crash, finds the old content or the new and nothing else."""
        # S3 needs the draft too: PyArrow completes an interrupted upload with what it has.
        draft = self.parent / f".{self.name}.draft"
        with self.explained("written"):
            with draft.create() as file:
                file.write(content)
            draft.sync()
            draft.move_to(self)
        self.parent.sync()

    def sync(self) -> None:
        """Make a local file or folder outlast a power cut. Remote ones do once they are closed."""
        if self.is_local:
            descriptor = os.open(self.uri, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def make_folder(self) -> None:
        if not self.is_object_store:
            filesystem, path = self.resolve()
            with self.explained("made"):
                filesystem.create_dir(path, recursive=True)

    def move_to(self, target: Location) -> None:
        """Move one file, replacing the target."""
        target.check_writable()
        target.parent.make_folder()
        (filesystem, path), (_, new_path) = self.resolve(), target.resolve()
        with self.explained("moved"):
            try:
                filesystem.move(path, new_path)
            except NotImplementedError:
                # An Azure account with no hierarchical namespace.
                filesystem.copy_file(path, new_path)
                filesystem.delete_file(path)

    def delete(self) -> None:
        """Remove the file, or the folder with all in it, if it is there."""
        filesystem, path = self.resolve()
        kind = self.info().type
        with contextlib.suppress(FileNotFoundError), self.explained("deleted"):
            if kind == fs.FileType.Directory:
                filesystem.delete_dir(path)
            elif kind != fs.FileType.NotFound:
                filesystem.delete_file(path)
