"""Compression and archives. Both are told from the contents, never from the name."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.wording import printable

ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TAR_MARK = slice(257, 262)
_DAMAGE = (
    EOFError, zlib.error, lzma.LZMAError, struct.error, zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError,
    ValueError, OverflowError,
)  # fmt: skip


def unpacked(path: Path, member: str | None, stack: ExitStack) -> IO[bytes]:
    """Open a file, or one member of an archive, decompressed. Call this inside `as_input_errors`."""
    stream = _decompressed(stack.enter_context(path.open("rb")), stack)
    if member is None:
        return stream
    if _signature(path).startswith(ZIP):
        return _decompressed(stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(member)), stack)
    archive = stack.enter_context(tarfile.TarFile(fileobj=stream))
    entry = next(entry for entry in archive if entry.name == member and entry.isfile())
    return _decompressed(archive.extractfile(entry) or io.BytesIO(), stack)


def members(path: Path) -> list[str] | None:
    """The files in a zip or tar, without hidden ones such as a Mac's companions, or `None` if this is neither."""
    with as_input_errors(str(path)), ExitStack() as stack:
        if _signature(path).startswith(ZIP):
            entries = stack.enter_context(zipfile.ZipFile(path)).infolist()
            files = [(entry.filename, entry.file_size) for entry in entries if not entry.filename.endswith("/")]
        else:
            _check_ratio(path)
            if (stream := unpacked(path, None, stack)).read(_TAR_MARK.stop)[_TAR_MARK] != b"ustar":
                return None
            stream.seek(0)
            files = list(_in_tar(stack.enter_context(tarfile.TarFile(fileobj=stream)), path))
    if sum(size for _, size in files) > allowed_bytes(path):
        raise too_large(path)
    return sorted({name for name, _ in files if not PurePosixPath(name).name.startswith(".")})


def is_compressed(path: Path) -> bool:
    return _unpacker(_signature(path)) is not None


def allowed_bytes(path: Path) -> int:
    by_ratio = max(limits.RATIO_FROM_BYTES, limits.MAX_PACKING_RATIO * path.stat().st_size)
    return min(by_ratio, limits.MAX_UNPACKED_BYTES)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to more than the limit of {limits.MAX_PACKING_RATIO} times its size, or "
        f"{limits.MAX_UNPACKED_BYTES // limits.MB // 1000} GB. If it really is a table, unpack or split it first."
    )


@contextmanager
def as_input_errors(name: str) -> Iterator[None]:
    """Turn a failure to open or unpack a file into an `InputError` that names it."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short ({printable(str(error))}). Download it again.") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None
    except RuntimeError as error:  # What zipfile raises for a password or an unknown method.
        raise InputError(f"{name} can't be unpacked ({error}). Unpack it first.") from None


def _in_tar(archive: tarfile.TarFile, path: Path) -> Iterator[tuple[str, int]]:
    for number, entry in enumerate(archive):
        if entry.offset_data + entry.size > allowed_bytes(path):
            raise too_large(path)
        if number == limits.MAX_FILES:
            raise InputError(f"{path} holds more than the limit of {limits.MAX_FILES:,} files.")
        if entry.isfile():
            yield entry.name, entry.size


def _unpacker(start: bytes) -> Callable[..., Any] | None:
    return next((unpack for mark, unpack in _UNPACKERS.items() if re.match(mark, start)), None)


def _decompressed(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    unpack = _unpacker(stream.read(8))
    stream.seek(0)
    return stack.enter_context(unpack(stream)) if unpack else stream


def _check_ratio(path: Path) -> None:
    """Refuse a decompression bomb early, by unpacking its start. A compressed stream does not state its size."""
    if unpack := _unpacker(_signature(path)):
        with path.open("rb") as file:
            start = file.read(limits.RATIO_FROM_BYTES // limits.MAX_PACKING_RATIO)
        left = max(limits.RATIO_FROM_BYTES, limits.MAX_PACKING_RATIO * len(start))
        with suppress(*_DAMAGE, OSError), unpack(io.BytesIO(start)) as stream:
            while left >= 0 and (chunk := stream.read(limits.MB)):
                left -= len(chunk)
        if left < 0:
            raise too_large(path)


def _signature(path: Path) -> bytes:
    with as_input_errors(str(path)):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or device'}; give a file.")
        with path.open("rb") as file:
            return file.read(8)
