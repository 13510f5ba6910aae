"""The bytes of a file, or of each file in a folder or archive."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from fogfleet.errors import InputError
from fogfleet.readers.tables import archives, limits
from fogfleet.readers.tables.wording import printable

CHUNK_BYTES = 2 * limits.MB

_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """A file, one member of an archive, or with `content`, a sheet. It can be read any number of times."""

    path: Path
    member: str | None = None
    encoding: str | None = None
    """The encoding to assume for text that is not Unicode."""
    content: bytes | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        return f"{self.path} ({printable(self.member)})" if self.member else str(self.path)

    @property
    def is_packed(self) -> bool:
        return self.member is not None or archives.is_compressed(self.path)

    def chunks(self, size: int = CHUNK_BYTES) -> Generator[bytes]:
        if self.content is not None:
            yield from (self.content[at : at + size] for at in range(0, len(self.content), size))
            return
        with archives.as_input_errors(self.name), ExitStack() as stack:
            stream, allowed = archives.unpacked(self.path, self.member, stack), archives.allowed_bytes(self.path)
            while chunk := stream.read(size):
                allowed -= len(chunk)
                if allowed < 0:
                    raise archives.too_large(self.path)
                yield chunk

    def head(self, size: int) -> bytes:
        with closing(self.chunks(size)) as chunks:
            return next(chunks, b"")


def sources(path: Path, encoding: str | None = None) -> list[Source]:
    """The file itself, or all in it if it is an archive or a folder, in order of name."""
    if path.is_dir():
        found = [source for file in _files_in(path) for source in sources(file, encoding)]
    elif (names := archives.members(path)) is None or _WORKBOOK_MEMBERS.intersection(names):
        return [Source(path, None, encoding)]
    else:
        found = [Source(path, name, encoding) for name in names]
    if not found:
        raise InputError(f"{path} is an empty {'folder' if path.is_dir() else 'archive'}.")
    if len(found) > limits.MAX_FILES:
        raise InputError(f"{path} holds more than the limit of {limits.MAX_FILES:,} files.")
    return found


def read_whole(source: Source, chunks: Generator[bytes], most: int, of_what: str) -> bytes:
    """Read a source into memory, up to `most` bytes, for formats that can't be streamed."""
    data = bytearray()
    with closing(chunks):
        for chunk in chunks:
            data += chunk
            if len(data) > most:
                raise InputError(f"{source.name} is larger than the limit of {most // limits.MB} MB for {of_what}.")
    return bytes(data)


def _files_in(folder: Path) -> list[Path]:
    """List a folder's files recursively, without hidden files or Excel's lock files."""
    with archives.as_input_errors(str(folder)):
        files = (file for file in folder.rglob("*") if file.is_file())
        shown = (f for f in files if not any(part.startswith((".", "~$")) for part in f.relative_to(folder).parts))
        return sorted(islice(shown, limits.MAX_FILES + 1))
