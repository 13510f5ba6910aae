"""Vehicles on MQTT, zones on Kafka. Each message is confirmed to its source only once the other side has it."""

import asyncio
import time
from collections import defaultdict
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
from fogfleet.controller.messages import Command, Update
from fogfleet.errors import InputError

_FIRST_LOOK_BACK_S = 600
"""The very first bridge starts this far back in the commands: a back end must not be sent last week's."""

_OUTWARD = (*kafka_topics.PUBLISHED, kafka_topics.UPDATES)

_read_update = msgspec.json.Decoder(Update).decode
_read_command = msgspec.json.Decoder(Command).decode
_read_progress = msgspec.json.Decoder(Progress).decode


def run_bridge(mqtt_url: str, kafka_url: str, listen: str | None) -> None:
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
        self._inward, self._outward = Part("events", monitor), Part("commands", monitor)

    async def run(self) -> None:
        await together(self._inward.keep_up(self._pass_events), self._outward.keep_up(self._pass_commands))

    async def _pass_events(self) -> None:
        """The zones judge each event. It goes on as it came, with its sender."""
        passed = self._metrics.bridged.labels("kafka")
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
                            by_zone[zone].append((None, message.payload, headers))
                        async with asyncio.timeout(clients.DEADLINE_S):
                            await clients.send(producer, [(kafka_topics.EVENTS, *item) for item in by_zone.items()])
                        link.acknowledge(messages)
                        passed.inc(len(messages))

    async def _pass_commands(self) -> None:
        passed = self._metrics.bridged.labels("mqtt")
        with clients.explained(self._kafka):
            places = kafka_topics.partitions_of(_OUTWARD, await kafka_topics.find_topics(self._kafka, _OUTWARD))
            async with (
                connect(self._mqtt, "fogfleet-bridge-commands") as link,
                clients.consumer(self._kafka, group_id="fogfleet.bridge") as consumer,
            ):
                async with asyncio.timeout(clients.DEADLINE_S):
                    await _find_start(consumer, places)
                self._outward.ready()
                while not self._outward.stopping:
                    fetched = await consumer.getmany(timeout_ms=1000 * TICK_S, max_records=MAX_BATCH)
                    records = [record for records in fetched.values() for record in records]
                    await link.publish(message for record in records for message in self._readdress(record))
                    passed.inc(len(records))
                    if records:
                        async with asyncio.timeout(clients.DEADLINE_S):
                            await consumer.commit({place: last.offset + 1 for place, (*_, last) in fetched.items()})

    def _readdress(self, record: Any) -> Iterator[Publication]:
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
                for topic in mqtt_topics.command_topics(command):
                    if publication := mqtt_topics.unless_expired(topic, record.value, command, age_s):
                        yield publication
                    else:
                        self._metrics.expired.inc()
        except ValueError:
            log.error("skipped a record that no zone wrote", topic=record.topic, offset=record.offset)


async def _find_start(consumer: Any, places: Sequence[Any]) -> None:
    """Where the group has an offset, the bridge goes on from it, however old."""
    consumer.assign(places)
    since_ms = int(1000 * (time.time() - _FIRST_LOOK_BACK_S))
    for place in places:
        if await consumer.committed(place) is None:
            end = (await consumer.end_offsets([place]))[place]
            recent = (await consumer.offsets_for_times({place: since_ms}))[place]
            consumer.seek(place, start := recent.offset if recent else end)
            await consumer.commit({place: start})
