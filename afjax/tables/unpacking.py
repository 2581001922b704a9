"""The bytes of a file or of standard input, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from afjax.errors import DataError
from afjax.tables import limits

_CHUNK_BYTES = 2**24
_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
ZIP_MARK = b"PK\x03\x04"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """`-` is standard input. Contents decide the format, whatever the name says."""
    try:
        if str(path) == "-":
            data = _read_within_limits(sys.stdin.buffer)
        else:
            limits.check_bytes(Path(path).stat().st_size)
            with open(path, "rb") as stream:
                data = _read_within_limits(stream)
    except FileNotFoundError as error:
        raise DataError("There is no such file. Check its name and folder.") from error
    except OSError as error:
        raise DataError(f"It cannot be read: {error.strerror}. Give a readable file.") from error
    try:
        return _unpacked(data)
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,
    ) as error:
        raise DataError(f"It is cut off or damaged ({error}). Export it again.") from error


def _unpacked(data: bytes) -> bytes:
    for mark, unpack in _PACKERS.items():
        if data.startswith(mark):
            with unpack(io.BytesIO(data)) as stream:
                return _read_within_limits(stream)
    if not data.startswith(ZIP_MARK):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        limits.check_bytes(sum(member.file_size for member in members))
        if any(member.filename.startswith("xl/") for member in members):
            return data
        if len(members) != 1:
            raise DataError(
                f"It is an archive of {len(members)} files. Unpack it, or save it as CSV."
            )
        with archive.open(members[0]) as stream:
            return _read_within_limits(stream)


def _read_within_limits(stream: IO[bytes]) -> bytes:
    whole, lines = io.BytesIO(), 0
    while chunk := stream.read(_CHUNK_BYTES):
        whole.write(chunk)
        limits.check_bytes(whole.tell())
        if whole.tell() == len(chunk):
            is_text = not chunk.startswith((b"PAR1", b"\x93NUMPY", ZIP_MARK, *_PACKERS))
        if is_text:
            lines += chunk.count(b"\n")
            limits.check_shape(lines - 100, 1)
            if len(chunk) == _CHUNK_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise DataError(
                    f"It has a line longer than the limit of {_CHUNK_BYTES // 2**20} MiB. Give a "
                    "table with one row for each time."
                )
    return whole.getvalue()
