"""Where compiled kernels are kept between runs.

Those that lie beside the package's source are used, even if that is read-only. New ones go to the first folder that
is writable: `NUMBA_CACHE_DIR`, the package, the user's cache, or a temporary folder of the user's own.

numba has no setting for this, so these classes rest on its insides, and its version is pinned.
"""

import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32

from numba.core import caching
from numba.core.dispatcher import Dispatcher


class _Installed(caching.InTreeCacheLocator):  # type: ignore[misc]
    def ensure_cache_path(self) -> None:
        """It is only read."""


class _Temporary(caching.UserWideCacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._source = source

    def get_cache_path(self) -> str:
        """A kernel is code, so a folder that another user could have filled won't do."""
        known = hasattr(os, "getuid")
        folder = Path(tempfile.gettempdir(), f"fogfleet-kernels-{os.getuid() if known else getpass.getuser()}")
        folder.mkdir(0o700, exist_ok=True)
        if known and (folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o077):
            raise PermissionError(f"{folder} is not this user's alone")
        return str(folder / self.get_suitable_cache_subpath(self._source))


def _source_files(names: dict[str, Any], found: set[str]) -> set[str]:
    """Add the files of the kernels among a module's names, and of those that their modules import in turn."""
    for value in list(names.values()):
        if isinstance(value, Dispatcher) and (file := value.py_func.__code__.co_filename) not in found:
            found.add(file)
            _source_files(value.py_func.__globals__, found)
    return found


def _stamping_callees(locator: Any) -> type:
    """numba checks only a kernel's own file, though its machine code includes the kernels that it calls."""

    class Locator(locator):  # type: ignore[misc]
        def __init__(self, function: Callable[..., Any], source: str) -> None:
            super().__init__(function, source)
            self._files = sorted(_source_files(function.__globals__, {source}))

        def get_source_stamp(self) -> list[int]:
            return [crc32(Path(file).read_bytes()) for file in self._files]

    return Locator


def _cache_in(*locators: type) -> Any:
    classes = [_stamping_callees(locator) for locator in locators]
    storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": classes})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": storage})


_INSTALLED = _cache_in(_Installed)
_WRITABLE = _cache_in(
    caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, caching.UserWideCacheLocator, _Temporary
)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """A cache that is damaged, full or nowhere to be had costs time, and is no error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: object, context: object) -> object:
        for cache in _INSTALLED, _WRITABLE:
            with suppress(Exception):
                if found := cache(self._function).load_overload(signature, context):
                    return found
        return None

    def has_any(self) -> bool:
        for cache in _INSTALLED, _WRITABLE:
            with suppress(Exception):
                if _lists_any(cache(self._function)):
                    return True
        return False

    def save_overload(self, signature: object, kernel: object) -> None:
        with suppress(Exception):
            cache = _WRITABLE(self._function)
            if not _lists_any(cache):
                _clear(cache)
            cache.save_overload(signature, kernel)


def _lists_any(cache: Any) -> bool:
    """Not if its index is missing, damaged, or of another version of the source."""
    with suppress(Exception):
        return bool(cache._cache_file._load_index())
    return False


def _clear(cache: Any) -> None:
    """numba reuses the files' names, and writes the index first. Were it stopped there, the old code would be run."""
    index = Path(cache._cache_file._index_path)
    for file in index.parent.glob(f"{index.stem}.*nb[ci]"):
        file.unlink(missing_ok=True)
