"""A connection to an MQTT 5 broker, which reads and writes many packets with each system call.

The `mqtt5` library encodes and decodes the packets. Whole clients spend several calls and a future on each one.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

import mqtt5
from mqtt5 import ConnAckPacket, ConnAckReasonCode, ConnectPacket, DisconnectPacket, PingReqPacket

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.protocol.address import Address
from fogfleet.errors import InputError

ANSWER_S = 10.0
"""The time that a broker has to accept a connection or a subscription."""
_CLOSE_S = 1.0
_BAD_LOGINS = (ConnAckReasonCode.BAD_USER_NAME_OR_PASSWORD, ConnAckReasonCode.NOT_AUTHORIZED)
_MQTT_3_CONNACK = b"\x20\x02"


class Connection(asyncio.Protocol):
    """Logs in, keeps the connection alive, and passes on each packet. `on_failure` may be called more than once."""

    def __init__(
        self, address: Address, on_packet: Callable[[object], None], on_failure: Callable[[Exception], None]
    ) -> None:
        self._address, self._on_packet, self._on_failure = address, on_packet, on_failure
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport
        self._unread = bytearray()
        self._answer: asyncio.Future[ConnAckPacket | Exception] = self._loop.create_future()
        self._closed = asyncio.Event()
        self._next_ping: asyncio.TimerHandle | None = None
        self._is_paused = self._is_silent = self._is_leaving = False

    async def open(self, request: ConnectPacket) -> ConnAckPacket:
        """Connect and log in. Only a connection that has been opened needs to be closed."""
        address = self._address
        try:
            async with asyncio.timeout(ANSWER_S):
                await self._loop.create_connection(lambda: self, *address.servers[0], ssl=address.tls)
                try:
                    answer = await self._log_in(request)
                except BaseException:
                    self._transport.abort()
                    raise
        except ssl.SSLCertVerificationError as error:
            raise address.untrusted(error) from None
        except (ConnectionRefusedError, socket.gaierror) as error:
            raise OutageError(f"{address}: {error}") from None
        except OSError as error:
            cause = str(error) or ("it did not answer in time" if isinstance(error, TimeoutError) else "it hung up")
            raise OutageError(
                f"{address}: {cause}. Check whether it expects TLS (mqtts://) or a client certificate"
            ) from None
        self._ping_later(answer.server_keep_alive or request.keep_alive)
        return answer

    async def close(self) -> None:
        """Let the broker hang up first. Closing a socket with unread input could discard the last acknowledgements."""
        self._is_leaving = True
        self.resume()
        self.write(DisconnectPacket().write())
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_S):
                    await self._closed.wait()
        finally:
            self._transport.abort()

    def write(self, packets: bytes) -> None:
        if packets and not self._transport.is_closing():
            self._transport.write(packets)

    def pause(self) -> None:
        """Pass on no more packets, and let TCP hold the broker back."""
        if not (self._is_paused or self._is_leaving or self._closed.is_set()):
            self._is_paused = True
            self._transport.pause_reading()

    def resume(self) -> None:
        if self._is_paused and not self._closed.is_set():
            self._is_paused = False
            self._transport.resume_reading()
            self._loop.call_soon(self._read_packets)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        self._is_silent = False
        if not self._is_leaving:
            self._unread += data
            self._read_packets()

    def connection_lost(self, error: Exception | None) -> None:
        self._closed.set()
        if self._next_ping:
            self._next_ping.cancel()
        self._fail(error or ConnectionError())

    async def _log_in(self, request: ConnectPacket) -> ConnAckPacket:
        self.write(request.write())
        if isinstance(answer := await self._answer, Exception):
            raise answer
        if answer.reason_code in _BAD_LOGINS:
            raise self._address.login_refused(in_words(answer.reason_code))
        if answer.reason_code == ConnAckReasonCode.UNSUPPORTED_PROTOCOL_VERSION:
            raise self._wrong_version()
        if answer.reason_code != ConnAckReasonCode.SUCCESS:
            raise OutageError(f"{self._address} refused the connection: {in_words(answer.reason_code)}")
        return answer

    def _read_packets(self) -> None:
        start = 0
        with memoryview(self._unread) as unread:
            while start < len(unread) and not self._is_paused:
                try:
                    packet, size = mqtt5.read(unread[start:])
                except IndexError:  # The rest of the packet has yet to arrive.
                    break
                except ValueError as error:
                    self._fail(ConnectionError(f"it sent something that is not MQTT 5 ({error})"))
                    break
                start += size
                if type(packet) is ConnAckPacket and not self._answer.done():
                    self._answer.set_result(packet)
                else:
                    self._on_packet(packet)
        del self._unread[:start]

    def _ping_later(self, seconds: float) -> None:
        if not self._closed.is_set():
            self._next_ping = self._loop.call_later(seconds, self._ping, seconds)

    def _ping(self, every_s: float) -> None:
        if self._is_silent and not self._is_paused:
            self._fail(TimeoutError("it did not answer a ping"))
            return
        self._is_silent = not self._is_paused
        self.write(PingReqPacket().write())
        self._ping_later(every_s)

    def _fail(self, error: Exception) -> None:
        if not self._answer.done():
            self._answer.set_result(self._wrong_version() if self._unread.startswith(_MQTT_3_CONNACK) else error)
        cause = f": {error}" if str(error) else ""
        self._on_failure(OutageError(f"the connection to {self._address} was lost{cause}"))
        if not self._closed.is_set():
            self._transport.abort()

    def _wrong_version(self) -> InputError:
        return InputError(f"{self._address} does not speak MQTT 5.")


def in_words(reason: ConnAckReasonCode | mqtt5.PubAckReasonCode | mqtt5.SubAckReasonCode) -> str:
    """Spell a reason code as the specification does, such as "Not authorized"."""
    return reason.name.replace("_", " ").capitalize()
