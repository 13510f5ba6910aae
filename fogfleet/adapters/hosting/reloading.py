"""Files that a running process reads again on SIGHUP."""

from collections.abc import Callable

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.errors import InputError

_reloads: dict[str, Callable[[], None]] = {}
"""A signal is sent to the whole process, so the process has one registry."""


def register_reload(name: str, reload: Callable[[], None]) -> None:
    """Call `reload` on every SIGHUP, in the event loop's thread. The log calls it `name`.

    It must check all of its input before it changes anything, and raise `InputError` if the input is invalid.
    """
    _reloads[name] = reload


def reload_all(metrics: Metrics) -> None:
    """Run every registered reload. One that fails does not stop the others, or the process."""
    if not _reloads:
        log.info("nothing to reload")
    for name, reload in list(_reloads.items()):
        (failed := metrics.reload_failed.labels(name)).set(1)
        try:
            reload()
        except InputError as error:
            log.error("reload failed", what=name, cause=str(error), effect="the previous version stays in use")
        except Exception:
            log.exception("reload failed", what=name)
        else:
            failed.set(0)
            log.info("reloaded", what=name)
