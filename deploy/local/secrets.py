"""A certificate authority, the brokers' certificate, and random passwords and tokens, as files in a folder."""

import base64
import hashlib
import os
import re
import subprocess
from collections.abc import Iterable
from pathlib import Path
from secrets import token_urlsafe

from deploy.local.process import HOST, SetupError, find_program

_SERVICES = ("fogfleet", "backend", "replay")
_API_ROLES = ("dispatcher", "viewer", "rides", "gateway")
_HOSTS = ("mosquitto", "kafka", "localhost")
_ROUNDS = 101
"""Mosquitto's own. The passwords are random, so more would only slow a fleet that reconnects."""
_VALID_DAYS = 825


def make_secrets(folder: Path, vehicles: Iterable[str] = (), hosts: Iterable[str] = ()) -> Path:
    """Whatever is there already is kept, so call it again to add vehicles.

    Only the owner can enter the folder. The files are readable, because each container runs as another user.
    """
    vehicles = list(vehicles)
    for vehicle in vehicles:
        if vehicle in _SERVICES or vehicle.startswith("fogfleet-") or re.search(r"[/+#:\s]", vehicle):
            raise SetupError(f"{vehicle!r} can't be a vehicle's login: it is a service's, or holds one of / + # :")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _certify(folder, list(hosts))
    mqtt_logins = (f"mqtt-{login}" for login in (*_SERVICES, *vehicles))
    for name in ("kafka-fogfleet", "postgres-fogfleet", "grafana-admin", *mqtt_logins):
        if not (folder / name).exists():
            (folder / name).write_text(token_urlsafe(24))
    postgres_password = (folder / "postgres-fogfleet").read_text().strip()
    (folder / "postgres-service").write_text(f"[fogfleet]\npassword={postgres_password}\n")
    if not (tokens := folder / "api-tokens").exists():
        tokens.write_text("".join(f"{role} {token_urlsafe(24)}\n" for role in _API_ROLES))
    (folder / "charger-passwords").touch()
    lines = (f"{file.name.removeprefix('mqtt-')}:{_hash(file.read_bytes())}\n" for file in folder.glob("mqtt-*"))
    (folder / "mosquitto-passwords").write_text("".join(sorted(lines)))
    for file in folder.iterdir():
        file.chmod(0o600 if file.name == "ca.key" else 0o644)
    return folder


def login(folder: Path, mqtt_user: str = "fogfleet") -> dict[str, str]:
    """The environment in which fogfleet reaches both brokers."""
    return {
        f"FOGFLEET_{kind.upper()}_{name}": str(value)
        for kind, user in (("mqtt", mqtt_user), ("kafka", "fogfleet"))
        for name, value in (
            ("CA_FILE", folder / "ca.crt"),
            ("USERNAME", user),
            ("PASSWORD_FILE", folder / f"{kind}-{user}"),
        )
    }


def _certify(folder: Path, hosts: list[str]) -> None:
    def issue(name: str, subject: str, *options: str) -> None:
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc", "-keyout", f"{name}.key"]
        request = ["req", "-x509", "-days", str(_VALID_DAYS), "-subj", f"/CN={subject}", "-out", f"{name}.crt"]
        command = [find_program("openssl", "openssl"), *request, *key, *options]
        if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
            raise SetupError(f"openssl failed: {done.stderr.strip()}")

    if not (folder / "ca.crt").exists():
        issue("ca", "fogfleet authority", "-addext", "keyUsage=critical,keyCertSign")
    if hosts or not (folder / "broker.crt").exists():
        names = ",".join([f"IP:{HOST}", *(f"DNS:{host}" for host in (*_HOSTS, *hosts))])
        extensions = ["-addext", f"subjectAltName={names}", "-addext", "basicConstraints=critical,CA:FALSE"]
        issue("broker", "fogfleet broker", "-CA", "ca.crt", "-CAkey", "ca.key", *extensions)


def _hash(password: bytes) -> str:
    """As mosquitto_passwd writes it."""
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.rstrip(b"\r\n"), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
