"""The summaries of finished runs, kept in a file so that an interrupted comparison can go on."""

import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import msgspec
from msgspec import Struct

from fogfleet.code_hash import code_hash
from fogfleet.controller.city.settings.inputs import PATH_KEYS
from fogfleet.pages.files import writing
from fogfleet.readers.settings import flatten
from fogfleet.replay.scenarios.scenario import Scenario
from fogfleet.replay.score import Summary


class _Entry(Struct):
    key: str
    summary: Summary


class RunLog:
    """Appends a line for each run. A run is recognised by its settings, its input files and the code."""

    def __init__(self, path: Path) -> None:
        self._path, self._known = path, dict[str, Summary]()
        with writing(path):
            text = path.read_bytes() if path.exists() else b""
        self._is_cut_off = bool(text) and not text.endswith(b"\n")
        for line in text.splitlines():
            with suppress(msgspec.DecodeError):  # An interrupted write leaves a part of a line.
                entry = msgspec.json.decode(line, type=_Entry)
                self._known[entry.key] = entry.summary

    def find(self, key: str) -> Summary | None:
        return self._known.get(key)

    def add(self, key: str, summary: Summary) -> None:
        with writing(self._path), self._path.open("ab") as file:
            file.write(b"\n" * self._is_cut_off + msgspec.json.encode(_Entry(key, summary)) + b"\n")
        self._is_cut_off = False


def key_of(scenario: Scenario) -> str:
    """Return a hash of all that a run's result depends on. Files count by their size and time of change."""
    settings, stations = scenario.city.settings, scenario.city.stations.values()
    values = flatten(msgspec.to_builtins(settings))
    named = [values[key] for key in PATH_KEYS] + [station.rate for station in stations]
    files = [file for value in named if value for file in ([value] if isinstance(value, str) else value)]
    module, is_own, _ = settings.policy.name.partition(":")
    files += [getattr(sys.modules.get(module), "__file__", None) or ""] if is_own else []
    stamps = [(stat.st_size, stat.st_mtime_ns) for path in map(Path, files) if path.is_file() for stat in [path.stat()]]
    digest = sha256(msgspec.json.encode([code_hash(Path(__file__).parents[1]), values, stamps, list(stations)]))
    for column in scenario.trips.columns():
        digest.update(column.tobytes())
    return digest.hexdigest()
