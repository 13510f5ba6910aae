"""One real PostgreSQL, in which each test makes a database of its own."""

from contextlib import closing
from secrets import token_hex

import pytest

from deploy.local.postgres import Postgres
from deploy.local.process import free_port
from fogfleet.adapters.history.database import Database
from tests.adapters.http.conftest import serve  # noqa: F401


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    server = Postgres(free_port(), tmp_path_factory.mktemp("postgres") / "log")
    server.command += ["-c", "fsync=off"]  # The machine does not crash, and each new database would take seconds.
    with server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.xdist_group("postgres"))])
def database(request, tmp_path):
    """An empty database of each kind."""
    url = request.getfixturevalue("postgres").create_database(f"d{token_hex(6)}") if request.param != "sqlite" else None
    with closing(Database(url, tmp_path)) as database:
        yield database
