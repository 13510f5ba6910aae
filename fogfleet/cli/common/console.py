"""Notices and progress bars for the user. They go to standard error, so that standard output holds only results."""

import codecs
import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def notify(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Notices(list[str]):
    """A callback that prints each notice, and keeps it for the report."""

    def __call__(self, text: str) -> None:
        notify(text)
        self.append(text)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and nothing elsewhere. Yields the function that sets how much is done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task, shown, stride = bar.add_task(label, total=total), 0, max(1, total // 500)

        def show(done: int) -> None:
            nonlocal shown
            if done >= shown + stride:
                shown = done
                bar.update(task, completed=done)

        yield show


def escape_what_the_console_lacks() -> None:
    """Write a letter that the output's encoding lacks as an escape, in the form that JSON has too."""

    def escape(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return json.dumps(error.object[error.start : error.end])[1:-1], error.end

    codecs.register_error("json_escape", escape)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="json_escape")
