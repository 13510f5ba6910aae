"""Which kind of map a file is. Its contents decide, not its name."""

import bz2
import gzip
import zlib
from pathlib import Path
from typing import BinaryIO, cast

from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.errors import InputError
from fogfleet.readers.roads.demo import demo_streets
from fogfleet.readers.roads.extract import Extract

_HEAD_BYTES = 4096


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

    return read_osm(path, form)


def form_of(path: Path) -> str | None:
    """`graphml`, or the format as osmium names it."""
    stream, packing = _unpacked(path)
    with stream:
        try:
            head = stream.read(_HEAD_BYTES).replace(b"\0", b"")
        except (EOFError, OSError, zlib.error):
            return None
    if b"OSMHeader" in head[:32] and not packing:
        return "pbf"
    if not head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return None
    return "graphml" if b"<graphml" in head else f"osm{packing}" if b"<osm" in head else None


def _unpacked(path: Path) -> tuple[BinaryIO, str]:
    try:
        with path.open("rb") as file:
            magic = file.read(3)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if magic == b"BZh":
        return cast(BinaryIO, bz2.open(path)), ".bz2"
    return (cast(BinaryIO, gzip.open(path)), ".gz") if magic[:2] == b"\x1f\x8b" else (path.open("rb"), "")
