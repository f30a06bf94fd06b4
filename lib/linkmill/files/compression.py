"""Reading a file's content whatever it is packed in, which its first bytes tell, not its name."""

from __future__ import annotations

import bz2
import contextlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from linkmill.errors import UserError
from linkmill.files.location import Location, StorageError

try:
    # ISA-L unpacks over twice as fast, but is built only for x86-64 and ARM64.
    from isal import igzip as gzip
    from isal.isal_zlib import error as inflate_error
except ImportError:
    import gzip  # type: ignore[no-redef]
    from zlib import error as inflate_error  # type: ignore[assignment]

_READABLE = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90|.{0,5}\Z)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_UNPACK = "Unpack it, and give the files that it holds."
_SAVE_AS_TEXT = "Save it as CSV or plain text."
_REFUSED = {
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\x00 ]": ("a tar archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", _UNPACK),
    rb"\x89LZO": ("an LZO file", _UNPACK),
    rb"\xff\x06\x00\x00sNaPpY": ("a Snappy file", _UNPACK),
    rb"\x1f\x9d": ("a compress (.Z) file", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an Excel or Word file", _SAVE_AS_TEXT),
    rb"%PDF-\d": ("a PDF file", _SAVE_AS_TEXT),
    rb"\{\\rtf1": ("a rich text (RTF) file", _SAVE_AS_TEXT),
}
_OFFICE_MEMBERS = {"[Content_Types].xml", "META-INF/manifest.xml"}
_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zstd|zip)$", re.IGNORECASE)
_DAMAGE: tuple[Any, ...] = (
    EOFError,
    OSError,
    zlib.error,
    inflate_error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowInvalid,
)


def compression_of(head: bytes) -> str | None:
    return next((name for name, mark in _READABLE.items() if re.match(mark, head, re.S)), None)


def without_compression_suffix(name: str) -> str:
    return _SUFFIX.sub("", name)


def refuse_other_containers(name: str, head: bytes) -> None:
    """Stop at unpacked content that would be garbage if it were read as text."""
    if inner := compression_of(head):
        raise UserError(f"{name}: it holds another {inner} file.\nUnpack the outer one first.")
    for mark, (kind, fix) in _REFUSED.items():
        if re.match(mark, head, re.S):
            raise UserError(f"{name}: this is {kind}, which linkmill does not read.\n{fix}")


def damaged(name: str, compression: str, cause: object) -> UserError:
    return UserError(
        f"{name}: the {compression} file is truncated or damaged ({cause}).\n"
        "Download or copy it again."
    )


def open_file(location: Location) -> pa.NativeFile:
    try:
        return location.open()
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


def stored_compression(location: Location) -> str | None:
    with open_file(location) as file:
        return compression_of(file.read(16))


def zip_members(location: Location) -> list[zipfile.ZipInfo]:
    """List the files in a zip archive, less the ones that archivers add for themselves."""
    with open_file(location) as file, _explained(location.uri, "zip"):
        members = zipfile.ZipFile(file).infolist()
    if _OFFICE_MEMBERS & {member.filename for member in members}:
        raise UserError(f"{location}: this is a spreadsheet or office document.\n{_SAVE_AS_TEXT}")
    if any(member.flag_bits & 1 for member in members):
        raise UserError(f"{location}: the zip file has a password.\n{_UNPACK}")
    hidden = re.compile(r"(^|/)(\.[^/.]|__MACOSX/)|/$")
    kept = [member for member in members if not hidden.search(member.filename)]
    return sorted(kept, key=lambda member: member.filename)


def unpacked_blocks(
    location: Location, compression: str | None, member: str | None, block_bytes: int
) -> Iterator[bytes]:
    """Stream the content from its start."""
    with open_file(location) as file, _explained(location.uri, compression):
        stream = _decompressor(file, compression, member)
        while block := stream.read(block_bytes):
            yield block


def _decompressor(file: pa.NativeFile, compression: str | None, member: str | None) -> Any:
    if compression is None:
        return file
    if compression == "zip":
        return zipfile.ZipFile(file).open(member or "")
    if compression == "zstd":
        return pa.CompressedInputStream(file, "zstd")
    # These ask for a few kilobytes at a time, which would each be a request to remote storage.
    buffered = pa.BufferedInputStream(file, 1 << 20)
    if compression == "gzip":
        return gzip.GzipFile(fileobj=buffered, mode="rb")
    return bz2.BZ2File(buffered) if compression == "bzip2" else lzma.LZMAFile(buffered)


@contextlib.contextmanager
def _explained(name: str, compression: str | None) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise UserError(f"{name}: its zip method cannot be read ({error}).\n{_UNPACK}") from None
    except _DAMAGE as error:
        if compression is None or isinstance(error, StorageError | FileNotFoundError):
            raise
        raise damaged(name, compression, error) from None
