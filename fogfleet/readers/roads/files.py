"""Which kind of map a file is. Its contents decide, not its name."""

import bz2
import gzip
import re
import zlib
from pathlib import Path
from typing import BinaryIO, cast

from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.errors import InputError
from fogfleet.readers.roads.demo import demo_streets
from fogfleet.readers.roads.extract import Extract

_HEAD_BYTES = 4096
_GIVEN_UP = re.compile(rb"<remark>([^<]*error[^<]*)")


def read_map(name: str) -> Extract:
    if name == DEMO_ROADS:
        return demo_streets()
    form = form_of(path := Path(name))
    if form is None:
        raise InputError(
            f"{path} is not a road map, or is cut off near its start. travel.roads takes an OpenStreetMap extract "
            "(.osm.pbf, .osm, .osm.bz2) or a GraphML file from OSMnx."
        )
    if form == "graphml":
        from fogfleet.readers.roads.graphml import read_graphml

        with _unpacked(path)[0] as stream:
            return read_graphml(stream, str(path))
    from fogfleet.readers.roads.osm import read_osm

    extract = read_osm(path, form)
    if form != "pbf" and (remark := _GIVEN_UP.search(_tail(path))):
        raise InputError(f"{path} is cut off: Overpass ended it with {remark[1].decode(errors='replace').strip()!r}.")
    return extract


def form_of(path: Path) -> str | None:
    """Return a map file's format, as `graphml` or by osmium's name for it, or `None` if it is no map."""
    stream, packing = _unpacked(path)
    with stream:
        try:
            head = stream.read(_HEAD_BYTES).replace(b"\0", b"")
        except (EOFError, OSError, zlib.error):
            return "osm.bz2" if packing == ".bz2" else None  # Its first block is large, and nothing else comes so.
    if b"OSMHeader" in head[:32] and not packing:
        return "pbf"
    if not head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return None
    return "graphml" if b"<graphml" in head else f"osm{packing}" if b"<osm" in head else None


def _tail(path: Path) -> bytes:
    tail = b""
    with _unpacked(path)[0] as stream:
        while chunk := stream.read(1 << 20):
            tail = (tail + chunk)[-_HEAD_BYTES:]
    return tail


def _unpacked(path: Path) -> tuple[BinaryIO, str]:
    try:
        with path.open("rb") as file:
            magic = file.read(3)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if magic == b"BZh":
        return cast(BinaryIO, bz2.open(path)), ".bz2"
    return (cast(BinaryIO, gzip.open(path)), ".gz") if magic[:2] == b"\x1f\x8b" else (path.open("rb"), "")
