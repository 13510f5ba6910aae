"""The names and configuration of the Kafka topics, which are created or checked at start-up."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import TopicPartition, errors
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from fogfleet.adapters.hosting.service import OutageError
from fogfleet.adapters.kafka import clients
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.protocol.address import Address
from fogfleet.errors import InputError

EVENTS = "fogfleet.events"
COMMANDS = "fogfleet.commands"
UPDATES = "fogfleet.updates"
REJECTED = "fogfleet.rejected"
PROGRESS = "fogfleet.progress"
MAIL = "fogfleet.mail"
STATE = "fogfleet.state"
VIEWS = "fogfleet.views"
ANNOUNCEMENTS = "fogfleet.announcements"

JOURNAL = "fogfleet.journal"
FEED = "fogfleet.feed"
SENDER_HEADER = "sender"
PUBLISHED = (COMMANDS, REJECTED, PROGRESS)

BY_ZONE = (EVENTS, MAIL, STATE)
OF_JOURNAL = (JOURNAL, FEED)
"""These start with a partition for each zone. Zones that are added later share them."""
_REPLICAS = 3
_TOPIC_CONFIG_SOURCE = 1
_LOG_APPEND_TIME = {"message.timestamp.type": "LogAppendTime"}
_CONFIGS = {
    EVENTS: _LOG_APPEND_TIME,
    COMMANDS: _LOG_APPEND_TIME,
    UPDATES: _LOG_APPEND_TIME,
    REJECTED: {},
    PROGRESS: {"retention.ms": "3600000"},
    MAIL: {},
    JOURNAL: {"segment.ms": "3600000"},
    FEED: {"segment.ms": "3600000"},
    VIEWS: {"retention.ms": "600000", "segment.ms": "600000", "max.message.bytes": str(8 * 2**20)},
    ANNOUNCEMENTS: {"retention.ms": "600000", "segment.ms": "600000"},
    # A restore reads whatever is not yet compacted, so segments are small and are compacted early.
    STATE: {
        "cleanup.policy": "compact",
        "max.message.bytes": str(8 * 2**20),
        "segment.bytes": str(16 * 2**20),
        "segment.ms": "600000",
        "min.cleanable.dirty.ratio": "0.2",
        "delete.retention.ms": "1800000",
    },
}


async def prepare_topics(address: Address, zone_count: int, replicas: int | None = None) -> dict[str, int]:
    """Create the missing topics, check the existing ones, and return each topic's number of partitions."""
    async with clients.admin(address) as admin:
        found = await _partitions(admin)
        for topic in BY_ZONE:
            if found.get(topic, zone_count) != zone_count:
                raise InputError(
                    f"The topic {topic} on {address} needs a partition for each zone, but has {found[topic]} for "
                    f"{zone_count}. Start with the zones that it was made for, or see `fogfleet state rezone`."
                )
        if missing := [topic for topic in _CONFIGS if topic not in found]:
            await _create(admin, missing, zone_count, replicas)
        if STATE in found and (policy := await _cleanup_policy(admin)) != "compact":
            raise InputError(
                f"The topic {STATE} on {address} has cleanup.policy={policy}, under which Kafka would delete "
                "vehicles that have not changed for a while. Set it to compact."
            )
    return {topic: found.get(topic, _partition_count(topic, zone_count)) for topic in _CONFIGS}


async def set_journal_retention(address: Address, keep_days: float) -> None:
    """Make Kafka delete the journal after `journal.keep_days`. Other settings of its topics are kept."""
    wanted = str(max(1, round(keep_days * 86_400_000)))
    async with clients.admin(address) as admin:
        for topic in OF_JOURNAL:
            own = await _own_settings(admin, topic)
            if own.get("retention.ms") != wanted:
                resource = ConfigResource(ConfigResourceType.TOPIC, topic, own | {"retention.ms": wanted})
                [response] = await admin.alter_configs([resource])
                if code := response.resources[0][0]:
                    cause = errors.for_code(code).__name__
                    log.warning(
                        "Kafka would not set the journal's retention", topic=topic, cause=cause, wanted_ms=wanted
                    )


async def check_replicas(address: Address, wanted: int | None) -> int:
    """Return the lowest replication factor of the topics, and warn if it is below `wanted`."""
    async with clients.admin(address) as admin:
        described = [topic for topic in await admin.describe_topics() if topic["topic"] in _CONFIGS]
    copies = {
        t["topic"]: min(len(partition["replicas"]) for partition in t["partitions"])
        for t in described
        if t["partitions"]
    }
    if not copies:
        raise OutageError("the topics are still being created")
    if short := sorted(topic for topic, count in copies.items() if count < (wanted or _REPLICAS)):
        log.warning(
            "too few replicas", topics=short, replicas=min(copies.values()), wanted=wanted or _REPLICAS,
            action="reassign their partitions and raise min.insync.replicas, or pass a lower --replicas",
        )  # fmt: skip
    return min(copies.values())


async def find_topics(address: Address, needed: Iterable[str] = PUBLISHED) -> dict[str, int]:
    """Return the number of partitions of each existing topic, for clients that don't know the zones."""
    async with clients.admin(address) as admin:
        found = await _partitions(admin)
    if missing := [topic for topic in (EVENTS, *needed) if topic not in found]:
        raise OutageError(f"{address} has no topic {missing[0]} yet; `fogfleet run` creates it")
    return found


def partitions_of(topics: Iterable[str], counts: Mapping[str, int]) -> list[Any]:
    return [TopicPartition(topic, number) for topic in topics for number in range(counts[topic])]


def _partition_count(topic: str, zone_count: int) -> int:
    return zone_count if topic in (*BY_ZONE, *OF_JOURNAL) else 1


async def _own_settings(admin: Any, topic: str) -> dict[str, str]:
    """The settings that were made for this topic, without those that it has from the broker."""
    [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    [(code, *_, entries)] = response.resources
    if code:
        raise errors.for_code(code)(topic)
    return {name: value for name, value, _, source, *_ in entries if source == _TOPIC_CONFIG_SOURCE}


async def _partitions(admin: Any) -> dict[str, int]:
    """List all topics, because asking for one by name could make the broker create it with the wrong settings."""
    return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics() if topic["partitions"]}


async def _create(admin: Any, topics: list[str], zone_count: int, replicas: int | None) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    if brokers < (replicas := replicas or min(_REPLICAS, brokers)):
        raise OutageError(f"creating the topics with --replicas {replicas} needs as many brokers, and {brokers} are up")
    safety = {"min.insync.replicas": str(max(1, replicas - 1))}
    wanted = [NewTopic(t, _partition_count(t, zone_count), replicas, None, _CONFIGS[t] | safety) for t in topics]
    for topic, code, *detail in (await admin.create_topics(wanted)).topic_errors:
        if (error := errors.for_code(code)) is errors.TopicAlreadyExistsError:
            raise OutageError(f"another process is creating {topic}")
        if code and error.retriable:
            raise error(topic)
        if code:
            raise InputError(f"Kafka would not create the topic {topic}: {error.__name__} {detail[0] or ''}")


async def _cleanup_policy(admin: Any) -> str:
    [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, STATE, {"cleanup.policy": ""})])
    [(code, *_, entries)] = response.resources
    if code:
        raise errors.for_code(code)(STATE)
    return str(entries[0][1])
