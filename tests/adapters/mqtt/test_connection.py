"""A link against a scripted broker, which does what Mosquitto can't be made to do."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from mqtt5 import ConnAckPacket, ConnAckReasonCode, PubAckPacket, PubAckReasonCode, PublishPacket, QoS, read

from deploy.local.process import HOST
from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.mqtt.link import connect
from fogfleet.adapters.mqtt.topics import Publication
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.errors import InputError

ACCEPTED = ConnAckPacket().write()


class Client:
    """The broker's end of the connection."""

    def __init__(self, reader, writer):
        self._reader, self.write = reader, writer.write

    async def next_packet(self):
        head = await self._reader.readexactly(2)
        return read(memoryview(head + await self._reader.readexactly(head[1])))[0]


@asynccontextmanager
async def linked(answer=ACCEPTED):
    async def accept(reader, writer):
        client = Client(reader, writer)
        await client.next_packet()
        client.write(answer)
        clients.append((client, writer))

    clients = []
    async with await asyncio.start_server(accept, HOST, 0) as server, asyncio.timeout(30):
        address = parse_address(f"mqtt://{HOST}:{server.sockets[0].getsockname()[1]}", {})
        try:
            async with connect(address, "test") as link:
                yield link, clients[0][0]
                clients[0][1].close()
        finally:
            for _, writer in clients:
                writer.close()


@pytest.mark.parametrize(
    ("answer", "error", "text"),
    [
        (b"\x20\x02\x00\x01", InputError, "does not speak MQTT 5"),
        (ConnAckPacket(reason_code=ConnAckReasonCode.SERVER_BUSY).write(), OutageError, "Server busy"),
        (b"\x15\x03\x03\x00\x02\x02\x50", OutageError, "whether it expects TLS"),
    ],
)
def test_a_broker_that_does_not_accept_is_explained(answer, error, text):
    async def attempt():
        async with linked(answer):
            pass

    with pytest.raises(error, match=text):
        asyncio.run(attempt())


def test_a_message_that_arrives_byte_by_byte_is_acknowledged_only_when_told():
    async def converse():
        async with linked() as (link, client):
            for byte in PublishPacket("a", b"x" * 200, qos=QoS.AT_LEAST_ONCE, packet_id=7).write():
                client.write(bytes([byte]))
                await asyncio.sleep(0.001)
            [message] = await link.receive(10, 10)
            assert (message.topic, message.payload) == ("a", b"x" * 200)
            acknowledgement = asyncio.create_task(client.next_packet())
            assert not (await asyncio.wait([acknowledgement], timeout=0.1))[0]
            link.acknowledge([message])
            assert (await acknowledgement).packet_id == 7

    asyncio.run(converse())


def test_publishing_keeps_to_the_brokers_window_and_notices_a_refusal():
    async def converse():
        async with linked(ConnAckPacket(receive_max=2).write()) as (link, client):
            publishing = asyncio.create_task(link.publish(Publication(topic, b"") for topic in "abc"))
            first, second = await client.next_packet(), await client.next_packet()
            third = asyncio.create_task(client.next_packet())
            assert not (await asyncio.wait([third], timeout=0.1))[0]
            client.write(PubAckPacket(first.packet_id).write() + PubAckPacket(second.packet_id).write())
            client.write(PubAckPacket((await third).packet_id, reason_code=PubAckReasonCode.QUOTA_EXCEEDED).write())
            with pytest.raises(OutageError, match="refused a message to c: Quota exceeded"):
                await publishing

    asyncio.run(converse())


def test_a_broker_that_stops_answering_pings_is_given_up():
    async def converse():
        async with linked(ConnAckPacket(server_keep_alive=1).write()) as (link, client):
            await client.next_packet()
            client.write(b"\xd0\x00")
            await client.next_packet()
            with pytest.raises(OutageError, match="did not answer a ping"):
                await link.receive(1, 10)

    asyncio.run(converse())
