"""Read the bytes of folders, files and archives, within the size limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from jaxport.errors import InputError

MAX_BYTES = 2_000_000_000
_CHUNK_BYTES = 1 << 22
_HELD_BYTES = 1 << 28
_DEFLATE_BEST_RATIO = 1032
_GZIP = b"\x1f\x8b"
_OPENERS: dict[bytes, Callable[..., Any]] = {_GZIP: gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".gz", ".bz2", ".xz", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"),
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


def require_size(size: int, source: str) -> None:
    """Refuse a source of `size` bytes if that is above the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {MAX_BYTES / 1e9:g} GB, counted after decompression: "
            "keep fewer rows or assets"
        )


def stem_of(name: str) -> str:
    """Return the file's name without format endings, so that BRK.B.csv.gz gives BRK.B."""
    path = PurePosixPath(name)
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.name


def files_in(folder: Path) -> list[Path]:
    """List a folder's files of tables, sorted by name. Refuse a folder that has none."""
    try:
        files = sorted(path for path in folder.iterdir() if _is_table_name(path.name) and path.is_file())
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    if not files:
        raise InputError(f"the folder {folder} holds no CSV, Excel or Parquet file: name one that does")
    require_size(sum(path.stat().st_size for path in files), str(folder))
    return files


def read_file(path: Path) -> bytes:
    try:
        require_size(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_unknown_size(stream, path.name)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def unpack(data: bytes, name: str) -> list[tuple[str, bytes]]:
    """List the name and bytes of each file in `data`, which is one file unless it is an archive of tables.

    Compressed data is decompressed.
    """
    try:
        for magic, opener in _OPENERS.items():
            if data.startswith(magic):
                return [(name, _decompress(data, opener, name))]
        return _unzip(data, name) if data.startswith(b"PK\x03\x04") else [(name, data)]
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{name} is a cut-off or damaged archive: download or save it again") from None


def _is_table_name(name: str) -> bool:
    """Return whether a file of this name may hold a table.

    Hidden files, Excel's lock files and notes are not data.
    """
    path = PurePosixPath(name.lower())
    return path.suffix in _SUFFIXES and not path.name.startswith((".", "~$", "readme", "license", "licence"))


def _decompress(data: bytes, opener: Callable[..., Any], name: str) -> bytes:
    if data.startswith(_GZIP):
        # A gzip file ends with its size, unless it was cut off: then those bytes are anything.
        declared = int.from_bytes(data[-4:], "little")
        if declared <= _DEFLATE_BEST_RATIO * len(data):
            require_size(declared, f"{name} is cut off, or it")
    with opener(io.BytesIO(data)) as stream:
        return _read_unknown_size(stream, name)


def _read_unknown_size(stream: IO[bytes], name: str) -> bytes:
    """Read a whole stream, and refuse it as soon as it passes the size limit.

    A long stream is only counted at first, if it can be read again, so that a refusal fills no memory.
    """
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        require_size(size, name)
        if size <= _HELD_BYTES or not stream.seekable():
            chunks.append(chunk)
    if size == sum(map(len, chunks)):
        return b"".join(chunks)
    stream.seek(0)
    return stream.read()


def _unzip(data: bytes, name: str) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), name)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return [(name, data)]  # a workbook
        members = sorted((m for m in archive.infolist() if not m.is_dir()), key=lambda m: m.filename)
        if len(members) > 1:
            members = [member for member in members if _is_table_name(member.filename)]
        if not members:
            raise InputError(f"{name} holds no CSV, Excel or Parquet file: pack one")
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{name} is protected by a password: unpack it first")
        return [(PurePosixPath(member.filename).name, archive.read(member)) for member in members]
