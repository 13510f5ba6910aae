"""One connection to a charger, and all that versions 1.6J and 2.0.1 have in common."""

import asyncio
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

from ocpp.exceptions import NotImplementedError as OcppNotImplementedError
from ocpp.exceptions import NotSupportedError
from ocpp.routing import on

from fogfleet.adapters.hosting.service import together
from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.ocpp.chargers.charger import Abilities, Charger
from fogfleet.adapters.ocpp.chargers.connector import BROKEN, Connector, Failure, ProfileFormat
from fogfleet.adapters.ocpp.chargers.meter import CURRENT, ENERGY, POWER, ChargerClock, last_sample
from fogfleet.adapters.ocpp.chargers.timeline import Timeline
from fogfleet.adapters.ocpp.protocol.profiles import Profile, purpose_of, stamp, write_profile
from fogfleet.controller.city.settings.chargers import RateUnit

HEARTBEAT_S, METER_EVERY_S, ANSWER_S = 60, 30, 10
ACCEPTED = {"status": "Accepted"}
USUAL_ID_TAG = "fogfleet"
_QUIET_S = 20.0
_MOST_UNREAD_RESULTS = 8
_FIRST_STAMP_S, _SECOND_STAMP_S, _CLOCK_CHECK_EVERY_S = 0.5, 5.5, 20.0
_LOG_METER_FAULT_EVERY_S = 600.0
_MOST_LEVELS_CLEARED = 16
_ASK_FOR_STATUS_EVERY_S = 60.0
_FAILURES: dict[str | None, Failure] = {None: "no_answer", "NotSupported": "no_smart_charging"}
_UNIT_NAMES: dict[str, RateUnit] = {"current": "A", "a": "A", "power": "W", "w": "W"}

_Handler = TypeVar("_Handler")


class SilentChargerError(Exception):
    """A charger has answered neither a ping nor a call."""


class _Refusal(NamedTuple):
    """What stands for the answer to a call that the charger refused with an error."""

    status: str


def lenient(action: str) -> Callable[[_Handler], _Handler]:
    """Handles a charger's call. Real chargers stray from the schemas, and repeat a refused message for ever."""
    return cast(Callable[[_Handler], _Handler], on(action, skip_schema_validation=True))


class Link(ABC):
    """A subclass is also the library's `ChargePoint` of its version, whose `calls` and `results` it names."""

    version: str
    profiles_block: bool
    """A profile is rejected if another has the same purpose and level, where on 1.6 it would replace that."""
    calls: ModuleType
    results: ModuleType
    ABILITY_KEYS: tuple[str, str, str]
    INTERVAL_KEY: str
    MEASURANDS_KEY: str

    def __init__(self, charger: Charger, socket: Any) -> None:
        self.charger, self.ready = charger, False
        self._socket, self._point = socket, cast(Any, self)
        self._booted, self._boot_was_requested = asyncio.Event(), False
        self._heard_at = time.monotonic()
        self._clock_in_doubt, self._log_meter_fault_at = asyncio.Event(), -inf

    async def run(self) -> None:
        """Serve the charger until its connection closes, or it falls silent."""
        charger = self.charger
        charger.link = self
        try:
            checks = self._keep_alive(), self._keep_clock(), self._keep_status_known()
            await together(self._keep_reading(), self._keep_configured(), *checks)
        finally:
            if charger.link is self:
                charger.link, charger.left_at = None, time.time()
                charger.on_change()

    @lenient("BootNotification")
    def on_boot(self, **fields: Any) -> object:
        charger, station = self.charger, fields.get("charging_station")
        said = station if isinstance(station, dict) else fields
        names = (said.get(key) for key in ("charge_point_vendor", "vendor_name", "charge_point_model", "model"))
        charger.description = " ".join(str(name)[:50] for name in names if name)
        charger.firmware = str(said.get("firmware_version", ""))[:50]
        if not self._boot_was_requested:
            charger.clock, charger.has_rebooted, self.ready = ChargerClock(), True, False
            for connector in charger.connectors.values():
                connector.take_boot(time.time())
            self._booted.set()
            charger.on_change()
        self._boot_was_requested = False
        return self.results.BootNotification(stamp(), HEARTBEAT_S, "Accepted")

    @lenient("Heartbeat")
    def on_heartbeat(self, **_: Any) -> object:
        return self.results.Heartbeat(stamp())

    @lenient("Authorize")
    def on_authorize(self, **_: Any) -> object:
        return self.results.Authorize(ACCEPTED)

    @lenient("DataTransfer")
    def on_data(self, **_: Any) -> object:
        return self.results.DataTransfer("UnknownVendorId")

    @lenient("FirmwareStatusNotification")
    def on_firmware(self, **_: Any) -> object:
        return self.results.FirmwareStatusNotification()

    @lenient("LogStatusNotification")
    def on_log_status(self, **_: Any) -> object:
        return self.results.LogStatusNotification()

    @lenient("SecurityEventNotification")
    def on_security_event(self, **fields: Any) -> object:
        log.info("a charger reports a security event", charger=self.charger.id, type=str(fields.get("type"))[:50])
        return self.results.SecurityEventNotification()

    async def set_limit(self, connector: Connector, limit: Timeline, for_session: bool) -> bool:
        """Try each format until the charger accepts one, and remember that. If none is, note why.

        On 2.0.1 a former back end's profile blocks ours on its level (K01.FR.06), and outranks ours below that.
        It is cleared only once ours is in place or has no place, so that the charger is not left without a limit.
        """
        forms, is_first = self.charger.formats(connector, for_session), for_session not in connector.has_accepted
        status = await self._offer(connector, limit, for_session, forms)
        if self.profiles_block and is_first and status in ("Accepted", "Rejected"):
            own_level = connector.formats[for_session].stack_level if status == "Accepted" else None
            levels = (
                [None] if own_level is None else sorted({f.stack_level for f in forms if f.stack_level > own_level})
            )
            purpose = purpose_of(for_session)
            if own_level is None and not for_session:  # The connection may be lost before ours is in place.
                connector.held = connector.held._replace(default=Timeline.flat(connector.electrics.rated_kw))
            if "Accepted" in [await self._status_of(self._clear_profiles(connector, purpose, each)) for each in levels]:
                status = await self._offer(connector, limit, for_session, self.charger.formats(connector, for_session))
        if status == "Accepted":
            connector.has_accepted.add(for_session)
        else:
            connector.failure = _FAILURES.get(status, "rejects_limits")
        return status == "Accepted"

    async def clear_limit(self, connector: Connector, for_session: bool) -> bool:
        """It goes by connector and purpose, since some chargers clear every profile when an id is unknown to them."""
        status = await self._status_of(self._clear_profiles(connector, purpose_of(for_session), None))
        if status is None:
            connector.failure = "no_answer"
        return status is not None

    async def clear_higher_levels(self, connector: Connector, for_session: bool) -> bool:
        """Clear the profiles that outrank ours, and return whether there were any. Ours stays in place."""
        own, reported = connector.formats[for_session].stack_level, self.charger.abilities.stack_level
        statuses = []
        for level in range(own + 1, (reported or own + _MOST_LEVELS_CLEARED) + 1)[-_MOST_LEVELS_CLEARED:]:
            statuses.append(await self._status_of(self._clear_profiles(connector, purpose_of(for_session), level)))
            if statuses[-1] is None:
                break
        return "Accepted" in statuses

    async def request_meter_values(self, connector: Connector) -> None:
        await self._ask(self._meter_trigger(connector))

    async def read_limit_kw(self, connector: Connector) -> float | None:
        """The limit that the charger says is in force now, if it says."""
        answer = await self._ask(self._composite_schedule(connector))
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            schedule = getattr(answer, "charging_schedule", None) or answer.schedule
            watts = connector.electrics.watts_per_amp if schedule["charging_rate_unit"] == "A" else 1.0
            return float(schedule["charging_schedule_period"][0]["limit"]) * watts / 1000
        return None

    async def start_session(self, connector: Connector) -> bool:
        tag = self.charger.settings.id_tag or self.charger.required_id_tag or USUAL_ID_TAG
        return await self._status_of(self._remote_start(connector, tag)) == "Accepted"

    @abstractmethod
    async def stop_session(self, transaction: str) -> bool: ...

    @abstractmethod
    def can_limit_session(self, connector: Connector) -> bool:
        """Whether enough is known of its session to give that a limit."""

    @abstractmethod
    async def _read_settings(self, keys: Sequence[str]) -> dict[str, Any] | None:
        """The values of those keys that the charger has, or `None` if it gives no usable answer."""

    @abstractmethod
    async def _write_setting(self, key: str, value: str) -> bool: ...

    @abstractmethod
    async def _ask_for_status(self) -> None: ...

    @abstractmethod
    def _set_profile(self, connector: Connector, profile: Profile) -> object: ...

    @abstractmethod
    def _clear_profiles(self, connector: Connector, purpose: str, level: int | None) -> object: ...

    @abstractmethod
    def _composite_schedule(self, connector: Connector) -> object: ...

    @abstractmethod
    def _meter_trigger(self, connector: Connector) -> object: ...

    @abstractmethod
    def _remote_start(self, connector: Connector, tag: str) -> object: ...

    @abstractmethod
    async def _identify(self) -> None:
        """Find out the make of a charger that has only reconnected, where the version allows it."""

    async def _offer(
        self, connector: Connector, limit: Timeline, for_session: bool, forms: Sequence[ProfileFormat]
    ) -> str | None:
        """Send the limit in each format until one is not rejected, and return the last answer."""
        charger = self.charger
        for form in forms:
            profile = write_profile(charger, connector, limit, for_session, form)
            status = await self._status_of(self._set_profile(connector, profile))
            if status == "Accepted":
                connector.formats[for_session] = form
                if len(limit.kw) > charger.most_periods(form.kind):
                    connector.resend_at = min(connector.resend_at, limit.changes[0])
                if form != forms[0]:
                    which = {"charger": charger.id, "connector": connector.number}
                    log.info("a charger takes another format", **which, **form._asdict())
                    charger.on_change()  # The site may have to share its power in another way.
            if status in ("Accepted", "NotSupported", None):
                return status
        return "Rejected"

    async def _keep_reading(self) -> None:
        unread = self._point._response_queue
        while True:
            message = await self._socket.recv()
            self._heard_at = time.monotonic()
            try:
                await self._point.route_message(message)
            except (TypeError, ValueError, LookupError, AttributeError, RecursionError) as error:
                log.warning("skipped a charger's message", charger=self.charger.id, cause=type(error).__name__)
            while unread.qsize() > _MOST_UNREAD_RESULTS:
                unread.get_nowait()

    async def _keep_alive(self) -> None:
        """Any message is a sign of life. A charger that answers no ping is sent a call instead."""
        answers_pings = True
        while True:
            await asyncio.sleep(max(0.1, self._heard_at + _QUIET_S - time.monotonic()))
            if time.monotonic() < (heard_at := self._heard_at) + _QUIET_S:
                continue
            if answers_pings:
                with suppress(TimeoutError):
                    async with asyncio.timeout(ANSWER_S):
                        await (await self._socket.ping())
                        self._heard_at = time.monotonic()
                        continue
            answers_pings = False
            await self._ask(self.calls.TriggerMessage("Heartbeat"))
            if self._heard_at == heard_at:
                raise SilentChargerError

    async def _keep_configured(self) -> None:
        """A charger that has only reconnected sends no boot notification, and one that has booted sends it first."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._booted.wait(), None if self.ready else 1.0)
            self._booted.clear()
            if not self.charger.description:
                await self._identify()
            await self._read_abilities()
            await self._ask_for_meter_values()
            await self._ask_for_status()
            await self._wait_for_clock()
            self.ready = not self._booted.is_set()
            self.charger.on_change()

    async def _wait_for_clock(self) -> None:
        """A charger that holds an earlier gateway's schedules is sent no new ones until its clock has been measured."""
        charger, began = self.charger, time.monotonic()
        while not (charger.has_rebooted or any(each.has_accepted for each in charger.connectors.values())):
            waited_s, clock = time.monotonic() - began, charger.clock
            if waited_s >= (_SECOND_STAMP_S + 2 if clock.in_doubt else 0 if clock.is_measured else _FIRST_STAMP_S):
                return
            await asyncio.sleep(0.1)

    async def _keep_status_known(self) -> None:
        """A request for the status may be lost, and without a status no session is started."""
        while True:
            await asyncio.sleep(_ASK_FOR_STATUS_EVERY_S)
            if self.ready and not all(each.status for each in self.charger.connectors.values()):
                await self._ask_for_status()

    async def _keep_clock(self) -> None:
        """When a time stamp is off, a second is asked for, which tells a wrong clock from an old message."""
        while True:
            await self._clock_in_doubt.wait()
            await asyncio.sleep(_SECOND_STAMP_S)
            connectors = self.charger.connectors.values()
            if self.charger.clock.in_doubt:
                await self.request_meter_values(max(connectors, key=lambda each: each.session is not None))
                await asyncio.sleep(_CLOCK_CHECK_EVERY_S)
            self._clock_in_doubt.clear()

    async def _read_abilities(self) -> None:
        """If the query fails, each key is asked for again by itself."""
        charger = self.charger
        keys = [*self.ABILITY_KEYS, *filter(None, [charger.make.id_tag_key])]
        if (values := await self._read_settings(keys)) is None:
            values = {}
            await asyncio.sleep(1)
            for key in keys:
                if (found := await self._read_settings([key])) is None:
                    break
                values |= found
        units, level, periods, *tag = (str(values.get(key, "")).strip() for key in keys)
        named = frozenset(_UNIT_NAMES[word] for word in re.findall("[a-z]+", units.lower()) if word in _UNIT_NAMES)
        if values:
            charger.abilities = Abilities(named, _whole_number(level), _whole_number(periods))
            charger.required_id_tag = "".join(tag)[:20] or None

    async def _ask_for_meter_values(self) -> None:
        """Few measurands are asked for, and only once, because some chargers restart over a list that they dislike."""
        charger = self.charger
        await self._write_setting(self.INTERVAL_KEY, str(METER_EVERY_S))
        if charger.asked_for_measurands or charger.settings.measurands == "":
            return
        charger.asked_for_measurands, fewest = True, f"{ENERGY},{POWER}"
        needs_current = any(own.electrics.is_ac and not own.electrics.known for own in charger.connectors.values())
        wanted = charger.settings.measurands or (f"{fewest},{CURRENT}" if needs_current else fewest)
        if not await self._write_setting(self.MEASURANDS_KEY, wanted) and wanted != fewest:
            await self._write_setting(self.MEASURANDS_KEY, fewest)

    async def _ask(self, request: object) -> Any:
        """The answer, which is not held to its schema, or `None` if none comes in time."""
        try:
            return await self._point.call(request, suppress=False, skip_schema_validation=True)
        except TimeoutError:
            return None
        except (NotSupportedError, OcppNotImplementedError):
            return _Refusal("NotSupported")
        except Exception as error:  # The library has no one class for all that a charger can get wrong.
            log.debug("a call failed", charger=self.charger.id, call=type(request).__name__, cause=type(error).__name__)
            return _Refusal("Rejected") if self._socket.close_code is None else None

    async def _status_of(self, request: object) -> str | None:
        answer = await self._ask(request)
        return None if answer is None else str(answer.status)

    def _take_status(self, number: int, status: str) -> None:
        """Connector 0 is the whole charger."""
        if number == 0:
            self.charger.faulted = status in BROKEN
        elif connector := self.charger.connectors.get(number):
            connector.take_status(str(status)[:20], time.time())
        self.charger.on_change()

    def _take_meter_values(self, connector: Connector, meter_values: Any, transaction: str | None) -> None:
        if not (sample := last_sample(meter_values)):
            if meter_values:
                self._log_meter_fault(connector, "it can't be read")
            return
        if sample.has_invalid_values:
            self._log_meter_fault(connector, "it is not a finite number")
        now, clock = time.time(), self.charger.clock
        before = clock.ahead_s, clock.correction_s
        if clock.is_now(sample.time, now) and not connector.take_sample(sample, now, transaction):
            self._log_meter_fault(connector, "it is far above the charger's power; check its unit")
        if clock.in_doubt:
            self._clock_in_doubt.set()
        if clock.ahead_s != before[0] and clock.ahead_s:
            log.warning("a charger's clock is wrong", charger=self.charger.id, seconds=clock.ahead_s)
        elif clock.ahead_s != before[0]:
            log.info("a charger's clock is right again", charger=self.charger.id)
        for own in self.charger.connectors.values() if clock.correction_s != before[1] else ():
            own.sure = False
            own.discard_evidence()
        self.charger.on_change()

    def _log_meter_fault(self, connector: Connector, cause: str) -> None:
        if time.monotonic() >= self._log_meter_fault_at:
            self._log_meter_fault_at = time.monotonic() + _LOG_METER_FAULT_EVERY_S
            log.warning("ignored a meter value", charger=self.charger.id, connector=connector.number, cause=cause)


def _whole_number(text: str) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,5})(\.0*)?", text)) else None
