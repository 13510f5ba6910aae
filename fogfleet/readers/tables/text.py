"""Text in any common encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from fogfleet.errors import InputError
from fogfleet.readers.tables import limits
from fogfleet.readers.tables.encodings import Utf8Recoder
from fogfleet.readers.tables.source import CHUNK_BYTES, Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CODES = re.compile(rb"[\x01-\x08]")
_OPENING_BYTES = 1 << 16
_DOS_END_OF_FILE = b"\x1a"


def opening(source: Source) -> str:
    """Return the start of a source's text, with all white space removed."""
    with closing(utf8_chunks(source, _OPENING_BYTES)) as chunks:
        return next((start for chunk in chunks if (start := b"".join(chunk.split()))), b"").decode(errors="replace")


def utf8_chunks(source: Source, size: int = CHUNK_BYTES) -> Generator[bytes]:
    """Yield a source's bytes, converting UTF-16 and UTF-32 to UTF-8. `blocks` converts other encodings."""
    chunks = source.chunks(size)
    first = next(chunks, b"")
    encoding = _wide_encoding(first)
    pieces: Iterator[bytes] = chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    if encoding:
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    try:
        for piece in pieces:
            # Fixed-width exports pad a cell with NULs now and then.
            if (nuls := piece.count(b"\0")) and (nuls > len(piece) / 10 or _CONTROL_CODES.search(piece)):
                raise InputError(f"{source.name} is not text. Give CSV, JSON, Parquet or an Excel workbook.")
            yield piece.replace(b"\0", b"") if nuls else piece
    except UnicodeError:
        raise InputError(f"{source.name} begins as {encoding} text, but is damaged or cut short.") from None


def blocks(source: Source, notes: list[str]) -> Generator[tuple[int, bytes]]:
    """Runs of whole rows, each with the number of its first line. Only the last may lack its line feed."""
    line, rest, as_utf8 = 1, b"", Utf8Recoder(source, notes)
    for chunk in utf8_chunks(source):
        data = rest + chunk
        held = b"\r" if data.endswith(b"\r") else b""  # Its line feed may open the next chunk.
        data = _with_line_feeds(data.removesuffix(held))
        _check_line_lengths(data, line, source.name)
        end = _end_of_rows(data)
        block, rest = data[:end], data[end:] + held
        if block.strip():
            yield line, as_utf8(block)
        line += block.count(b"\n")
    if (rest := rest.removesuffix(_DOS_END_OF_FILE)).strip():
        yield line, as_utf8(_with_line_feeds(rest))


def _wide_encoding(start: bytes) -> str | None:
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0:16:2], start[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


def _with_line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _check_line_lengths(data: bytes, first_line: int, name: str) -> None:
    start = 0
    while len(data) - start > limits.MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise InputError(f"{name}, line {line:,}: longer than the limit of {limits.MAX_LINE_BYTES:,} bytes.")
        start = end + 1


def _end_of_rows(data: bytes) -> int:
    """Return the index after the last line feed outside quotes, or after the very last if a quote is unclosed."""
    last = end = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end)
    while quotes % 2:
        quote = data.rfind(b'"', 0, end)
        start = data.rfind(b"\n", 0, quote) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
        if last - end > limits.MAX_LINE_BYTES:
            return last
    return end


def entries(path: Path) -> Iterator[tuple[int, str]]:
    """The lines of a small file that are neither blank nor comments, with their numbers."""
    lines = enumerate(b"".join(utf8_chunks(Source(path))).decode(errors="replace").splitlines(), 1)
    return ((number, line.strip()) for number, line in lines if line.strip()[:1] not in ("", "#"))
