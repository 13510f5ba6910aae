"""An MQTT 5 session that acknowledges only when told to, and notices a publication that was refused."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from mqtt5 import (
    ConnectPacket,
    PubAckPacket,
    PubAckReasonCode,
    PublishPacket,
    QoS,
    RetainHandling,
    SubAckPacket,
    SubAckReasonCode,
    SubscribePacket,
    TopicFilter,
    Will,
)

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.monitoring.metrics import BrokerDrops, Metrics
from fogfleet.adapters.mqtt.connection import ANSWER_S, Connection, in_words
from fogfleet.adapters.mqtt.topics import DROPPED, EVENTS, Publication
from fogfleet.adapters.protocol.address import Address
from fogfleet.adapters.protocol.intake import MAX_MESSAGE_BYTES
from fogfleet.errors import InputError

FOR_EVER = 2**32 - 1
MAX_INBOX = 10_000
"""Beyond this, QoS 0 messages are shed: MQTT has no way to slow them down."""

_WINDOW = 2000
"""The most QoS 1 messages that are unacknowledged in each direction. The broker keeps the rest."""
_KEEPALIVE_S = 10
_LAST_PACKET_ID = 65_535
_BROKER_DROPS = "$SYS/broker/publish/messages/dropped"
_QOS_1 = QoS.AT_LEAST_ONCE
_TAKEN = (PubAckReasonCode.SUCCESS, PubAckReasonCode.NO_MATCHING_SUBSCRIBERS)
_GRANTED = (SubAckReasonCode.GRANTED_QOS_AT_MOST_ONCE, SubAckReasonCode.GRANTED_QOS_AT_LEAST_ONCE)


class Received(NamedTuple):
    topic: str
    payload: bytes
    mid: int
    qos: int


class Link:
    """An MQTT connection with manual acknowledgements and confirmed publishing."""

    def __init__(self, address: Address, metrics: Metrics | None) -> None:
        self.inbox: deque[Received] = deque()
        self.resumed = False
        """Whether the broker still had this client's session."""
        self.retains = True
        self._address, self._metrics = address, metrics
        self._connection = Connection(address, self._on_packet, self._fail)
        self._window, self._packet_id = _WINDOW, 0
        self._unconfirmed: dict[int, str] = {}
        """The topic of each publication or subscription that the broker has not answered, by its packet id."""
        self._subscribed: dict[int, list[SubAckReasonCode]] = {}
        self._failure: Exception | None = None
        self._arrived, self._confirmed = asyncio.Event(), asyncio.Event()

    async def open(self, request: ConnectPacket) -> None:
        answer = await self._connection.open(request)
        self.resumed, self.retains = answer.session_present, answer.retain_available
        self._window = min(_WINDOW, answer.receive_max)

    async def close(self) -> None:
        await self._connection.close()

    async def subscribe(self, *topics: str, retained: bool = False) -> None:
        handling = RetainHandling.SEND_ALWAYS if retained else RetainHandling.SEND_NEVER
        for topic, answer in zip(topics, await self._subscribe(topics, _QOS_1, handling), strict=True):
            if answer not in _GRANTED:
                raise InputError(f"{self._address} refused a subscription to {topic}: {in_words(answer)}.")

    async def watch_drops(self) -> None:
        """Mosquitto silently drops what overflows a queue, but it does publish the count.

        The count that was last logged is retained, so that a restart tells old drops from those while it was down.
        """
        await self.subscribe(DROPPED, retained=True)
        await self._subscribe([_BROKER_DROPS], QoS.AT_MOST_ONCE, RetainHandling.SEND_ALWAYS)

    async def receive(self, limit: int, wait_s: float) -> list[Received]:
        if not self.inbox:
            self._connection.resume()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    while not self.inbox:
                        await self._wait_for(self._arrived)
        if self._failure:
            raise self._failure
        messages = [self.inbox.popleft() for _ in range(min(limit, len(self.inbox)))]
        if len(self.inbox) < _WINDOW:
            self._connection.resume()
        return messages

    def acknowledge(self, messages: Iterable[Received]) -> None:
        self._connection.write(b"".join([PubAckPacket(mid).write() for _, _, mid, qos in messages if qos]))

    async def publish(self, messages: Iterable[Publication], retain: bool = False) -> None:
        """Publish messages in order, and return once the broker has acknowledged them all."""
        self._connection.resume()
        unconfirmed, packets = self._unconfirmed, list[bytes]()
        try:
            for topic, payload, expiry_s in messages:
                while len(unconfirmed) >= self._window:
                    self._flush(packets)
                    await self._wait_for(self._confirmed)
                number = self._next_packet_id()
                packet = PublishPacket(
                    topic, payload, qos=_QOS_1, retain=retain, packet_id=number, message_expiry_interval=expiry_s
                )
                packets.append(packet.write())
                unconfirmed[number] = topic
        finally:
            self._flush(packets)
        while unconfirmed or self._failure:
            await self._wait_for(self._confirmed)

    def _flush(self, packets: list[bytes]) -> None:
        self._connection.write(b"".join(packets))
        packets.clear()

    async def _subscribe(self, topics: Sequence[str], qos: QoS, handling: RetainHandling) -> list[SubAckReasonCode]:
        filters = [TopicFilter(t, max_qos=qos, retain_as_published=False, retain_handling=handling) for t in topics]
        number = self._next_packet_id()
        self._connection.write(SubscribePacket(number, filters).write())
        self._unconfirmed[number] = topics[0]
        self._connection.resume()
        try:
            async with asyncio.timeout(ANSWER_S):
                while number not in self._subscribed:
                    await self._wait_for(self._confirmed)
        except TimeoutError:
            raise OutageError(f"{self._address} did not answer a subscription in time") from None
        return self._subscribed.pop(number)

    def _next_packet_id(self) -> int:
        while True:
            self._packet_id = self._packet_id % _LAST_PACKET_ID + 1
            if self._packet_id not in self._unconfirmed:
                return self._packet_id

    async def _wait_for(self, event: asyncio.Event) -> None:
        if not self._failure:
            event.clear()
            await event.wait()
        if self._failure:
            raise self._failure

    def _fail(self, failure: Exception) -> None:
        self._failure = self._failure or failure
        self._arrived.set()
        self._confirmed.set()

    def _on_packet(self, packet: object) -> None:
        if type(packet) is PublishPacket:
            self._on_message(packet)
        elif type(packet) is PubAckPacket:
            self._on_confirmation(packet)
        elif type(packet) is SubAckPacket:
            self._unconfirmed.pop(packet.packet_id, None)
            self._subscribed[packet.packet_id] = packet.reason_codes
            self._confirmed.set()

    def _on_message(self, packet: PublishPacket) -> None:
        topic, payload, number, inbox = packet.topic, packet.payload, packet.packet_id or 0, self.inbox
        if len(payload) > MAX_MESSAGE_BYTES and topic.startswith(EVENTS):
            payload = payload[: MAX_MESSAGE_BYTES + 1]  # That is enough to reject it.
        message = Received(topic, payload, number, 1 if number else 0)
        if topic in (_BROKER_DROPS, DROPPED):
            self.acknowledge([message])
            if self._metrics and payload.isdigit():
                self._count_drops(self._metrics.drops, topic, int(payload))
        elif number or len(inbox) < MAX_INBOX:
            if not inbox:
                self._arrived.set()
            inbox.append(message)
            # Once a message is acknowledged, Mosquitto 2.0.11 sends beyond the window, and only TCP holds it back.
            # An answer from the broker lies behind those messages, so reading goes on while one is awaited.
            if number and len(inbox) >= _WINDOW and not self._unconfirmed:
                self._connection.pause()
        elif self._metrics:
            self._metrics.dropped.inc()

    def _count_drops(self, drops: BrokerDrops, topic: str, count: int) -> None:
        if topic == DROPPED:
            drops.start_from(count)
        elif drops.see(count) and self.retains:
            self._connection.write(PublishPacket(DROPPED, b"%d" % count, retain=True).write())

    def _on_confirmation(self, packet: PubAckPacket) -> None:
        topic, reason = self._unconfirmed.pop(packet.packet_id, None), packet.reason_code
        if reason in _TAKEN:
            if len(self._unconfirmed) in (0, self._window // 2):
                self._confirmed.set()
        elif reason == PubAckReasonCode.NOT_AUTHORIZED:
            self._fail(InputError(f"{self._address} does not let this login publish to {topic}. See its access list."))
        else:
            self._fail(OutageError(f"{self._address} refused a message to {topic}: {in_words(reason)}"))


@asynccontextmanager
async def connect(
    address: Address,
    name: str,
    *,
    keep_session_s: int = 0,
    will: Publication | None = None,
    metrics: Metrics | None = None,
    needs_retained: bool = False,
) -> AsyncIterator[Link]:
    """The broker keeps the session of this `name`, and queues its messages, for `keep_session_s` after it ends."""
    link = Link(address, metrics)
    await link.open(
        ConnectPacket(
            name,
            username=address.username,
            password=None if address.password is None else address.password.encode(),
            clean_start=False,
            will=Will(will.topic, payload=will.payload, qos=_QOS_1, retain=True) if will else None,
            keep_alive=_KEEPALIVE_S,
            session_expiry_interval=keep_session_s,
            receive_max=_WINDOW,
        )
    )
    try:
        if needs_retained and not link.retains:
            raise InputError(
                f"{address} keeps no retained messages, by which zones tell that they run, and that they run only "
                "once. In Mosquitto, set retain_available true."
            )
        yield link
    finally:
        await link.close()
