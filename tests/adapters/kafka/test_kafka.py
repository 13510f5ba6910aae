"""Topics, transactions and restores, on a real Apache Kafka."""

import asyncio
import json
import time

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from aiokafka.consumer.fetcher import PartitionRecords
from structlog.testing import capture_logs

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.kafka.port import open_port
from fogfleet.adapters.kafka.topics import COMMANDS, STATE, check_replicas, prepare_topics
from fogfleet.adapters.protocol.address import parse_address
from fogfleet.adapters.protocol.batch import Output
from fogfleet.controller.messages import Decline, Park
from fogfleet.controller.state.outcome import Outcome
from fogfleet.errors import InputError

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def address(kafka):
    return parse_address(kafka.url)


def create(address, topic, partitions, config=None):
    async def send():
        async with clients.admin(address) as admin:
            await admin.create_topics([NewTopic(topic, partitions, 1, None, config or {})])
            while topic not in await admin.list_topics():
                await asyncio.sleep(0.05)

    asyncio.run(send())


def zone_0(address):
    """The topics of one zone, and a function that opens its port."""
    partitions = asyncio.run(prepare_topics(address, 1))
    return lambda: open_port(address, 0, partitions)


def declining(request):
    return Output(Outcome(0, [Decline(request, 0, 0, request, "expired")]))


def answered_up_to(peer, request):
    peer.answer(request)
    return [command["request"] for command in peer.read("commands")]


async def read_events(port, count):
    payloads = []
    async with asyncio.timeout(60):
        while len(payloads) < count:
            payloads += [delivery.payload for delivery in (await port.receive()).events]
    return payloads


def test_topics_made_for_other_zones_are_refused(address):
    create(address, "fogfleet.events", 3)
    with pytest.raises(InputError, match=r"fogfleet.events .* needs a partition for each zone, but has 3 for 2"):
        asyncio.run(prepare_topics(address, 2))


def test_a_state_topic_that_would_expire_is_refused(address):
    create(address, STATE, 1)
    with pytest.raises(InputError, match=r"cleanup.policy=delete.*Set it to compact"):
        asyncio.run(prepare_topics(address, 1))


def test_topics_wait_for_the_replicas_that_were_asked_for_and_too_few_are_warned_of(address):
    with pytest.raises(OutageError, match="--replicas 3 needs as many brokers, and 1 are up"):
        asyncio.run(prepare_topics(address, 1, 3))
    create(address, COMMANDS, 1)
    with capture_logs() as logged:
        assert [asyncio.run(check_replicas(address, wanted)) for wanted in (1, None, 2)] == [1, 1, 1]
    assert [(line["event"], line["wanted"]) for line in logged] == [("too few replicas", 3), ("too few replicas", 2)]


def test_a_new_owner_goes_on_from_the_last_commit_and_shuts_the_old_one_out(address, kafka_peer):
    open_zone = zone_0(address)
    seen = []

    async def take_over():
        async with open_zone() as old:
            await old.records()
            await asyncio.to_thread(kafka_peer.send, b"first")
            await read_events(old, 1)
            await old.commit([("kept", b"1"), ("gone", b"2")], declining("r1"))
            await old.commit([("gone", None)], Output(Outcome(0)))
            await asyncio.to_thread(kafka_peer.send, b"second")
            await read_events(old, 1)
            async with open_zone() as new:
                seen.extend([await new.records(), await read_events(new, 1)])
                await new.commit([], declining("by-new"))
            await old.commit([("kept", b"stale")], declining("by-old"))

    with pytest.raises(OutageError, match="fenced"):
        asyncio.run(take_over())
    assert seen == [{"kept": b"1"}, [b"second"]]
    assert answered_up_to(kafka_peer, "by-new") == ["r1", "by-new"]


def test_a_batch_of_which_one_write_fails_leaves_no_trace(address, kafka_peer):
    create(address, STATE, 1, {"cleanup.policy": "compact", "max.message.bytes": "1000"})
    open_zone = zone_0(address)

    async def commit(value, request):
        async with open_zone() as port:
            records = await port.records()
            await port.commit([("key", value)], declining(request))
            return records

    with pytest.raises(OutageError, match="MessageSizeTooLarge"):
        asyncio.run(commit(b"x" * 2000, "failed"))
    assert asyncio.run(commit(b"x", "fine")) == {}
    assert answered_up_to(kafka_peer, "fine") == ["fine"]


@pytest.mark.parametrize("unmarked", [STATE, COMMANDS])
@pytest.mark.parametrize("committed", [True, False])
def test_a_transaction_with_a_skipped_marker_ends_the_same_way_everywhere(address, kafka_peer, unmarked, committed):
    open_zone = zone_0(address)

    async def leave_hanging_and_restore():
        async with clients.producer(address, "fogfleet.zone-0") as producer:
            await producer.begin_transaction()
            producer._txn_manager._txn_partitions.add(TopicPartition(unmarked, 0))  # So the broker is never told.
            await clients.send(
                producer, [(topic, 0, [(b"key", b'{"request": "r1"}', [])]) for topic in (STATE, COMMANDS)]
            )
            await (producer.commit_transaction if committed else producer.abort_transaction)()
        async with open_zone() as port:
            records = await port.records()
            await port.commit([], declining("next"))
            return list(records)

    assert asyncio.run(leave_hanging_and_restore()) == ["key"] * committed
    assert answered_up_to(kafka_peer, "next") == ["r1"] * committed + ["next"]


def test_a_skipped_marker_is_made_up_for_by_the_next_commit(address, kafka_peer):
    open_zone = zone_0(address)

    async def commit_twice():
        async with open_zone() as port:
            port._producer._txn_manager._txn_partitions.add(TopicPartition(COMMANDS, 0))
            await port.commit([], declining("r1"))
            assert await asyncio.to_thread(kafka_peer.read, "commands") == []
            await port.commit([], Output(Outcome(0)))

    asyncio.run(commit_twice())
    assert answered_up_to(kafka_peer, "r1") == ["r1"]


def test_a_restore_after_compaction_gives_the_latest_committed_records(address):
    eager = {"segment.ms": "50", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "0"}
    create(address, STATE, 1, {"cleanup.policy": "compact"} | eager)
    open_zone = zone_0(address)

    async def first_offset():
        async with clients.consumer(address) as consumer:
            consumer.assign([TopicPartition(STATE, 0)])
            return (await consumer.getone()).offset

    async def churn():
        async with open_zone() as port:
            await port.commit([("count", b"0"), ("gone", b"1"), ("kept", b"1")], Output(Outcome(0)))
            await port.commit([("gone", None)], Output(Outcome(0)))
        async with clients.producer(address, "fogfleet.zone-0") as dying:
            await dying.begin_transaction()
            await clients.send(dying, [(STATE, 0, [(b"kept", b"aborted", [])])])
        count = 0
        async with asyncio.timeout(120):
            while count < 10 or await first_offset() == 0:
                async with open_zone() as port:
                    records = await port.records()
                    assert records == {"count": b"%d" % count, "kept": b"1"}
                    await asyncio.sleep(0.1)
                    await port.commit([("count", b"%d" % (count := count + 1))], Output(Outcome(0)))

    asyncio.run(churn())


def test_a_marker_that_compaction_emptied_is_not_an_abort():
    assert PartitionRecords._contains_abort_marker(None, iter(())) is False


def test_a_backlog_is_read_in_bounded_batches_that_say_what_is_left(address, kafka_peer):
    open_zone, began = zone_0(address), time.time()
    kafka_peer.send(*[b"event"] * 2500)

    async def first_batch():
        async with open_zone() as port, asyncio.timeout(60):
            await port.records()
            while not (batch := await port.receive()).events:
                pass
            return batch

    batch = asyncio.run(first_batch())
    assert (len(batch.events), batch.backlog) == (1000, 1500)
    assert began - 1 < batch.youngest < time.time()


def test_events_may_be_compressed_in_any_way(address, kafka_peer):
    open_zone, codecs = zone_0(address), ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        kafka_peer.send(codec.encode() * 100, compression=codec)

    async def read():
        async with open_zone() as port:
            await port.records()
            return await read_events(port, len(codecs))

    assert asyncio.run(read()) == [codec.encode() * 100 for codec in codecs]


def test_commands_are_partitioned_by_vehicle_as_kafkas_own_clients_would(address):
    create(address, COMMANDS, 5)
    open_zone, vehicles = zone_0(address), [f"v{number}" for number in range(10)]

    async def place_both_ways():
        async with open_zone() as port:
            await port.commit([], Output(Outcome(0, [Park(name, 0, 0, name) for name in vehicles])))
        async with clients.consumer(address) as consumer, clients.producer(address) as producer:
            consumer.assign([TopicPartition(COMMANDS, number) for number in range(5)])
            ours = [await consumer.getone() for _ in vehicles]
            stock = {name: await producer.send_and_wait(COMMANDS, b"", name.encode()) for name in vehicles}
        assert {json.loads(r.value)["vehicle"]: r.partition for r in ours} == {n: r.partition for n, r in stock.items()}

    asyncio.run(place_both_ways())
