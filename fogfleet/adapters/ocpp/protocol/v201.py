"""OCPP 2.0.1. What the stations file calls a connector is its EVSE."""

import time
from collections.abc import Sequence
from typing import Any

from ocpp.v201 import ChargePoint, call, call_result

from fogfleet.adapters.ocpp.chargers.charger import Charger
from fogfleet.adapters.ocpp.chargers.connector import BROKEN, Connector
from fogfleet.adapters.ocpp.chargers.timeline import combined
from fogfleet.adapters.ocpp.protocol.link import ACCEPTED, ANSWER_S, Link, lenient
from fogfleet.adapters.ocpp.protocol.profiles import Profile, read_schedule

_MOST_PLUGS = 4


class Link201(Link, ChargePoint):  # type: ignore[misc]
    version, profiles_block, calls, results = "2.0.1", True, call, call_result
    ABILITY_KEYS = (
        "SmartChargingCtrlr.RateUnit",
        "SmartChargingCtrlr.ProfileStackLevel",
        "SmartChargingCtrlr.PeriodsPerSchedule",
    )
    INTERVAL_KEY, MEASURANDS_KEY = "SampledDataCtrlr.TxUpdatedInterval", "SampledDataCtrlr.TxUpdatedMeasurands"

    def __init__(self, charger: Charger, socket: object) -> None:
        ChargePoint.__init__(self, charger.id, socket, ANSWER_S)
        Link.__init__(self, charger, socket)

    @lenient("StatusNotification")
    def on_status(self, evse_id: int = -1, connector_id: int = 0, connector_status: str = "", **_: Any) -> object:
        """An EVSE with several plugs works if one does, and is free if none is in use."""
        if evse_id in self.charger.connectors and connector_id in range(16):
            plugs = self.charger.plugs.setdefault(evse_id, {})
            plugs[connector_id] = str(connector_status)[:20]
            working = {status for status in plugs.values() if status not in BROKEN}
            connector_status = "Occupied" if "Occupied" in working else min(working, default="Faulted")
        self._take_status(evse_id, connector_status)
        return call_result.StatusNotification()

    @lenient("TransactionEvent")
    def on_transaction(
        self, event_type: str, transaction_info: dict[str, Any], evse: dict[str, Any] | None = None,
        id_token: dict[str, Any] | None = None, meter_value: Any = (), **_: Any,
    ) -> object:  # fmt: skip
        """A transaction may begin when the cable is plugged in, and then wait to be authorised."""
        transaction, state = str(transaction_info["transaction_id"])[:36], transaction_info.get("charging_state")
        for connector in self._connectors_of(transaction, evse):
            if event_type == "Ended":
                if not connector.session or connector.session.id in (None, transaction):
                    connector.end(time.time(), transaction)
            elif session := connector.begin(transaction, time.time(), str((id_token or {}).get("id_token", ""))[:128]):
                is_waiting = state == "EVConnected" or session.awaits_authorisation
                session.awaits_authorisation = is_waiting and not session.tag
                connector.take_charging_state(session, str(state))
                self._take_meter_values(connector, meter_value, transaction)
        self.charger.on_change()
        return call_result.TransactionEvent(id_token_info=ACCEPTED if id_token else None)

    @lenient("MeterValues")
    def on_meter_values(self, evse_id: int = -1, meter_value: Any = (), **_: Any) -> object:
        if connector := self.charger.connectors.get(evse_id):
            self._take_meter_values(connector, meter_value, None)
        return call_result.MeterValues()

    @lenient("NotifyChargingLimit")
    def on_outside_limit(self, evse_id: int = 0, charging_schedule: Any = (), **_: Any) -> object:
        """A limit on the whole charger is taken to be shared equally by its EVSEs."""
        connectors, now = self._connectors_at(evse_id), time.time()
        for connector in connectors:
            for schedule in charging_schedule[:1] if isinstance(charging_schedule, list) else ():
                if limit := read_schedule(schedule, connector.electrics.watts_per_amp, now):
                    connector.outside_limit = combined(lambda kw: kw / len(connectors), now, limit)
        self.charger.on_change()
        return call_result.NotifyChargingLimit()

    @lenient("ClearedChargingLimit")
    def on_outside_limit_cleared(self, evse_id: int = 0, **_: Any) -> object:
        for connector in self._connectors_at(evse_id):
            connector.outside_limit = None
        self.charger.on_change()
        return call_result.ClearedChargingLimit()

    @lenient("NotifyEVChargingNeeds")
    def on_charging_needs(self, evse_id: int = 0, **_: Any) -> object:
        """The charger then waits for a profile, so it is sent its limits again."""
        for connector in self._connectors_at(evse_id):
            connector.sure = False
        self.charger.on_change()
        return call_result.NotifyEVChargingNeeds("Accepted")

    @lenient("NotifyEVChargingSchedule")
    def on_vehicle_schedule(self, **_: Any) -> object:
        return call_result.NotifyEVChargingSchedule("Accepted")

    @lenient("NotifyEvent")
    def on_event(self, **_: Any) -> object:
        return call_result.NotifyEvent()

    @lenient("NotifyReport")
    def on_report(self, **_: Any) -> object:
        return call_result.NotifyReport()

    @lenient("ReportChargingProfiles")
    def on_profiles(self, **_: Any) -> object:
        return call_result.ReportChargingProfiles()

    def can_limit_session(self, connector: Connector) -> bool:
        return bool(connector.session and connector.session.id)

    async def stop_session(self, transaction: str) -> bool:
        return await self._status_of(call.RequestStopTransaction(transaction)) == "Accepted"

    def _connectors_at(self, evse: int) -> list[Connector]:
        return [connector for number, connector in self.charger.connectors.items() if evse in (0, number)]

    def _connectors_of(self, transaction: str, evse: dict[str, Any] | None) -> list[Connector]:
        """Only a session's first event need name its EVSE."""
        connectors = list(self.charger.connectors.values())
        if evse:
            return [connector for connector in connectors if connector.number == evse.get("id")]
        known = [connector for connector in connectors if connector.session and connector.session.id == transaction]
        return known or (connectors if len(connectors) == 1 else [])

    async def _identify(self) -> None:
        """On 2.0.1, a charger that has been accepted sends no boot notification on request."""

    async def _read_settings(self, keys: Sequence[str]) -> dict[str, Any] | None:
        answer = await self._ask(call.GetVariables([_variable(key) for key in keys]))
        try:
            return {
                f"{each['component']['name']}.{each['variable']['name']}": each.get("attribute_value", "")
                for each in answer.get_variable_result
            }
        except (AttributeError, LookupError, TypeError):
            return None

    async def _write_setting(self, key: str, value: str) -> bool:
        answer = await self._ask(call.SetVariables([_variable(key) | {"attribute_value": value}]))
        try:
            return answer.set_variable_result[0]["attribute_status"] in ("Accepted", "RebootRequired")
        except (AttributeError, LookupError, TypeError):
            return False

    async def _ask_for_status(self) -> None:
        """A status trigger has to name both the EVSE and its plug (F06.FR.12)."""
        for evse in self.charger.connectors:
            for plug in range(1, _MOST_PLUGS + 1):
                trigger = call.TriggerMessage("StatusNotification", {"id": evse, "connector_id": plug})
                if await self._status_of(trigger) != "Accepted":
                    break
            await self._ask(call.TriggerMessage("TransactionEvent", {"id": evse}))

    def _set_profile(self, connector: Connector, profile: Profile) -> object:
        own = {
            "id": profile.id,
            "charging_schedule": [profile.schedule | {"id": profile.id}],
            "transaction_id": profile.transaction,
        }
        return call.SetChargingProfile(connector.number, profile.fields | own)

    def _clear_profiles(self, connector: Connector, purpose: str, level: int | None) -> object:
        criteria = {"evse_id": connector.number, "charging_profile_purpose": purpose, "stack_level": level}
        return call.ClearChargingProfile(charging_profile_criteria=criteria)

    def _composite_schedule(self, connector: Connector) -> object:
        return call.GetCompositeSchedule(60, connector.number)

    def _meter_trigger(self, connector: Connector) -> object:
        return call.TriggerMessage("TransactionEvent" if connector.session else "MeterValues", {"id": connector.number})

    def _remote_start(self, connector: Connector, tag: str) -> object:
        start_id = int(time.time()) % 2**31
        return call.RequestStartTransaction({"id_token": tag, "type": "Central"}, start_id, connector.number)


def _variable(key: str) -> dict[str, Any]:
    component, _, name = key.rpartition(".")
    return {"component": {"name": component or "OCPPCommCtrlr"}, "variable": {"name": name}}
