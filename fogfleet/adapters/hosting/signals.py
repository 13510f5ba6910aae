"""Being told to stop is no failure."""

import os
import signal


def exit_on_sigterm() -> None:
    """For the seconds of imports and compilation, when there is nothing to drain and an exception might be lost."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
