"""One MQTT 5 connection that acknowledges only when told to, and notices a publication that was refused.

aiomqtt 2 does neither, so this file, and no other, reaches for the paho client beneath it.
"""

import asyncio
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.monitoring.metrics import BrokerDrops, Metrics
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
_BROKER_DROPS = "$SYS/broker/publish/messages/dropped"
_BAD_LOGIN, _NOT_AUTHORISED, _BAD_VERSION = 134, 135, 132


class Received(NamedTuple):
    topic: str
    payload: bytes
    mid: int
    qos: int


class Link:
    """An MQTT connection with manual acknowledgements and confirmed publishing."""

    def __init__(self, address: Address, client: aiomqtt.Client, metrics: Metrics | None) -> None:
        self.inbox: deque[Received] = deque()
        self.resumed = False
        """Whether the broker still had this client's session."""
        self.retains = True
        self._address, self._client, self._metrics = address, client, metrics
        self._window = _WINDOW
        self._unconfirmed: dict[int, str] = {}
        self._failure: Exception | None = None
        self._activity = asyncio.Event()
        self._may_pause = self._is_paused = False
        self._paho = paho = client._client
        self._accepted = client._connected
        self._pass_on_connect: Any = paho.on_connect
        self._pass_on_disconnect: Any = paho.on_disconnect
        paho.manual_ack_set(True)
        paho.on_connect, paho.on_disconnect = self._on_connect, self._on_disconnect
        paho.on_message, paho.on_publish = self._on_message, self._on_publish

    async def subscribe(self, *topics: str, retained: bool = False) -> None:
        options = SubscribeOptions(qos=1, retainHandling=0 if retained else 2)
        # The answer comes behind the backlog of a resumed session, which a busy event loop would not read in time.
        self._may_pause = False
        self._resume_reading()
        reader = asyncio.create_task(self._keep_reading_ahead())
        try:
            answers = await self._client.subscribe([(topic, options) for topic in topics])
        finally:
            reader.cancel()
        for topic, answer in zip(topics, answers, strict=True):
            if isinstance(answer, ReasonCode) and answer.is_failure:
                raise InputError(f"{self._address} refused a subscription to {topic}: {answer}.")

    async def watch_drops(self) -> None:
        """Mosquitto silently drops what overflows a queue, but it does publish the count.

        The count that was last logged is retained, so that a restart tells old drops from those while it was down.
        """
        await self.subscribe(DROPPED, retained=True)
        await self._client.subscribe(_BROKER_DROPS)

    async def receive(self, limit: int, wait_s: float) -> list[Received]:
        if not self.inbox:
            self._resume_reading()
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                while not self.inbox:
                    await self._wait_for_activity()
        self._read_ahead(limit)
        if self._failure:
            raise self._failure
        messages = [self.inbox.popleft() for _ in range(min(limit, len(self.inbox)))]
        if len(self.inbox) < _WINDOW:
            self._resume_reading()
        return messages

    def acknowledge(self, messages: Iterable[Received]) -> None:
        for message in messages:
            self._paho.ack(message.mid, message.qos)
            self._may_pause = True

    async def publish(self, messages: Iterable[Publication], retain: bool = False) -> None:
        """Publish messages in order, and return once the broker has acknowledged them all."""
        self._resume_reading()
        for topic, payload, expiry_s in messages:
            while len(self._unconfirmed) >= self._window:
                await self._wait_for_activity()
            self._unconfirmed[self._paho.publish(topic, payload, 1, retain, _expiry(expiry_s)).mid] = topic
        while self._unconfirmed or self._failure:
            await self._wait_for_activity()

    async def watch(self) -> None:
        """Wait for the connection to end. aiomqtt's message stream stays empty, but raises when that happens."""
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)
        self._fail(OutageError(f"the connection to {self._address} was lost"))

    def _pause_reading(self) -> None:
        """Once a message is acknowledged, Mosquitto 2.0.11 sends beyond the window, and only TCP holds it back.

        An answer to a publication lies behind those messages, so reading goes on while one is awaited.
        """
        if self._may_pause and not self._unconfirmed and (connection := self._paho.socket()):
            self._is_paused = True
            asyncio.get_running_loop().remove_reader(connection.fileno())

    def _resume_reading(self) -> None:
        if self._is_paused and (connection := self._paho.socket()):
            self._is_paused, loop = False, asyncio.get_running_loop()
            loop.add_reader(connection.fileno(), self._read_packet)
            loop.call_soon(self._read_packet)  # TLS may hold bytes that the socket no longer shows.

    def _read_packet(self) -> None:
        try:
            while not self._is_paused and (connection := self._paho.socket()):
                self._paho.loop_read()
                if not (isinstance(connection, ssl.SSLSocket) and self._paho.socket() and connection.pending()):
                    break
        except OSError as error:
            self._fail(OutageError(f"the connection to {self._address} was lost: {error}"))

    def _read_ahead(self, limit: int) -> None:
        """Fill the inbox from the socket. By itself, aiomqtt reads one packet in each turn of the event loop."""
        seen = 0
        while seen < len(self.inbox) < limit and not self._failure:
            seen = len(self.inbox)
            self._paho.loop_read()

    async def _keep_reading_ahead(self) -> None:
        while not self._failure:
            self._read_ahead(MAX_INBOX)
            self._activity.clear()
            await self._activity.wait()

    async def _wait_for_activity(self) -> None:
        if not self._failure:
            self._activity.clear()
            await self._activity.wait()
        if self._failure:
            raise self._failure

    def _fail(self, failure: Exception) -> None:
        self._failure = self._failure or failure
        self._activity.set()

    def _on_connect(self, paho: Any, data: Any, flags: Any, reason: ReasonCode, properties: Properties | None) -> None:
        self.resumed = flags.session_present
        self.retains = bool(getattr(properties, "RetainAvailable", True))
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        self._pass_on_connect(paho, data, flags, reason, properties)

    def _on_disconnect(self, *details: Any) -> None:
        if not self._accepted.done():  # aiomqtt would go on waiting for an answer.
            self._accepted.set_exception(aiomqtt.MqttError("it hung up"))
        self._pass_on_disconnect(*details)

    def _on_message(self, paho: Any, data: Any, message: MQTTMessage) -> None:
        if (topic := message.topic) in (_BROKER_DROPS, DROPPED):
            self._paho.ack(message.mid, message.qos)
            if self._metrics and message.payload.isdigit():
                self._count_drops(self._metrics.drops, topic, int(message.payload))
        elif message.qos or len(self.inbox) < MAX_INBOX:
            # Of an event that is far too long, only enough is kept to reject it.
            payload = message.payload[: MAX_MESSAGE_BYTES + 1] if topic.startswith(EVENTS) else message.payload
            self.inbox.append(Received(topic, bytes(payload), message.mid, message.qos))
            self._activity.set()
            if message.qos and len(self.inbox) >= _WINDOW:
                self._pause_reading()
        elif self._metrics:
            self._metrics.dropped.inc()

    def _count_drops(self, drops: BrokerDrops, topic: str, count: int) -> None:
        if topic == DROPPED:
            drops.start_from(count)
        elif drops.see(count) and self.retains:
            self._paho.publish(DROPPED, str(count), retain=True)

    def _on_publish(self, paho: Any, data: Any, mid: int, reason: ReasonCode, properties: Properties) -> None:
        topic = self._unconfirmed.pop(mid, None)
        if reason.value == _NOT_AUTHORISED:
            self._fail(InputError(f"{self._address} does not let this login publish to {topic}. See its access list."))
        elif reason.is_failure:
            self._fail(OutageError(f"{self._address} refused a message to {topic}: {reason}"))
        if len(self._unconfirmed) <= self._window // 2:
            self._activity.set()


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
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = keep_session_s, _WINDOW
    client = aiomqtt.Client(
        *address.servers[0],
        identifier=name,
        username=address.username,
        password=address.password,
        tls_context=address.tls,
        protocol=aiomqtt.ProtocolVersion.V5,
        clean_start=False,
        properties=properties,
        keepalive=_KEEPALIVE_S,
        will=aiomqtt.Will(will.topic, will.payload, qos=1, retain=True) if will else None,
        max_inflight_messages=0,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    link, watcher = Link(address, client, metrics), None
    try:
        async with client:
            watcher = asyncio.create_task(link.watch())
            if needs_retained and not link.retains:
                raise InputError(
                    f"{address} keeps no retained messages, by which zones tell that they run, and that they run only "
                    "once. In Mosquitto, set retain_available true."
                )
            yield link
    except (aiomqtt.MqttError, ssl.SSLError) as error:
        raise _translate_error(address, error, connected=watcher is not None) from None
    finally:
        if watcher:
            watcher.cancel()
            await asyncio.wait([watcher])


@cache
def _expiry(seconds: int | None) -> Properties | None:
    if seconds is None:
        return None
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.MessageExpiryInterval = seconds
    return properties


def _translate_error(address: Address, error: Exception, connected: bool) -> Exception:
    if isinstance(error.__context__, ssl.SSLCertVerificationError):
        return address.untrusted(error.__context__)
    if isinstance(error, MqttConnectError) and error.rc in (_BAD_LOGIN, _NOT_AUTHORISED):
        return address.login_refused(error.rc)
    if isinstance(error, MqttConnectError) and error.rc == _BAD_VERSION:
        return InputError(f"{address} does not speak MQTT 5.")
    if connected or isinstance(error.__context__, ConnectionRefusedError | socket.gaierror):
        return OutageError(f"{address}: {error}")
    return OutageError(f"{address}: {error}. Check whether it expects TLS (mqtts://) or a client certificate")
