"""`fogfleet bridge`"""

from typing import Annotated

from typer import Option

from fogfleet.cli.common.options import Listen
from fogfleet.cli.live.startup import start_service


def bridge(
    mqtt: Annotated[str, Option(metavar="URL", help="The vehicles' broker: mqtt://HOST:PORT or mqtts://HOST:PORT.")],
    kafka: Annotated[str, Option(metavar="URL", help="The zones' broker: kafka://HOST:PORT or kafkas://HOST:PORT.")],
    listen: Listen = None,
) -> None:
    """Connect vehicles on MQTT to zones on Kafka."""
    start_service("bridge")

    from fogfleet.adapters.bridge import run_bridge

    run_bridge(mqtt, kafka, listen)
