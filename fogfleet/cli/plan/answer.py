"""Where a plan goes: to standard output as text or JSON, and with `--out` to a page of charts."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fogfleet.cli.console import notify
from fogfleet.errors import InputError

if TYPE_CHECKING:
    from fogfleet.planning.page import Chart

ChartOut = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Write plan.html, with charts, and plan.json here. FILE.html: the page alone."),
]


class Answer:
    """Make one before planning, so that a folder that can't be written costs no time."""

    def __init__(self, title: str, out: Path | None, as_json: bool) -> None:
        self._title, self._as_json, self._began = title, as_json, time.perf_counter()
        self._folder = out if out and out.suffix.lower() != ".html" else None
        self._page = self._folder / "plan.html" if self._folder else out
        if self._page:
            with _writing(self._page):
                self._page.parent.mkdir(parents=True, exist_ok=True)

    def give(self, plan: object, text: str, charts: Sequence["Chart"], files: Mapping[str, str] | None = None) -> None:
        notify(f"Planned in {time.perf_counter() - self._began:.1f} s.")
        from fogfleet.planning.page import render_page
        from fogfleet.replay.output import to_json

        print(to_json(plan).rstrip() if self._as_json else text, flush=True)
        if not self._page:
            return
        contents = {self._page: render_page(self._title, text, charts)}
        if self._folder:
            contents |= {
                self._folder / name: body for name, body in {"plan.json": to_json(plan), **(files or {})}.items()
            }
        for path, body in contents.items():
            with _writing(path):
                path.write_text(body, encoding="utf-8")
        notify(f"The charts are in {self._page}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: can't write the results here: {error.strerror}.") from None
