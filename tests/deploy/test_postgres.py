"""The login that Compose gives the API, against a PostgreSQL that asks for a password."""

import re
from contextlib import closing
from pathlib import Path

import psycopg
import yaml

from deploy.local.postgres import Postgres
from deploy.local.process import DEPLOY, HOST, free_port, wait_for
from deploy.local.secrets import make_secrets
from fogfleet.adapters.history.database import Database, HistoryUnavailableError

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def require_password(url, password):
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(psycopg.sql.SQL("ALTER ROLE CURRENT_USER PASSWORD {}").format(password))
        Path(admin.execute("SHOW hba_file").fetchone()[0]).write_text("host all all all scram-sha-256\n")
        admin.execute("SELECT pg_reload_conf()")


def test_the_api_logs_in_with_the_secret_that_the_database_was_given(tmp_path, monkeypatch):
    secrets, server, api = make_secrets(tmp_path / "secrets"), SERVICES["postgres"]["environment"], SERVICES["api"]
    password = (secrets / Path(server["POSTGRES_PASSWORD_FILE"]).name).read_text()
    [url] = re.findall(r"history\.url=(\S+)", api["command"])

    def user_or_error():
        with closing(Database(url.replace("@postgres/", f"@{HOST}:{postgres.port}/"), tmp_path)) as database:
            try:
                with database.reading() as connection:
                    return connection.exec_driver_sql("SELECT current_user").scalar()
            except HistoryUnavailableError as error:
                return str(error)

    with Postgres(free_port(), tmp_path / "log") as postgres:
        require_password(postgres.create_database(server["POSTGRES_USER"]), password)
        wait_for(lambda: "no password supplied" in user_or_error(), "the refusal of a login without a password")
        monkeypatch.setenv("PGSERVICE", api["environment"]["PGSERVICE"])
        monkeypatch.setenv("PGSERVICEFILE", str(secrets / Path(api["environment"]["PGSERVICEFILE"]).name))
        assert user_or_error() == "fogfleet"
