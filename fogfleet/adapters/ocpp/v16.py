"""OCPP 1.6J."""

from typing import Any
from zlib import crc32

from ocpp.v16 import ChargePoint, call, call_result

from fogfleet.adapters.ocpp.charger import ACCEPTED, ANSWER_S, METER_EVERY_S, Charger, Link, lenient
from fogfleet.adapters.ocpp.outlet import Outlet

_ABILITIES = ("ChargingScheduleAllowedChargingRateUnit", "ChargeProfileMaxStackLevel", "ChargingScheduleMaxPeriods")


class Link16(Link, ChargePoint):  # type: ignore[misc]
    def __init__(self, charger: Charger, connection: object) -> None:
        ChargePoint.__init__(self, charger.id, connection, ANSWER_S)
        Link.__init__(self, charger, self.call, call_result)
        self._last_started: Outlet | None = None

    @lenient("StatusNotification")
    def on_status(self, connector_id: int, status: str, **_: Any) -> object:
        self._take_status(connector_id, status)
        return call_result.StatusNotification()

    @lenient("StartTransaction")
    def on_start(
        self, connector_id: int, id_tag: str = "", meter_start: int = 0, timestamp: str = "", **_: Any
    ) -> object:
        """The id follows from the message, so that a repeat gets the same, from any gateway."""
        number = 1 + crc32(ascii((self.charger.id, connector_id, meter_start, timestamp)).encode()) % (2**31 - 1)
        if outlet := self.charger.outlets.get(connector_id):
            outlet.begin(str(number), str(id_tag))
            self._last_started = outlet
            self.charger.stir()
        return call_result.StartTransaction(number, ACCEPTED)

    @lenient("StopTransaction")
    def on_stop(self, transaction_id: int = -1, **_: Any) -> object:
        """A session that began offline had no id, and so its stop, which follows its start in the queue, has none."""
        for outlet in self.charger.outlets.values():
            if outlet.session and (
                outlet.session.id == str(transaction_id) or (transaction_id in (-1, 0) and outlet is self._last_started)
            ):
                outlet.end(for_good=True)
        self.charger.stir()
        return call_result.StopTransaction()

    @lenient("MeterValues")
    def on_meter_values(self, connector_id: int, meter_value: Any = (), transaction_id: int = 0, **_: Any) -> object:
        outlet = self.charger.outlets.get(connector_id)
        if (
            outlet
            and self._take_meter_values(outlet, meter_value)
            and type(transaction_id) is int
            and transaction_id > 0
        ):
            outlet.begin(str(transaction_id), running=True)
        return call_result.MeterValues()

    @lenient("DiagnosticsStatusNotification")
    def on_diagnostics(self, **_: Any) -> object:
        return call_result.DiagnosticsStatusNotification()

    def can_book(self, outlet: Outlet) -> bool:
        return outlet.session is not None

    async def stop(self, transaction: str) -> bool:
        return transaction.isdecimal() and await self._says(call.RemoteStopTransaction(int(transaction)), "Accepted")

    async def _ask_abilities(self) -> tuple[str, str, str]:
        answer = await self._ask(call.GetConfiguration(list(_ABILITIES)))
        values = {entry["key"]: entry.get("value", "") for entry in (answer and answer.configuration_key) or ()}
        units, stack_level, periods = (values.get(key, "") for key in _ABILITIES)
        return units, stack_level, periods

    async def _ask_for_news(self) -> None:
        await self._ask(call.ChangeConfiguration("MeterValueSampleInterval", str(METER_EVERY_S)))
        for message in ("StatusNotification", "MeterValues"):
            await self._ask(call.TriggerMessage(message))

    async def _set(
        self, connector: int, number: int, profile: dict[str, Any], schedule: dict[str, Any], transaction: str | None
    ) -> bool:
        profile |= {"charging_profile_id": number, "charging_schedule": schedule}
        profile["transaction_id"] = int(transaction) if transaction and transaction.isdecimal() else None
        return await self._says(call.SetChargingProfile(connector, profile), "Accepted")

    async def _clear(self, number: int) -> bool:
        return await self._says(call.ClearChargingProfile(id=number), "Accepted", "Unknown")
