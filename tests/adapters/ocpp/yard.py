"""Chargers of another maker's OCPP stack, which keep their profiles and work out what those let them draw."""

import json
import subprocess
import threading
import time
from concurrent.futures import Future
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from deploy.local.process import MissingError, find_program

HERE = Path(__file__).parent
V16, V201 = "ocpp1.6", "ocpp2.0.1"


class RefusedError(Exception):
    pass


def stamp(ago_s=0.0):
    return datetime.fromtimestamp(time.time() - ago_s, UTC).isoformat(timespec="seconds")


class Yard:
    """`watch` is called after every change of a charger's profiles."""

    def __init__(self):
        if not (HERE / "node_modules").is_dir():
            raise MissingError("ocpp-rpc is not installed. `make ocpp-client` does that.")
        self.chargers, self.invalid, self.watch = {}, [], lambda: None
        self._waiting, self._ids = {}, count()
        command = [find_program("node", "nodejs"), HERE / "chargers.js"]
        self._node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self):
        self._node.stdin.close()
        self._node.wait()

    def order(self, order, **fields):
        answer = self._waiting[number := next(self._ids)] = Future()
        self._node.stdin.write(json.dumps({"id": number, "order": order} | fields) + "\n")
        return answer

    def _listen(self):
        for line in map(json.loads, self._node.stdout):
            if "invalid" in line:
                self.invalid.append(line["invalid"])
            elif "error" in line:
                self._waiting.pop(line["id"]).set_exception(RefusedError(line["error"]))
            elif "id" in line:
                self._waiting.pop(line["id"]).set_result(line.get("result"))
            elif line.get("status") == "Accepted":
                self.chargers[line["name"]].take(line["method"], line["params"])
                self.watch()


class Charger:
    """It has one connector of 50 kW."""

    def __init__(self, yard, name, version, **habits):
        self.name, self.version, self.transaction, self.calls = name, version, None, []
        self.profiles, self._yard, self._numbers = {}, yard, count()
        self._habits = {"units": "Current,Power" if version == V16 else "A,W"} | habits
        yard.chargers[name] = self

    def connect(self, port, boot=False, scheme="ws", **more):
        url = f"{scheme}://127.0.0.1:{port}/ocpp"
        self._yard.order("connect", name=self.name, url=url, version=self.version, **self._habits | more).result(30)
        if boot:
            old = {"chargePointVendor": "Acme", "chargePointModel": "50"}
            new = {"reason": "PowerUp", "chargingStation": {"vendorName": "Acme", "model": "50"}}
            assert self.call("BootNotification", old if self.version == V16 else new)["status"] == "Accepted"
        return self

    def drop_out(self):
        self._yard.order("close", name=self.name).result(30)

    def call(self, method, params):
        return self._yard.order("call", name=self.name, method=method, params=params).result(30)

    def status(self, status):
        old = {"connectorId": 1, "status": status, "errorCode": "GroundFailure" if status == "Faulted" else "NoError"}
        new = {"timestamp": stamp(), "connectorStatus": status, "evseId": 1, "connectorId": 1}
        self.call("StatusNotification", old if self.version == V16 else new)

    def start(self, tag, at=None):
        at = at or stamp()
        if self.version == V16:
            started = self.call("StartTransaction", {"connectorId": 1, "idTag": tag, "meterStart": 0, "timestamp": at})
            self.transaction = started["transactionId"]
        else:
            self.transaction = f"{self.name} {at}"
            self._event("Started", at, evse={"id": 1, "connectorId": 1}, idToken={"idToken": tag, "type": "Central"})
        return self.transaction

    def meter(self, kw, ago_s=0.0):
        power = {"measurand": "Power.Active.Import"}
        if self.version == V16:
            values = [{"timestamp": stamp(ago_s), "sampledValue": [power | {"value": str(kw), "unit": "kW"}]}]
            self.call("MeterValues", {"connectorId": 1, "transactionId": self.transaction, "meterValue": values})
        else:
            values = [{"timestamp": stamp(ago_s), "sampledValue": [power | {"value": 1000 * kw}]}]
            self._event("Updated", stamp(ago_s), meterValue=values)

    def stop(self, ago_s=0.0, transaction=None):
        self.profiles = {key: profile for key, profile in self.profiles.items() if not profile[0]}
        if self.version == V16:
            fields = {"transactionId": transaction or self.transaction, "meterStop": 9000, "timestamp": stamp(ago_s)}
            self.call("StopTransaction", fields)
        else:
            self._event("Ended", stamp(ago_s))
        self.transaction = None

    def take(self, method, params):
        self.calls.append(method)
        if method == "ClearChargingProfile":
            booked = params.get("chargingProfileCriteria", params)["chargingProfilePurpose"] == "TxProfile"
            self.profiles = {key: profile for key, profile in self.profiles.items() if profile[0] != booked}
        elif method == "SetChargingProfile":
            profile = params.get("csChargingProfiles") or params["chargingProfile"]
            schedule = profile["chargingSchedule"] if self.version == V16 else profile["chargingSchedule"][0]
            booked = profile["chargingProfilePurpose"] == "TxProfile"
            if not booked or (self.transaction and profile.get("transactionId", self.transaction) == self.transaction):
                self.profiles[profile.get("id", profile.get("chargingProfileId"))] = booked, schedule

    def kw(self, when=None, booked=None):
        """What it may draw: under the profile that applies, or under that of one kind."""
        when = when or time.time()
        for kind, schedule in sorted(self.profiles.copy().values(), key=lambda pair: not pair[0]):
            since = when - datetime.fromisoformat(schedule["startSchedule"]).timestamp()
            if booked in (None, kind) and since >= 0:
                *_, limit = (p["limit"] for p in schedule["chargingSchedulePeriod"] if p["startPeriod"] <= since)
                return min(50, limit * (0.69 if schedule["chargingRateUnit"] == "A" else 0.001))
        return None if booked else 50

    def _event(self, kind, at, **more):
        fields = {"eventType": kind, "timestamp": at, "triggerReason": "Trigger", "seqNo": next(self._numbers)}
        self.call("TransactionEvent", fields | {"transactionInfo": {"transactionId": self.transaction}} | more)
