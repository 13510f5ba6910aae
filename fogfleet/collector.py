"""The garbage collector's setting, in the processes that are ours."""

import gc


def collect_seldom() -> None:
    """Importing, compiling and replaying make millions of objects and hardly a cycle."""
    gc.set_threshold(100_000)
