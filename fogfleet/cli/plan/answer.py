"""The output of a plan: text or JSON on standard output, and with `--out` a page of charts."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fogfleet.cli.common.console import notify
from fogfleet.cli.common.options import AsJson

if TYPE_CHECKING:
    from fogfleet.planning.report import Report

ChartOut = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Write plan.html, with charts, and plan.json here. FILE.html: the page alone."),
]


@dataclass
class Answer:
    """The output options of a plan. The folder is created before planning, so that a bad path fails early."""

    out: ChartOut = None
    as_json: AsJson = False

    def __post_init__(self) -> None:
        from fogfleet.pages.files import writing

        self._folder = self.out if self.out and self.out.suffix.lower() != ".html" else None
        self._page = self._folder / "plan.html" if self._folder else self.out
        self.inputs: set[Path] = set()
        """Files that the plan has read, and that its results must not overwrite."""
        self._began = time.perf_counter()
        if self._page:
            with writing(self._page):
                self._page.parent.mkdir(parents=True, exist_ok=True)

    def give(self, plan: object, report: "Report", files: Mapping[str, str] | None = None) -> None:
        from fogfleet.pages.files import to_json, writing
        from fogfleet.planning.page import as_page

        notify(f"Planned in {time.perf_counter() - self._began:.1f} s.")
        print(to_json(plan).rstrip() if self.as_json else report.as_text(), flush=True)
        if not self._page:
            return
        contents = {self._page: as_page(report)}
        if folder := self._folder:
            contents |= {folder / name: text for name, text in {"plan.json": to_json(plan), **(files or {})}.items()}
        for path, text in contents.items():
            if path.suffix == ".csv" and path.resolve() in self.inputs:
                notify(f"{path} is an input, and was not overwritten. Choose another --out to get the new one.")
                continue
            with writing(path):
                path.write_text(text, encoding="utf-8", newline="\n")
        notify(f"The charts are in {self._page}")
