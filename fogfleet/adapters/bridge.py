"""The bridge connects vehicles on MQTT to zones on Kafka, and acknowledges a message only after forwarding it."""

import asyncio
import time
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from fogfleet.adapters.hosting.service import Part, run_until_signalled, together
from fogfleet.adapters.hosting.worker import MAX_BATCH, TICK_S
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka import topics as kafka_topics
from fogfleet.adapters.monitoring.endpoints import Monitor, monitoring
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.mqtt import topics as mqtt_topics
from fogfleet.adapters.mqtt.link import FOR_EVER, connect
from fogfleet.adapters.mqtt.topics import Publication
from fogfleet.adapters.protocol.address import Address, parse_address
from fogfleet.adapters.protocol.notices import Progress
from fogfleet.controller.messages import Command, RiderCommand, Update
from fogfleet.errors import InputError

_FIRST_LOOK_BACK_S = 600
"""A bridge with no committed offset starts this far back, so that it does not forward old commands."""

_MOST_VEHICLES = 1_000_000
_OUTWARD = (*kafka_topics.PUBLISHED, kafka_topics.UPDATES)

_read_update = msgspec.json.Decoder(Update).decode
_read_command = msgspec.json.Decoder(Command).decode
_read_progress = msgspec.json.Decoder(Progress).decode


def run_bridge(mqtt_url: str, kafka_url: str, listen: str | None) -> None:
    """Forward events to Kafka and commands to MQTT, until a signal stops the process."""
    mqtt, kafka = parse_address(mqtt_url), parse_address(kafka_url)
    for address, kind in ((mqtt, "mqtt"), (kafka, "kafka")):
        if address.kind != kind:
            raise InputError(f"--{kind} {address}: expected {kind}:// or {kind}s://.")
    with monitoring(listen) as monitor:
        log.info("starting", mqtt=str(mqtt), kafka=str(kafka))
        run_until_signalled(_Bridge(mqtt, kafka, monitor).run, monitor)


class _Bridge:
    def __init__(self, mqtt: Address, kafka: Address, monitor: Monitor) -> None:
        self._mqtt, self._kafka, self._metrics = mqtt, kafka, monitor.metrics
        self._zones: OrderedDict[str, tuple[int, int]] = OrderedDict()
        """The `zone` and the `report_to` of each vehicle's latest command. They override the zone in a topic."""
        self._inward, self._outward = Part("events", monitor), Part("commands", monitor)

    async def run(self) -> None:
        await together(
            self._inward.run_with_retries(self._forward_events), self._outward.run_with_retries(self._forward_commands)
        )

    async def _forward_events(self) -> None:
        """Forward each event unchanged, with its sender in a header. The zones validate it."""
        forwarded = self._metrics.bridged.labels("kafka")
        async with connect(
            self._mqtt, "fogfleet-bridge-events", keep_session_s=FOR_EVER, metrics=self._metrics
        ) as link:
            await link.subscribe(f"{mqtt_topics.EVENTS}/#")
            await link.watch_drops()
            with clients.explained(self._kafka):
                zone_count = (await kafka_topics.find_topics(self._kafka))[kafka_topics.EVENTS]
                async with clients.producer(self._kafka) as producer:
                    self._inward.ready()
                    while not self._inward.stopping:
                        messages = await link.receive(MAX_BATCH, TICK_S)
                        by_zone: defaultdict[int, list[clients.Record]] = defaultdict(list)
                        for message in messages:
                            zone, sender = mqtt_topics.read_event_topic(message.topic, zone_count)
                            headers = [(kafka_topics.SENDER_HEADER, sender.encode())]
                            owner = self._likely_owner(sender, message.payload, zone)
                            by_zone[owner if owner < zone_count else zone].append((None, message.payload, headers))
                        async with asyncio.timeout(clients.DEADLINE_S):
                            await clients.send(producer, [(kafka_topics.EVENTS, *item) for item in by_zone.items()])
                        link.acknowledge(messages)
                        forwarded.inc(len(messages))

    async def _forward_commands(self) -> None:
        forwarded = self._metrics.bridged.labels("mqtt")
        with clients.explained(self._kafka):
            partitions = kafka_topics.partitions_of(_OUTWARD, await kafka_topics.find_topics(self._kafka, _OUTWARD))
            async with (
                connect(self._mqtt, "fogfleet-bridge-commands") as link,
                clients.consumer(self._kafka, group_id="fogfleet.bridge") as consumer,
            ):
                async with asyncio.timeout(clients.DEADLINE_S):
                    await _find_start(consumer, partitions)
                self._outward.ready()
                while not self._outward.stopping:
                    fetched = await consumer.getmany(timeout_ms=1000 * TICK_S, max_records=MAX_BATCH)
                    records = [record for records in fetched.values() for record in records]
                    await link.publish(message for record in records for message in self._to_publications(record))
                    forwarded.inc(len(records))
                    if records:
                        async with asyncio.timeout(clients.DEADLINE_S):
                            await consumer.commit(
                                {partition: last.offset + 1 for partition, (*_, last) in fetched.items()}
                            )

    def _likely_owner(self, vehicle: str, payload: bytes, otherwise: int) -> int:
        """A wrong guess costs only a hop, so the payload is searched and not parsed."""
        commanded_by, report_to = self._zones.get(vehicle, (otherwise, otherwise))
        return commanded_by if b'"to_pickup"' in payload else report_to

    def _note_owner(self, command: Command) -> None:
        if not isinstance(command, RiderCommand) and command.report_to is not None:
            self._zones[command.vehicle] = command.zone, command.report_to
            self._zones.move_to_end(command.vehicle)
            if len(self._zones) > _MOST_VEHICLES:
                self._zones.popitem(last=False)

    def _to_publications(self, record: Any) -> Iterator[Publication]:
        try:
            if record.topic == kafka_topics.REJECTED:
                yield Publication(mqtt_topics.REJECTED, record.value)
            elif record.topic == kafka_topics.UPDATES:
                yield Publication(mqtt_topics.update_topic(_read_update(record.value or b"")), record.value)
            elif record.topic == kafka_topics.PROGRESS:
                yield Publication(f"{mqtt_topics.PROGRESS}/{_read_progress(record.value or b'').zone}", record.value)
            else:
                # Its age is by Kafka's clock, since a replay's commands bear the times of its trips.
                command, age_s = _read_command(record.value or b""), time.time() - record.timestamp / 1000
                self._note_owner(command)
                for topic in mqtt_topics.command_topics(command):
                    if publication := mqtt_topics.unless_expired(topic, record.value, command, age_s):
                        yield publication
                    else:
                        self._metrics.expired.inc()
        except ValueError:
            log.error("skipped a record that no zone wrote", topic=record.topic, offset=record.offset)


async def _find_start(consumer: Any, partitions: Sequence[Any]) -> None:
    """Resume from the group's committed offsets, however old, or else from `_FIRST_LOOK_BACK_S` ago."""
    consumer.assign(partitions)
    since_ms = int(1000 * (time.time() - _FIRST_LOOK_BACK_S))
    for partition in partitions:
        if await consumer.committed(partition) is None:
            end = (await consumer.end_offsets([partition]))[partition]
            recent = (await consumer.offsets_for_times({partition: since_ms}))[partition]
            consumer.seek(partition, start := recent.offset if recent else end)
            await consumer.commit({partition: start})
