"""OCPP 2.0.1. What the stations file calls a connector is its EVSE."""

from typing import Any

from ocpp.v201 import ChargePoint, call, call_result

from fogfleet.adapters.ocpp.charger import ACCEPTED, ANSWER_S, METER_EVERY_S, Charger, Link, lenient
from fogfleet.adapters.ocpp.outlet import BROKEN, Outlet

_ABILITIES = ("RateUnit", "ProfileStackLevel", "PeriodsPerSchedule")


class Link201(Link, ChargePoint):  # type: ignore[misc]
    def __init__(self, charger: Charger, connection: object) -> None:
        ChargePoint.__init__(self, charger.id, connection, ANSWER_S)
        Link.__init__(self, charger, self.call, call_result)

    @lenient("StatusNotification")
    def on_status(self, evse_id: int, connector_id: int, connector_status: str, **_: Any) -> object:
        """An EVSE with several plugs works if one does, and is free if none is in use."""
        if evse_id in self.charger.outlets and connector_id in range(16):
            plugs = self.charger.plugs.setdefault(evse_id, {})
            plugs[connector_id] = connector_status
            working = {status for status in plugs.values() if status not in BROKEN}
            connector_status = "Occupied" if "Occupied" in working else min(working, default="Faulted")
        self._take_status(evse_id, connector_status)
        return call_result.StatusNotification()

    @lenient("TransactionEvent")
    def on_transaction(
        self, event_type: str, transaction_info: dict[str, Any], evse: dict[str, Any] | None = None,
        id_token: dict[str, Any] | None = None, meter_value: Any = (), **_: Any,
    ) -> object:  # fmt: skip
        """Only a session's first event need name its EVSE."""
        transaction, outlets = str(transaction_info["transaction_id"])[:36], self.charger.outlets
        known = [outlet for outlet in outlets.values() if outlet.session and outlet.session.id == transaction]
        if evse:
            known = [outlets[evse["id"]]] if evse["id"] in outlets else []
        for outlet in known or (outlets.values() if len(outlets) == 1 and not evse else ()):
            if event_type != "Ended":
                outlet.begin(transaction, str((id_token or {}).get("id_token", "")))
                self._take_meter_values(outlet, meter_value)
            elif outlet.session and outlet.session.id in (None, transaction):
                outlet.end(for_good=True)
        self.charger.stir()
        return call_result.TransactionEvent(id_token_info=ACCEPTED if id_token else None)

    @lenient("MeterValues")
    def on_meter_values(self, evse_id: int, meter_value: Any = (), **_: Any) -> object:
        if outlet := self.charger.outlets.get(evse_id):
            self._take_meter_values(outlet, meter_value)
        return call_result.MeterValues()

    @lenient("NotifyEvent")
    def on_event(self, **_: Any) -> object:
        return call_result.NotifyEvent()

    @lenient("SecurityEventNotification")
    def on_security_event(self, **_: Any) -> object:
        return call_result.SecurityEventNotification()

    def can_book(self, outlet: Outlet) -> bool:
        return bool(outlet.session and outlet.session.id)

    async def stop(self, transaction: str) -> bool:
        return await self._says(call.RequestStopTransaction(transaction), "Accepted")

    async def _ask_abilities(self) -> tuple[str, str, str]:
        asked = [{"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": name}} for name in _ABILITIES]
        answer = await self._ask(call.GetVariables(asked))
        values = (
            {r["variable"]["name"]: r.get("attribute_value", "") for r in answer.get_variable_result} if answer else {}
        )
        units, stack_level, periods = (values.get(name, "") for name in _ABILITIES)
        return units, stack_level, periods

    async def _ask_for_news(self) -> None:
        interval = {"component": {"name": "SampledDataCtrlr"}, "variable": {"name": "TxUpdatedInterval"}}
        await self._ask(call.SetVariables([interval | {"attribute_value": str(METER_EVERY_S)}]))
        await self._ask(call.TriggerMessage("StatusNotification"))
        for evse in self.charger.outlets:
            await self._ask(call.TriggerMessage("TransactionEvent", {"id": evse}))

    async def _set(
        self, connector: int, number: int, profile: dict[str, Any], schedule: dict[str, Any], transaction: str | None
    ) -> bool:
        profile |= {"id": number, "charging_schedule": [schedule | {"id": number}], "transaction_id": transaction}
        return await self._says(call.SetChargingProfile(connector, profile), "Accepted")

    async def _clear(self, number: int) -> bool:
        return await self._says(call.ClearChargingProfile(charging_profile_id=number), "Accepted", "Unknown")
