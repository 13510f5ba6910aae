"""A backup has a JSON line for each record, and a last line with their count, which reveals truncation."""

import os
import re
from codecs import BOM_UTF8
from pathlib import Path
from tempfile import NamedTemporaryFile

import msgspec

from fogfleet.adapters.state_admin.backends import Records
from fogfleet.errors import InputError


class _Record(msgspec.Struct):
    zone: int
    key: str
    value: msgspec.Raw


class _End(msgspec.Struct):
    records: int


def write_backup(records: Records, path: Path) -> None:
    """Write a backup atomically. Only its owner may read it, because it holds the locations of recent rides."""
    if re.fullmatch(r"zone-\d+\.(sqlite.*|lock)", path.name):
        raise InputError(f"{path} is the name of a zone's own store. Choose another for the backup.")
    lines = [_Record(zone, key, msgspec.Raw(value)) for zone, own in records.items() for key, value in own.items()]
    try:
        if path.is_file() and not _may_be_replaced(path):
            raise InputError(f"{path} exists, and is not a backup. Choose another name.")
        with NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
            try:
                file.write(msgspec.json.Encoder().encode_lines([*lines, _End(len(lines))]))
                file.flush()
                os.fsync(file.fileno())
                Path(file.name).replace(path)
            finally:
                Path(file.name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror}.") from None


def _may_be_replaced(path: Path) -> bool:
    """Return whether a file is empty, or begins as a backup does."""
    with path.open("rb") as file:
        return bool(re.match(rb'\s*($|\{\s*"(zone|records)")', file.read(64).removeprefix(BOM_UTF8)))


def read_backup(path: Path) -> Records:
    try:
        text = path.read_bytes().removeprefix(BOM_UTF8)
        *lines, last = [line for line in text.splitlines() if line.strip()] or [b""]
        expected = msgspec.json.decode(last, type=_End).records
        found = list(map(msgspec.json.Decoder(_Record).decode, lines))
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a complete backup from `fogfleet state backup`: {error}.") from None
    if len(found) != expected:
        raise InputError(f"{path} has {len(found):,} of its {expected:,} records.")
    records: Records = {}
    for record in found:
        records.setdefault(record.zone, {})[record.key] = bytes(record.value)
    return records
