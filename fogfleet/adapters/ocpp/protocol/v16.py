"""OCPP 1.6J."""

import asyncio
import time
from collections.abc import Sequence
from typing import Any
from zlib import crc32

from ocpp.v16 import ChargePoint, call, call_result

from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.chargers.connector import Connector
from fogfleet.adapters.ocpp.protocol.link import ACCEPTED, ANSWER_S, Link, lenient
from fogfleet.adapters.ocpp.protocol.profiles import Profile

_LARGEST_ID = 2**31 - 1
_TRIGGERED_WITHIN_S = 0.5


class Link16(Link, ChargePoint):  # type: ignore[misc]
    version, profiles_block, calls, results = "1.6J", False, call, call_result
    ABILITY_KEYS = "ChargingScheduleAllowedChargingRateUnit", "ChargeProfileMaxStackLevel", "ChargingScheduleMaxPeriods"
    INTERVAL_KEY, MEASURANDS_KEY = "MeterValueSampleInterval", "MeterValuesSampledData"

    def __init__(self, charger: Charger, socket: object) -> None:
        ChargePoint.__init__(self, charger.id, socket, ANSWER_S)
        Link.__init__(self, charger, socket)
        self._last_started: Connector | None = None

    @lenient("StatusNotification")
    def on_status(self, connector_id: int = -1, status: str = "", **_: Any) -> object:
        self._take_status(connector_id, status)
        return call_result.StatusNotification()

    @lenient("StartTransaction")
    def on_start(
        self, connector_id: int = -1, id_tag: str = "", meter_start: int = 0, timestamp: str = "", **_: Any
    ) -> object:
        """The id follows from the message, so that a repeat gets the same, from any gateway."""
        number = 1 + crc32(ascii((self.charger.id, connector_id, meter_start, timestamp)).encode()) % _LARGEST_ID
        if connector := self.charger.connectors.get(connector_id):
            connector.begin(str(number), time.time(), str(id_tag)[:128])
            self._last_started = connector
            self.charger.on_change()
        return call_result.StartTransaction(number, ACCEPTED)

    @lenient("StopTransaction")
    def on_stop(self, transaction_id: int = -1, **_: Any) -> object:
        """A session that began offline had no id, and so its stop, which follows its start in the queue, has none."""
        stopped, connectors = _transaction(transaction_id), self.charger.connectors.values()
        for connector in connectors:
            running = connector.session and connector.session.id
            if not running:
                if stopped and (len(connectors) == 1 or not connector.session):
                    connector.end(time.time(), stopped)
            elif running == stopped or (transaction_id in (-1, 0) and connector is self._last_started):
                connector.end(time.time(), running)
        self.charger.on_change()
        return call_result.StopTransaction()

    @lenient("MeterValues")
    def on_meter_values(
        self, connector_id: int = -1, meter_value: Any = (), transaction_id: int = 0, **_: Any
    ) -> object:
        if connector := self.charger.connectors.get(connector_id):
            self._take_meter_values(connector, meter_value, _transaction(transaction_id))
        return call_result.MeterValues()

    @lenient("DiagnosticsStatusNotification")
    def on_diagnostics(self, **_: Any) -> object:
        return call_result.DiagnosticsStatusNotification()

    @lenient("SignedFirmwareStatusNotification")
    def on_signed_firmware(self, **_: Any) -> object:
        return call_result.SignedFirmwareStatusNotification()

    def can_limit_session(self, connector: Connector) -> bool:
        return connector.session is not None

    async def stop_session(self, transaction: str) -> bool:
        return await self._status_of(call.RemoteStopTransaction(int(transaction))) == "Accepted"

    async def _identify(self) -> None:
        self._boot_was_requested = True
        if await self._status_of(call.TriggerMessage("BootNotification")) == "Accepted" and self._boot_was_requested:
            await asyncio.sleep(_TRIGGERED_WITHIN_S)
        self._boot_was_requested = False

    async def _read_settings(self, keys: Sequence[str]) -> dict[str, Any] | None:
        answer = await self._ask(call.GetConfiguration(list(keys)))
        try:
            return {entry["key"]: entry.get("value", "") for entry in answer.configuration_key or ()}
        except (AttributeError, LookupError, TypeError):
            return None

    async def _write_setting(self, key: str, value: str) -> bool:
        return await self._status_of(call.ChangeConfiguration(key, value)) in ("Accepted", "RebootRequired")

    async def _ask_for_status(self) -> None:
        for message in ("StatusNotification", "MeterValues"):
            if await self._status_of(call.TriggerMessage(message)) == "Rejected":
                for number in self.charger.connectors:
                    await self._ask(call.TriggerMessage(message, number))

    def _set_profile(self, connector: Connector, profile: Profile) -> object:
        own = {
            "charging_profile_id": profile.id,
            "charging_schedule": profile.schedule,
            "transaction_id": profile.transaction and int(profile.transaction),
        }
        return call.SetChargingProfile(connector.number, profile.fields | own)

    def _clear_profiles(self, connector: Connector, purpose: str, level: int | None) -> object:
        return call.ClearChargingProfile(None, connector.number, purpose, level)

    def _composite_schedule(self, connector: Connector) -> object:
        return call.GetCompositeSchedule(connector.number, 60)

    def _meter_trigger(self, connector: Connector) -> object:
        return call.TriggerMessage("MeterValues", connector.number)

    def _remote_start(self, connector: Connector, tag: str) -> object:
        return call.RemoteStartTransaction(tag, connector.number)


def _transaction(number: object) -> str | None:
    """Chargers that replay an old queue send ids that no gateway gave out."""
    return str(number) if type(number) is int and 0 < number <= _LARGEST_ID else None
