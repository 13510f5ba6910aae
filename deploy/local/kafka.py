"""Apache Kafka as one KRaft node or three, from the jars that deploy/kafka/pom.xml names."""

import asyncio
import base64
import hashlib
import os
import shlex
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path

from deploy.local.process import DEPLOY, HOST, MissingError, Process, find_program, free_port, relocate
from fogfleet.adapters.kafka.clients import admin
from fogfleet.adapters.protocol.address import parse_address

_POM = DEPLOY / "kafka/pom.xml"
_TOOLS = {
    "kafka-console-consumer.sh": "org.apache.kafka.tools.consumer.ConsoleConsumer",
    "kafka-console-producer.sh": "org.apache.kafka.tools.ConsoleProducer",
    "kafka-consumer-groups.sh": "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand",
    "kafka-storage.sh": "kafka.tools.StorageTool",
    "kafka-topics.sh": "org.apache.kafka.tools.TopicCommand",
}
_SECURITY = "# TLS and logins"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fogfleet"
_JARS = _CACHE / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"


def fetch_jars() -> None:
    if _JARS.is_dir():
        return
    maven = find_program("mvn", "maven")
    _CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={scratch}/jars"]
        print("Fetching Apache Kafka with Maven.", file=sys.stderr)
        subprocess.run([maven, "--quiet", "--batch-mode", "--file", _POM, *goal], check=True)
        Path(scratch, "jars").rename(_JARS)


def _java(main_class: str, *options: str) -> list[str]:
    """The command that runs one of Kafka's programs."""
    program = find_program("java", "default-jre-headless")
    if not _JARS.is_dir():
        raise MissingError("Kafka's jars have not been fetched: make kafka-jars")
    quiet = ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-Dlog4j2.statusLoggerLevel=off"]
    return [program, "-cp", f"{_JARS}/*", "-XX:+UseSerialGC", *quiet, *options, main_class]


def _new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Kafka(Process):
    """It runs deploy/kafka/server.properties. Without `secrets`, it takes anyone on loopback, unencrypted."""

    def __init__(
        self,
        data: Path,
        port: int,
        log: Path | None = None,
        secrets: Path | None = None,
        settings: Mapping[str, object] | None = None,
        cluster: str | None = None,
    ) -> None:
        self.url = f"kafka{'s' if secrets else ''}://{HOST}:{port}"
        self._config = data / "server.properties"
        super().__init__([*_java("kafka.Kafka", "-Xms1g", "-Xmx1g", "-Xmn64m"), self._config], log, port)
        text = relocate(
            DEPLOY / "kafka/server.properties",
            {
                "0.0.0.0:9093": f"{HOST}:{port}",
                "kafka:9093": f"{HOST}:{port}",
                "127.0.0.1:9092": f"{HOST}:{free_port()}",
                "127.0.0.1:9094": f"{HOST}:{free_port()}",
                "/var/lib/kafka/data": data / "logs",
                "/run/secrets": secrets,
            },
        )
        if not secrets:
            text = text.partition(_SECURITY)[0].replace("CLIENTS:SASL_SSL", "CLIENTS:PLAINTEXT")
        data.mkdir(parents=True, exist_ok=True)
        self._config.write_text(text + "".join(f"{key}={value}\n" for key, value in (settings or {}).items()))
        self.tools = data / "bin"
        self._write_tools()
        if not (data / "logs/meta.properties").exists():
            self._format(cluster or _new_cluster_id())

    def clear(self) -> None:
        """Delete fogfleet's topics, and with them all its state. For a broker without `secrets`."""

        async def delete() -> None:
            async with admin(parse_address(self.url)) as client:
                while names := [name for name in await client.list_topics() if name.startswith("fogfleet.")]:
                    await client.delete_topics(names)

        asyncio.run(delete())

    def _write_tools(self) -> None:
        """The scripts of Kafka's own distribution, which its jars come without."""
        self.tools.mkdir(exist_ok=True)
        for name, main_class in _TOOLS.items():
            command = shlex.join(_java(main_class, "-XX:TieredStopAtLevel=1"))
            (self.tools / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (self.tools / name).chmod(0o755)

    def _format(self, cluster: str) -> None:
        arguments = ["format", f"--cluster-id={cluster}", f"--config={self._config}"]
        subprocess.run([self.tools / "kafka-storage.sh", *arguments], check=True, stdout=subprocess.DEVNULL)


def three_brokers(data: Path, settings: Mapping[str, object] | None = None) -> list[Kafka]:
    """They run deploy/kafka/three-brokers.properties, and none is ready until two have started."""
    ports = {(node, port): free_port() for node in (1, 2, 3) for port in (9092, 9093, 9094)}
    cluster, brokers = _new_cluster_id(), []
    for node in 1, 2, 3:
        places = {f"{other}@kafka-{other}:9094": f"{other}@{HOST}:{ports[other, 9094]}" for other in (1, 2, 3)}
        for port in 9092, 9093, 9094:
            places |= dict.fromkeys((f"//kafka-1:{port}", f"//0.0.0.0:{port}"), f"//{HOST}:{ports[node, port]}")
        lines = relocate(DEPLOY / "kafka/three-brokers.properties", places).splitlines()
        own = dict(line.split("=", 1) for line in lines if line and line[0] != "#") | {"node.id": node}
        folder = data / f"kafka-{node}"
        brokers.append(Kafka(folder, ports[node, 9093], folder / "log", None, own | dict(settings or {}), cluster))
    return brokers
