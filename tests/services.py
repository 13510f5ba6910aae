"""Hooks for tests that need a program which is not installed: they skip, and under CI=true they fail."""

import os
from collections.abc import Generator

import pytest

from deploy.local.process import MissingError


def _unless_missing() -> Generator[None]:
    try:
        return (yield)
    except MissingError as error:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(str(error))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Generator[None]:
    return (yield from _unless_missing())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None]:
    return (yield from _unless_missing())
