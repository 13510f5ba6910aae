"""`fogfleet serve` as a real process, on the town of two zones."""

from contextlib import ExitStack
from itertools import count

import pytest

from deploy.local.service import Api
from tests.adapters.http.browser import browser, open_console, open_page  # noqa: F401
from tests.adapters.http.client import TOKENS
from tests.adapters.town import write_town


@pytest.fixture
def serve(tmp_path):
    """Start one with these arguments, and wait until it is ready. Ask for it after any broker."""
    numbers = count()
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(Api(*arguments, log=tmp_path / f"serve-{next(numbers)}.log"))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """One with tokens, which the tests of a module share."""
    folder = tmp_path_factory.mktemp("serve")
    (folder / "tokens").write_text(TOKENS)
    options = "-c", write_town(folder), "--state-dir", folder / "state", "--tokens", folder / "tokens"
    with Api(*options, log=folder / "log") as api:
        yield api
    assert (api.child.returncode, api.logged("a request failed")) == (0, [])
    assert "secret" not in api.output()
