"""What the commands for live use do before they import anything heavy."""

import signal
from importlib.util import find_spec

from fogfleet.errors import InputError


def require_posix(command: str) -> None:
    """Refuse to go on where file locks and POSIX signals are missing, which is on Windows."""
    if not (hasattr(signal, "SIGHUP") and find_spec("fcntl")):
        raise InputError(f"`{command}` does not run on Windows. Use WSL or the container image.")


def start_service(command: str) -> None:
    """Prepare the signals and the log of a command that runs until it is stopped."""
    require_posix(command)

    from fogfleet.adapters.hosting.signals import defer_sighup, exit_on_sigterm

    defer_sighup()
    exit_on_sigterm()

    from fogfleet.adapters.monitoring.logs import start_logging

    start_logging()
