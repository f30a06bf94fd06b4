"""Reading a file's content whatever it is packed in, which its first bytes tell, not its name."""

from __future__ import annotations

import bz2
import contextlib
import lzma
import re
import zlib
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from linkmill.errors import StorageError, UserError
from linkmill.files.location import Location

try:
    # ISA-L unpacks over twice as fast, but is built only for x86-64 and ARM64.
    from isal import igzip as gzip
    from isal.isal_zlib import error as inflate_error
except ImportError:
    import gzip  # type: ignore[no-redef]
    from zlib import error as inflate_error  # type: ignore[assignment]

_MARKS = re.compile(
    rb"(?s)(?P<gzip>\x1f\x8b)"
    rb"|(?P<bzip2>BZh[1-9](1AY&SY|\x17rE8P\x90|.{0,5}\Z))"
    rb"|(?P<xz>\xfd7zXZ\x00)"
    rb"|(?P<zstd>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_MARK_BYTES = 16
_SUFFIXES = frozenset({"gz", "bz2", "xz", "zst", "zstd", "zip"})
_DAMAGE: tuple[Any, ...] = (
    EOFError,
    OSError,
    zlib.error,
    inflate_error,
    lzma.LZMAError,
    pa.ArrowInvalid,
)


def compression_of(file: Any) -> str | None:
    """Look at the start of an open file, and go back there."""
    head = file.read(_MARK_BYTES)
    file.seek(0)
    return _marked_as(head)


def _marked_as(head: bytes) -> str | None:
    mark = _MARKS.match(head[:_MARK_BYTES])
    return mark.lastgroup if mark else None


def without_compression_suffix(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem if dot and suffix.lower() in _SUFFIXES else name


def damaged(name: str, compression: str, cause: object) -> UserError:
    return UserError(
        f"{name}: the {compression} file is truncated or damaged ({cause}).\n"
        "Download or copy it again."
    )


def open_file(location: Location, listed_size: int | None = None) -> pa.NativeFile:
    """Tasks share a file by its listed size, so one that has grown would be read in part."""
    try:
        file = location.open()
    except FileNotFoundError:
        raise UserError(
            f"{location}: there is no such file.\n"
            "Check the path. On a cluster, every executor must be able to reach it."
        ) from None
    except StorageError:
        raise
    except OSError as error:
        cause = "it is a folder" if location.is_folder() else str(error).splitlines()[0]
        raise UserError(
            f"{location}: it cannot be opened ({cause}).\nGive a file that you may read."
        ) from error
    if listed_size and file.size() != listed_size:
        raise UserError(
            f"{location} was listed with {listed_size:,} bytes, and now has {file.size():,}.\n"
            "Run again when nothing is writing to it."
        )
    return file


def decompressed(name: str, file: Any, block_bytes: int) -> Iterator[bytes]:
    """Stream an open file's content from its start. Every block but the last is full."""
    compression = compression_of(file)
    with explained(name, compression):
        stream = _decompressor(file, compression)
        while block := stream.read(block_bytes):
            yield block


def first_block(location: Location, size: int) -> tuple[str | None, bytes]:
    """Give a file's compression and the start of its content, with one read if it has none."""
    with open_file(location) as file:
        head = file.read(size)
        if not (compression := _marked_as(head)):
            return None, head
        file.seek(0)
        return compression, next(decompressed(location.uri, file, size), b"")


def _decompressor(file: Any, compression: str | None) -> Any:
    if compression is None:
        return file
    if compression == "zstd":
        return pa.CompressedInputStream(file, "zstd")
    # These ask for a few kilobytes at a time, which would each be a request to remote storage.
    buffered = pa.BufferedInputStream(file, 1 << 20) if isinstance(file, pa.NativeFile) else file
    if compression == "gzip":
        return gzip.GzipFile(fileobj=buffered, mode="rb")
    return bz2.BZ2File(buffered) if compression == "bzip2" else lzma.LZMAFile(buffered)


@contextlib.contextmanager
def explained(name: str, packing: str | None, *errors: type[Exception]) -> Iterator[None]:
    """Turn what the libraries raise for damaged content into one message."""
    try:
        yield
    except _DAMAGE + errors as error:
        if packing is None or isinstance(error, StorageError | FileNotFoundError):
            raise
        raise damaged(name, packing, error) from None
