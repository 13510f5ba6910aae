"""The lock files are held to pyproject.toml, and the dependencies that no other quick test reaches are used."""

import io
import re
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from deploy.local.process import wait_for
from deploy.local.service import Api
from fogfleet.cli.common.console import progress
from tests.adapters.http.client import Client
from tests.adapters.town import write_town

ROOT = Path(__file__).parents[1]


def locked(name):
    return [Requirement(line) for line in (ROOT / name).read_text().splitlines()]


def test_the_lowest_lock_has_each_dependency_at_its_declared_minimum():
    """After a change of dependencies, `make lock` mends this."""
    declared = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    minimums = {
        (canonicalize_name(need.name), Version(bound.version))
        for need in declared
        for bound in [next(bound for bound in need.specifier if bound.operator == ">=")]
    }
    names = {name for name, _ in minimums}
    pins = (pin for pin in locked("requirements-lowest.lock") if pin.name in names)
    assert {(pin.name, Version(bound.version)) for pin in pins for bound in pin.specifier} == minimums


@pytest.mark.parametrize("name", ["requirements.lock", "requirements-dev.lock", "requirements-lowest.lock"])
def test_a_lock_holds_versions_and_names_no_registry(name):
    assert [pin for pin in locked(name) if not re.fullmatch(r"==[\w.]+", str(pin.specifier))] == []


def test_a_terminal_is_shown_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress("Replaying", 4) as show:
        show(3)
    assert re.search(r"Replaying.*3/4", terminal.getvalue())


def test_serve_assigns_a_ride_counts_its_vehicle_and_has_the_consoles_map_library(tmp_path):
    with Api("-c", write_town(tmp_path), "--state-dir", tmp_path / "state", log=tmp_path / "log") as api:
        client = Client(api)
        client.report("v1")
        assert client.book().json()["vehicle"] == "v1"
        wait_for(lambda: api.metric("vehicles", state="to_pickup") == 1, "the vehicle in the metrics", 60)
        assert "Leaflet" in client.get("/console/leaflet.js").text
    assert api.child.returncode == 0
