"""A disk cache for the arrays of travel models, keyed by a hash of their inputs."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]

_MAKERS = ("fogfleet.readers.roads", "fogfleet.readers.travel", "fogfleet.controller.city.travel")
_MOST_BYTES = 2_000_000_000


def cached(inputs: str, make: Callable[[], Arrays], notify: Callable[[str], None]) -> Arrays:
    """Return cached arrays, or make and store them.

    The key covers the hash `inputs` and the source code that makes the arrays, so no release reads another's.
    """
    digest = sha256(inputs.encode())
    for source in sorted((file for maker in _MAKERS for file in files(maker).iterdir()), key=str):
        if source.name.endswith(".py"):
            digest.update(source.read_bytes())
    key = digest.hexdigest()[:32]
    path = _folder() / f"travel-{key}.npz"
    if arrays := _read(path, key, notify):
        return arrays
    arrays = make()
    try:
        _write(path, {**arrays, "key": np.array(key), "count": np.array(len(arrays))})
    except OSError as error:
        notify(
            f"Could not keep what was prepared in {path.parent} ({error.strerror}), so the next start prepares it "
            "again. FOGFLEET_CACHE_DIR names another folder."
        )
    return arrays


def _folder() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    return Path(os.environ.get("FOGFLEET_CACHE_DIR") or usual / "fogfleet")


def _read(path: Path, key: str, notify: Callable[[str], None]) -> Arrays | None:
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file))  # Each array is held to its checksum.
        if arrays.pop("key") != key or arrays.pop("count") != len(arrays):
            raise ValueError("it holds something else")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception:  # A damaged archive fails in many ways.
        notify(f"The cache {path} is damaged, and is made again.")
        return None
    with suppress(OSError):
        path.touch()
    return arrays


def _write(path: Path, arrays: dict[str, Any]) -> None:
    """Write an entry atomically, since other processes share the cache, and evict the least recently used."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"travel-{uuid4().hex}.part")
    try:
        with unfinished.open("wb") as file:
            np.savez(file, **arrays)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    with suppress(OSError):
        room = _MOST_BYTES
        ours = (entry for kind in ("npz", "part") for entry in path.parent.glob(f"travel-{'[0-9a-f]' * 32}.{kind}"))
        for entry in sorted(ours, key=lambda entry: -entry.stat().st_mtime):
            if (room := room - entry.stat().st_size) < 0 and entry != path:
                entry.unlink()
