"""A file or folder, on disk or remote, which the driver and the executors open alike."""

from __future__ import annotations

import contextlib
import os
import re
from dataclasses import dataclass, field, replace

import pyarrow as pa
from pyarrow import fs

from linkmill.errors import StorageError, UserError
from linkmill.files import Settings
from linkmill.files.remote_file import Download, Upload, WrongSizeError, explained

_SCHEME = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]*)://")
# Hadoop takes hdfs:/data for hdfs:///data. One letter is a drive of Windows.
_SHORT_URI = re.compile(r"^([a-zA-Z][a-zA-Z0-9+.-]+):/(?!/)")
_NO_SLASH = re.compile(r"(file|s?(web)?hdfs|viewfs|dbfs|s3[an]?|gs|abfss?|wasbs?):(?!/)")
_GLOB_MARKS = re.compile(r"([\\{}\[\]*?])")
_AZURE = ("abfs://", "abfss://")
_READ_ATTEMPTS = 10
_LOCAL = fs.LocalFileSystem()


def absolute_uri(path: str, folder: str | None = None) -> str:
    """Give a remote URI in full, and anything else as an absolute path, relative to `folder`."""
    if scheme := _NO_SLASH.match(path):
        raise UserError(
            f"{scheme[0]} starts a URI, and no slash follows it.\n"
            f"Write {scheme[0]}//..., or put ./ before a local name."
        )
    if path.startswith("file:/"):
        path = "/" + path.removeprefix("file:").lstrip("/")
    path = os.path.expanduser(_SHORT_URI.sub(r"\1:///", path))
    if folder and _SCHEME.match(folder) and not (_SCHEME.match(path) or os.path.isabs(path)):
        path = f"{folder}/{path}"
    if scheme := _SCHEME.match(path):
        return scheme[0] + path[scheme.end() :].rstrip("/")
    return os.path.abspath(os.path.join(folder or "", path))


@dataclass(frozen=True)
class FileStamp:
    """What tells one version of a file from the next."""

    uri: str
    size: int
    modified_ns: int

    @staticmethod
    def of(file: Location, info: fs.FileInfo) -> FileStamp:
        return FileStamp(file.uri, info.size or 0, info.mtime_ns or 0)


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
        return Location(f"/{name}" if self.uri == "/" else f"{self.uri}/{name}", self.settings)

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
        """Whether a file needs no folder made for it, and a move may be a copy."""
        return self.uri.startswith(("s3://", "s3a://", "gs://", *_AZURE))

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
            return _LOCAL, self.uri
        from linkmill.files.remote import remote_filesystem

        return remote_filesystem(self.uri, self.settings)

    def check_writable(self) -> None:
        if not self.is_local:
            from linkmill.files.remote import check_writable

            check_writable(self.uri, self.settings)

    def explained(self, action: str) -> contextlib.AbstractContextManager[None]:
        if self.is_local:
            return contextlib.nullcontext()
        return explained(self.uri, action, self.settings)

    def info(self) -> fs.FileInfo:
        filesystem, path = self.resolve()
        # PyArrow would ask for the bucket's properties, which a right to its files does not cover.
        if self.is_object_store and "/" not in path:
            return fs.FileInfo(path, fs.FileType.Directory)
        with self.explained("reached"):
            info = filesystem.get_file_info(path)
        # There PyArrow looks only at the first name with this prefix, and links-2/ precedes links/.
        if info.type == fs.FileType.NotFound and self.uri.startswith(_AZURE) and self.children():
            return fs.FileInfo(path, fs.FileType.Directory)
        return info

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

                entries = children(filesystem, path)
            else:
                entries = filesystem.get_file_info(fs.FileSelector(path, allow_not_found=True))
        return sorted(entries, key=lambda entry: entry.base_name)

    def open(self) -> pa.NativeFile:
        """Open for reading at any offset, with no decompression."""
        filesystem, path = self.resolve()
        with self.explained("read"):
            file = filesystem.open_input_file(path)
        if self.is_local:
            return file
        download = Download(file, self.uri, self.settings, self.exists)
        if self.uri.startswith("gs://"):
            from linkmill.files.gcs import refuse_transcoded

            refuse_transcoded(self.uri, file.metadata())
        return pa.PythonFile(download, mode="r")

    def create(self) -> pa.NativeFile:
        """Open for writing, making the folders above."""
        self.check_writable()
        self.parent.make_folder()
        filesystem, path = self.resolve()
        with self.explained("written"):
            file = filesystem.open_output_stream(path, compression=None)
        return file if self.is_local else pa.PythonFile(Upload(file, self.uri, self.settings), "w")

    def read_bytes(self) -> bytes:
        # A server is asked for the size and then the bytes, and may get a new file between.
        for _ in range(_READ_ATTEMPTS):
            with contextlib.suppress(WrongSizeError), self.open() as file:
                content = bytes(file.read())
                if self.is_local or self.info().size == len(content):
                    return content
        raise StorageError(
            f"{self} never has the size that it is listed with.\n"
            "If the server or a proxy packs or unpacks it, turn that off."
        )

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

    def begin_sync(self, start: int, size: int) -> None:
        """Have Linux start to write out these new bytes, so that `sync` has little to wait for."""
        if self.is_local and hasattr(os, "posix_fadvise"):
            # It drops no page that is still being written.
            with contextlib.suppress(OSError), open(self.uri, "rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), start, size, os.POSIX_FADV_DONTNEED)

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
            except (NotImplementedError, FileNotFoundError):
                # Azure renames only with a hierarchical namespace, and into a folder that exists.
                if not self.uri.startswith(_AZURE):
                    raise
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
