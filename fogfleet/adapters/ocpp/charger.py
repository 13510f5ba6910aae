"""A charger, and what a connection to it must offer on either version of OCPP."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import ceil, floor
from types import ModuleType
from typing import Any, TypeVar, cast

from ocpp.routing import on

from fogfleet.adapters.monitoring.logs import log
from fogfleet.adapters.ocpp.outlet import BROKEN, Outlet, Register
from fogfleet.adapters.ocpp.samples import ChargerClock, last_sample, power_kw
from fogfleet.adapters.ocpp.timeline import Timeline

HEARTBEAT_S, METER_EVERY_S, ANSWER_S = 300, 30, 10
ACCEPTED = {"status": "Accepted"}
_LEAST_AMPS = 6
_DEFAULT_FROM_S, _BOOKED_FROM_S = 86_400, 5
"""How far back a schedule starts. A default must hold even by a clock that is behind."""

_Handler = TypeVar("_Handler")


def lenient(action: str) -> Callable[[_Handler], _Handler]:
    """Handles a charger's call. Real chargers stray from the schemas, and repeat a refused message for ever."""
    return cast(Callable[[_Handler], _Handler], on(action, skip_schema_validation=True))


@dataclass(eq=False)
class Charger:
    """`stir` has the sites of its outlets look at them again."""

    id: str
    watts_per_amp: float
    stir: Callable[[], object]
    outlets: dict[int, Outlet] = field(default_factory=dict)
    link: "Link | None" = None
    faulted: bool = False
    plugs: dict[int, dict[int, str]] = field(default_factory=dict)
    """On 2.0.1, the status of each EVSE's connectors."""
    left_at: float = field(default_factory=time.time)
    clock: ChargerClock = field(default_factory=ChargerClock)


class Link(ABC):
    """One connection. It is `ready` once the charger has said which profiles it takes."""

    def __init__(self, charger: Charger, call: Callable[..., Awaitable[Any]], results: ModuleType) -> None:
        """`results` has the version's answers. Those to the calls handled here are spelt alike in both."""
        self._results = results
        self.charger, self.ready = charger, False
        self._call, self._booted = call, asyncio.Event()
        self._in_amps, self._stack_level, self._most_periods = False, 0, 24

    @lenient("BootNotification")
    def on_boot(self, **_: Any) -> object:
        self.charger.clock = ChargerClock()
        for outlet in self.charger.outlets.values():
            outlet.forget_limits()
        self.ready = False
        self._booted.set()
        return self._results.BootNotification(stamp(), HEARTBEAT_S, "Accepted")

    @lenient("Heartbeat")
    def on_heartbeat(self, **_: Any) -> object:
        return self._results.Heartbeat(stamp())

    @lenient("Authorize")
    def on_authorize(self, **_: Any) -> object:
        return self._results.Authorize(ACCEPTED)

    @lenient("DataTransfer")
    def on_data(self, **_: Any) -> object:
        return self._results.DataTransfer("UnknownVendorId")

    @lenient("FirmwareStatusNotification")
    def on_firmware(self, **_: Any) -> object:
        return self._results.FirmwareStatusNotification()

    async def keep_acquainted(self) -> None:
        """A charger that has only reconnected sends no boot notification, and one that has booted sends it first."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._booted.wait(), None if self.ready else 1.0)
            self._booted.clear()
            units, stack_level, periods = await self._ask_abilities()
            self._in_amps = bool(units) and not any(unit.strip().lower() in ("power", "w") for unit in units.split(","))
            self._stack_level = int(stack_level) if stack_level.isdecimal() and len(stack_level) < 6 else 0
            self._most_periods = max(2, int(periods)) if periods.isdecimal() and len(periods) < 6 else 24
            await self._ask_for_news()
            self.ready = True
            self.charger.stir()

    async def set_limit(self, outlet: Outlet, limit: Timeline | None, booked: bool) -> bool:
        """Whether the charger took it. With `None`, the booked one is cleared."""
        number = 2 * outlet.connector + booked
        if limit is None:
            return await self._clear(number)
        if len(limit.kw) > self._most_periods:
            outlet.resend_at = min(outlet.resend_at, limit.changes[0])
        now, limit = time.time(), limit.shortened(self._most_periods)
        start = floor(now) - (_BOOKED_FROM_S if booked else _DEFAULT_FROM_S)
        periods = {0: self._as_told(limit.at(now))}
        for change, before, kw in zip(limit.changes, limit.kw, limit.kw[1:], strict=False):
            if change > now:
                periods[(ceil if kw > before else floor)(change) - start] = self._as_told(kw)
        schedule = {
            "start_schedule": stamp(start + self.charger.clock.ahead_s),
            "charging_rate_unit": "A" if self._in_amps else "W",
            "charging_schedule_period": [{"start_period": at, "limit": told} for at, told in periods.items()],
        }
        profile = {
            "stack_level": self._stack_level,
            "charging_profile_purpose": "TxProfile" if booked else "TxDefaultProfile",
            "charging_profile_kind": "Absolute",
        }
        transaction = outlet.session.id if booked and outlet.session else None
        return await self._set(outlet.connector, number, profile, schedule, transaction)

    @abstractmethod
    def can_book(self, outlet: Outlet) -> bool:
        """Whether enough is known of its session to give that a limit."""

    @abstractmethod
    async def stop(self, transaction: str) -> bool: ...

    @abstractmethod
    async def _ask_abilities(self) -> tuple[str, str, str]:
        """Its units, its highest stack level and the most periods in a schedule. Empty for what it doesn't say."""

    @abstractmethod
    async def _ask_for_news(self) -> None: ...

    @abstractmethod
    async def _set(
        self, connector: int, number: int, profile: dict[str, Any], schedule: dict[str, Any], transaction: str | None
    ) -> bool: ...

    @abstractmethod
    async def _clear(self, number: int) -> bool: ...

    async def _ask(self, request: object) -> Any:
        """The answer, or `None` for an error or none in time."""
        try:
            return await self._call(request, suppress=False)
        except Exception as error:  # The library has no one class for all that a charger can get wrong.
            log.debug(
                "a charger did not answer",
                charger=self.charger.id,
                call=type(request).__name__,
                cause=type(error).__name__,
            )
            return None

    async def _says(self, request: object, *statuses: str) -> bool:
        return getattr(await self._ask(request), "status", None) in statuses

    def _as_told(self, kw: float) -> int:
        """Whole watts or amps, rounded down. No charger goes below 6 A."""
        if not self._in_amps:
            return floor(1000 * kw + 1e-6)
        return amps if (amps := floor(1000 * kw / self.charger.watts_per_amp + 1e-6)) >= _LEAST_AMPS else 0

    def _take_status(self, connector: int, status: str) -> None:
        """Connector 0 is the whole charger."""
        for number, outlet in self.charger.outlets.items():
            if number == connector:
                outlet.take_status(status)
            elif connector == 0:
                self.charger.faulted = status in BROKEN
        self.charger.stir()

    def _take_meter_values(self, outlet: Outlet, meter_values: Any) -> bool:
        """Returns whether they are of the present."""
        if not (sample := last_sample(meter_values)):
            return False
        now, clock = time.time(), self.charger.clock
        ahead_s, is_now = clock.ahead_s, clock.is_now(sample.time, now)
        if clock.ahead_s != ahead_s:
            log.warning("a charger's clock is wrong", charger=self.charger.id, seconds=clock.ahead_s)
            for own in self.charger.outlets.values():
                own.sure = False
        if is_now and (kw := power_kw(sample, outlet.register, outlet.rated_kw)) is not None:
            over_s = sample.time - outlet.register.time if sample.kw is None and outlet.register else 0.0
            outlet.take_power(kw, now, over_s)
        if sample.kwh is not None:
            outlet.register = Register(sample.time, sample.kwh)
        self.charger.stir()
        return is_now


def stamp(unix_s: float | None = None) -> str:
    return f"{datetime.fromtimestamp(time.time() if unix_s is None else unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
