"""A charger with one connector and chosen quirks. It speaks OCPP as plain JSON, and works out what it draws."""

# ruff: noqa: N802, N815  (Handlers are named after their OCPP calls.)

import asyncio
import json
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

from websockets.exceptions import ConnectionClosedError

V16, V201 = "ocpp1.6", "ocpp2.0.1"


@dataclass
class Quirks:
    """The defaults are a charger that keeps to the specification."""

    vendor: str = "Acme"
    model: str = "One"
    units: object = "Current,Power"
    """What it says that it takes. With `None` it does not say."""
    takes_units: str = "AW"
    ignores_watts: bool = False
    reported_level: object = "3"
    highest_level: int = 3
    kinds: tuple = ("Absolute", "Relative")
    ignores_absolute: bool = False
    failed_queries: int = 0
    smart_charging: bool = True
    unknown_id_clears_all: bool = False
    meters: str = "power"
    """`power`, `energy` in steps of 100 Wh, `split` into an entry for each measurand, or `amps` with no measurand.

    With `current` it samples only each phase's current, and with `none` it sends no meter values.
    """
    clock_ahead_s: float = 0.0
    ignores_limits: bool = False
    reports_schedule: bool = True
    most_measurands: int = 99
    waits_for_remote_start: bool = False
    start_tag: str | None = None
    stops_at_zero: bool = False
    answers_pings: bool = True
    late_meter_value: bool = False
    meter_stamp: str | None = None
    repeats_opening_reading: bool = False
    keeps_profiles: bool = True
    """Through a restart."""


class Socket:
    """The gateway's end of a connection."""

    def __init__(self, charger):
        self.close_code, self.charger, self.inbox = None, charger, asyncio.Queue()

    async def recv(self):
        if self.close_code or (message := await self.inbox.get()) is None:
            raise ConnectionClosedError(None, None)
        return message

    async def send(self, text):
        if self.close_code:
            raise ConnectionClosedError(None, None)
        asyncio.get_running_loop().call_later(0.02, self.charger.receive, self, json.loads(text))

    async def ping(self):
        pong = asyncio.get_running_loop().create_future()
        if self.charger.quirks.answers_pings and not self.charger.loses():
            pong.set_result(0.0)
        return pong

    def close(self):
        self.close_code = 1006
        self.inbox.put_nowait(None)


class MockCharger:
    def __init__(self, name, version, rated_kw, phases, quirks):
        self.name, self.version, self.quirks, self.rated_kw, self.phases = name, version, quirks, rated_kw, phases
        self.socket, self.profiles, self.calls, self.errors = None, {}, [], []
        self.loses = lambda: False
        """Whether the next message is lost."""
        self.status, self.transaction, self.wants_kw, self.kwh, self.reboots = "Available", None, 0.0, 1000.0, 0
        self._started_at, self._ids, self._answers, self._queue = 0.0, count(), {}, asyncio.Queue()
        self._tasks = [asyncio.create_task(self._keep_metering()), asyncio.create_task(self._keep_sending())]

    def kw(self):
        if self.transaction is None:
            return 0.0
        limit = min(self.rated_kw if self.quirks.ignores_limits else self.limit_kw(), self.rated_kw, self.wants_kw)
        return 0.0 if self.phases and limit < 6 * self._kw_an_amp() - 1e-6 else limit

    def limit_kw(self):
        """The session's profile goes before the default, and a higher level before a lower."""
        limits = {}
        for profile in sorted(self.profiles.values(), key=lambda profile: profile["stackLevel"]):
            if (kw := self._limit_of(profile)) is not None:
                limits[profile["chargingProfilePurpose"]] = kw
        own = limits.get("TxProfile", limits.get("TxDefaultProfile", self.rated_kw))
        return min(own, limits.get("ChargePointMaxProfile", self.rated_kw))

    def hold_profile(self, number, purpose, level, amps):
        """One that an installer or a former back end has left."""
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": amps}]}
        kind = {"chargingProfilePurpose": purpose, "chargingProfileKind": "Relative"}
        self.profiles[number] = kind | {"stackLevel": level, "chargingSchedule": schedule}

    def plug_in(self, tag="card", wants_kw=1000.0):
        self.wants_kw = wants_kw
        self.set_status("Preparing")
        if not self.quirks.waits_for_remote_start:
            self._start(tag)

    def unplug(self):
        self._stop()
        self.set_status("Available")

    def set_status(self, status):
        self.status = status
        if self.version == V16:
            self.notify("StatusNotification", {"connectorId": 1, "status": status, "errorCode": "NoError"})
        else:
            status = status if status in ("Available", "Faulted") else "Occupied"
            fields = {"timestamp": _stamp(), "connectorStatus": status, "evseId": 1, "connectorId": 1}
            self.notify("StatusNotification", fields)

    def boot(self):
        quirks = self.quirks
        old = {"chargePointVendor": quirks.vendor, "chargePointModel": quirks.model}
        new = {"reason": "PowerUp", "chargingStation": {"vendorName": quirks.vendor, "model": quirks.model}}
        self._send([2, f"boot-{next(self._ids)}", "BootNotification", old if self.version == V16 else new])

    def power_cycle(self, sends_stop=True):
        self.reboots += 1
        self.socket and self.socket.close()
        if not sends_stop:
            self.transaction, self.status = None, "Preparing"
        self._stop()
        self.profiles = self.profiles if self.quirks.keeps_profiles else {}

    def notify(self, action, payload):
        """Queue a call, which is repeated until it is answered. Returns the future of its answer."""
        self._queue.put_nowait((action, payload, answer := asyncio.get_running_loop().create_future()))
        return answer

    def meter(self, transaction=None, kw=None):
        kw, quirks = self.kw() if kw is None else kw, self.quirks
        if quirks.meters == "none":
            return None
        energy = {"measurand": "Energy.Active.Import.Register", "value": int(self.kwh * 10) * 100}
        values = [] if quirks.meters == "current" else [energy]
        if quirks.meters in ("power", "split"):
            values.insert(0, {"measurand": "Power.Active.Import", "value": round(1000 * kw)})
        for phase in range(self.phases if quirks.meters in ("power", "current") else 0):
            values.append({"measurand": "Current.Import", "phase": f"L{phase + 1}", "value": kw / self._kw_an_amp()})
        if quirks.meters == "amps":
            values.append({"value": 16, "unit": "A"})
        if quirks.repeats_opening_reading:
            values.append(values[0] | {"value": 0, "context": "Transaction.Begin"})
        groups = [[value] for value in values] if quirks.meters == "split" else [values]
        stamp = quirks.meter_stamp or _stamp(quirks.clock_ahead_s)
        entries = [{"timestamp": stamp, "sampledValue": group} for group in groups]
        transaction = transaction or self.transaction
        if self.version == V16:
            return self.notify("MeterValues", {"connectorId": 1, "transactionId": transaction, "meterValue": entries})
        return self._event("Updated", transaction, meterValue=entries)

    def receive(self, socket, frame):
        if socket is not self.socket or socket.close_code or self.loses():
            return
        if frame[0] != 2:
            self.errors += frame[2:3] if frame[0] == 4 else []
            if (answer := self._answers.pop(frame[1], None)) and not answer.done():
                answer.set_result(frame[2])
            return
        self.calls.append((frame[2], frame[3]))
        result = getattr(self, f"_on_{frame[2]}", lambda _: None)(frame[3])
        self._send([4, frame[1], "NotImplemented", "", {}] if result is None else [3, frame[1], result])

    def got(self, action):
        return [payload for name, payload in self.calls if name == action]

    def _send(self, frame):
        if self.socket and not self.socket.close_code and not self.loses():
            self.socket.inbox.put_nowait(json.dumps(frame))

    async def _keep_sending(self):
        while True:
            action, payload, answer = await self._queue.get()
            while not answer.done():
                self._answers[name := f"call-{next(self._ids)}"] = answer
                self._send([2, name, action, payload])
                await asyncio.wait([answer], timeout=5)

    async def _keep_metering(self):
        for second in count():
            await asyncio.sleep(1)
            self.kwh += self.kw() / 3600
            if self.transaction and self.quirks.stops_at_zero and self.limit_kw() == 0:
                self._stop()
                self.set_status("Finishing")
            if self.transaction and self.transaction != -1 and second % 30 == 0:
                self.meter()

    def _kw_an_amp(self):
        return 0.23 * (self.phases or 3)

    def _limit_of(self, profile):
        schedule = profile["chargingSchedule"]
        schedule = schedule[0] if isinstance(schedule, list) else schedule
        absolute, in_watts = profile["chargingProfileKind"] == "Absolute", schedule["chargingRateUnit"] == "W"
        since = time.time() - self._started_at
        if absolute:
            clock = time.time() + self.quirks.clock_ahead_s
            since = clock - datetime.fromisoformat(schedule["startSchedule"]).timestamp()
        if since < 0 or (in_watts and self.quirks.ignores_watts) or (absolute and self.quirks.ignores_absolute):
            return None
        *_, limit = (each["limit"] for each in schedule["chargingSchedulePeriod"] if each["startPeriod"] <= since)
        return limit * (0.001 if in_watts else self._kw_an_amp())

    def _start(self, tag):
        self._started_at = time.time()
        if self.version == V16:
            self.transaction, fields = -1, {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": _stamp()}
            self.notify("StartTransaction", fields).add_done_callback(self._take_transaction_id)
            self.set_status("Charging")
        else:
            self.transaction = f"{self.name}-{next(self._ids)}"
            self._event("Started", self.transaction, evse={"id": 1}, idToken={"idToken": tag, "type": "Central"})
            self.status = "Charging"

    def _take_transaction_id(self, answer):
        if self.transaction == -1 and not answer.cancelled():
            self.transaction = answer.result()["transactionId"]

    def _stop(self):
        kw, transaction, self.transaction = self.kw(), self.transaction, None
        self.profiles = {n: p for n, p in self.profiles.items() if p["chargingProfilePurpose"] != "TxProfile"}
        if transaction and self.version == V16:
            self.notify("StopTransaction", {"transactionId": transaction, "meterStop": 0, "timestamp": _stamp()})
        elif transaction:
            self._event("Ended", transaction)
        if transaction and self.quirks.late_meter_value:
            self.meter(transaction, kw)

    def _event(self, kind, transaction, **more):
        fields = {"eventType": kind, "timestamp": _stamp(), "triggerReason": "Trigger", "seqNo": next(self._ids)}
        return self.notify("TransactionEvent", fields | {"transactionInfo": {"transactionId": transaction}} | more)

    def _setting(self, key):
        quirks = self.quirks
        known = {"Unit": quirks.units, "StackLevel": quirks.reported_level, "Identifier": quirks.start_tag}
        return next((value for part, value in known.items() if part in key), None)

    def _on_GetConfiguration(self, call):
        if len(self.got("GetConfiguration")) <= self.quirks.failed_queries:
            return None
        found = ((key, self._setting(key)) for key in call["key"])
        return {"configurationKey": [{"key": key, "value": value} for key, value in found if value is not None]}

    def _on_GetVariables(self, call):
        asked = call["getVariableData"]
        return {"getVariableResult": [a | {"attributeValue": self._setting(a["variable"]["name"])} for a in asked]}

    def _on_ChangeConfiguration(self, call):
        if call["key"] == "MeterValuesSampledData" and len(call["value"].split(",")) > self.quirks.most_measurands:
            self.power_cycle()
        return {"status": "Accepted"}

    def _on_TriggerMessage(self, call):
        wanted, plug = call["requestedMessage"], call.get("evse", {}).get("connectorId")
        if wanted == "StatusNotification":
            if self.version == V201 and plug != 1:
                return {"status": "Rejected"}
            self.set_status(self.status)
        elif wanted == "BootNotification":
            self.boot()
        elif wanted in ("MeterValues", "TransactionEvent") and self.transaction:
            self.meter()
        return {"status": "Accepted"}

    def _on_SetChargingProfile(self, call):
        profile, quirks = call.get("csChargingProfiles") or call["chargingProfile"], self.quirks
        schedule = profile["chargingSchedule"] if self.version == V16 else profile["chargingSchedule"][0]
        number, place = profile.get("id", profile.get("chargingProfileId")), _place(profile)
        rivals = [n for n, other in self.profiles.items() if n != number and _place(other) == place]
        wrong_session = not self.transaction or profile.get("transactionId", self.transaction) != self.transaction
        if not quirks.smart_charging:
            return {"status": "NotSupported"}
        if (
            profile["stackLevel"] > quirks.highest_level
            or schedule["chargingRateUnit"] not in quirks.takes_units
            or profile["chargingProfileKind"] not in quirks.kinds
            or (place[0] == "TxProfile" and wrong_session)
            or (rivals and self.version == V201)
        ):
            return {"status": "Rejected"}
        self.profiles = {n: other for n, other in self.profiles.items() if n not in rivals} | {number: profile}
        return {"status": "Accepted"}

    def _on_ClearChargingProfile(self, call):
        number, before = call.get("id", call.get("chargingProfileId")), len(self.profiles)
        criteria = call.get("chargingProfileCriteria", call)
        purpose, level = criteria.get("chargingProfilePurpose"), criteria.get("stackLevel")
        if number in self.profiles or (number is not None and not self.quirks.unknown_id_clears_all):
            self.profiles.pop(number, None)
        else:
            self.profiles = {
                n: p
                for n, p in self.profiles.items()
                if _place(p) != (purpose or _place(p)[0], _place(p)[1] if level is None else level)
            }
        return {"status": "Accepted" if len(self.profiles) < before else "Unknown"}

    def _on_GetCompositeSchedule(self, call):
        if not self.quirks.reports_schedule:
            return {"status": "Rejected"}
        periods = [{"startPeriod": 0, "limit": 1000 * self.limit_kw()}]
        schedule = {"chargingRateUnit": "W", "chargingSchedulePeriod": periods}
        return {"status": "Accepted", "chargingSchedule" if self.version == V16 else "schedule": schedule}

    def _on_RemoteStartTransaction(self, call):
        tag = call.get("idTag") or call["idToken"]["idToken"]
        if (
            self.transaction
            or self.status not in ("Preparing", "Finishing")
            or self.quirks.start_tag not in (None, tag)
        ):
            return {"status": "Rejected"}
        self._start(tag)
        return {"status": "Accepted"}

    def _on_RemoteStopTransaction(self, call):
        self._stop()
        self.set_status("Finishing")
        return {"status": "Accepted"}

    _on_RequestStartTransaction, _on_RequestStopTransaction = _on_RemoteStartTransaction, _on_RemoteStopTransaction


def _place(profile):
    return profile["chargingProfilePurpose"], profile["stackLevel"]


def _stamp(ahead_s=0.0):
    return datetime.fromtimestamp(time.time() + ahead_s, UTC).isoformat(timespec="seconds")
