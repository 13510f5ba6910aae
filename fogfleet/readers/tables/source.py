"""The bytes of a file, unpacked as they are read. Packing is told from the contents, never from the name."""

import gzip
import lzma
import struct
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.limits import MB
from fogfleet.readers.tables.wording import printable

CHUNK_BYTES = 2 * MB

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_TABLE_ENDINGS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".geojson", ".gz")
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "content.xml"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, struct.error, zipfile.BadZipFile, gzip.BadGzipFile, UnicodeError)


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip. It can be read any number of times."""

    path: Path
    member: str | None = None

    @property
    def name(self) -> str:
        return f"{self.path} ({printable(self.member)})" if self.member else str(self.path)

    @property
    def is_packed(self) -> bool:
        return self.member is not None or _signature(self.path).startswith(_GZIP)

    def chunks(self, size: int = CHUNK_BYTES) -> Generator[bytes]:
        with _explained(self.name), ExitStack() as stack:
            stream, allowed = self._open(stack), _allowed_bytes(self.path)
            while chunk := stream.read(size):
                allowed -= len(chunk)
                if allowed < 0:
                    raise _too_large(self.path)
                yield chunk

    def head(self, size: int) -> bytes:
        with closing(self.chunks(size)) as chunks:
            return next(chunks, b"")

    def _open(self, stack: ExitStack) -> IO[bytes] | gzip.GzipFile:
        stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
        if self.member is not None:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            stream = stack.enter_context(archive.open(self.member))
        zipped = stream.read(2) == _GZIP
        stream.seek(0)
        return stack.enter_context(gzip.GzipFile(fileobj=stream)) if zipped else stream


def members(path: Path) -> list[str] | None:
    """The files in a zip, without a Mac's hidden companions, or `None` if this is no zip."""
    if not _signature(path).startswith(_ZIP):
        return None
    with _explained(str(path)), zipfile.ZipFile(path) as archive:
        files = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    if sum(entry.file_size for entry in files) > _allowed_bytes(path):
        raise _too_large(path)
    return sorted({entry.filename for entry in files if not PurePosixPath(entry.filename).name.startswith(".")})


def sources(path: Path) -> list[Source]:
    """The file itself, or the tables in it if it is a zip."""
    names = members(path)
    if names is None:
        _check_gzip_ratio(path)
        return [Source(path)]
    if _WORKBOOK_MEMBERS.intersection(names):
        raise InputError(f"{path} is a spreadsheet workbook. Save the sheet as CSV.")
    if not names:
        raise InputError(f"{path} is an empty zip.")
    return [Source(path, name) for name in [name for name in names if name.lower().endswith(_TABLE_ENDINGS)] or names]


def _check_gzip_ratio(path: Path) -> None:
    """A gzip doesn't state its size. Unpacking its start takes a moment, where parsing all that would take minutes."""
    if _signature(path).startswith(_GZIP):
        with _explained(str(path)), path.open("rb") as file:
            start = file.read(2 * limits.RATIO_FROM_BYTES // limits.MAX_PACKING_RATIO)
            unpacker, size = zlib.decompressobj(wbits=31), 0
            for at in range(0, len(start), 4096):
                size += len(unpacker.decompress(start[at : at + 4096]))
        if size > max(limits.RATIO_FROM_BYTES, limits.MAX_PACKING_RATIO * len(start)):
            raise _too_large(path)


def _allowed_bytes(path: Path) -> int:
    by_ratio = max(limits.RATIO_FROM_BYTES, limits.MAX_PACKING_RATIO * path.stat().st_size)
    return min(by_ratio, limits.MAX_UNPACKED_BYTES)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to more than the limit of {limits.MAX_PACKING_RATIO} times its size, or "
        f"{limits.MAX_UNPACKED_BYTES // MB // 1000} GB. "
        "If it really is a table, unpack or split it first."
    )


def _signature(path: Path) -> bytes:
    with _explained(str(path)):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or device'}; give a file.")
        with path.open("rb") as file:
            return file.read(4)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Download it again.") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}.") from None
    except RuntimeError as error:  # What zipfile raises for a password or an unknown method.
        raise InputError(f"{name} can't be unpacked ({error}). Unpack it first.") from None
