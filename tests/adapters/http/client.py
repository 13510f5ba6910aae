"""A caller of the API, made of httpx and none of our code."""

import ssl
from urllib.parse import quote

import httpx

from deploy.local.process import wait_for
from tests.adapters.town import WEST

TOKENS = """\
# Each token is its role's name after a prefix.
rides secret-rides
viewer secret-viewer
gateway secret-gateway
dispatcher secret-dispatcher night shift
vehicle secret-vehicle own
"""
_TLS = ssl.create_default_context()


class Client(httpx.Client):
    def __init__(self, api, role=None):
        headers = {"Authorization": f"Bearer secret-{role}"} if role else {}
        super().__init__(base_url=api.url, headers=headers, timeout=60, trust_env=False, verify=_TLS)

    def report(self, vehicle, at=WEST, **fields):
        body = {"soc": 0.95, "state": "idle"} | at | fields
        assert (response := self.put(f"/v1/vehicles/{quote(vehicle, '')}/status", json=body)).status_code == 204, (
            response.text
        )

    def book(self, at=WEST, key=None, **fields):
        headers = {"Idempotency-Key": key} if key else {}
        return self.post("/v1/rides", json=trip(at) | fields, headers=headers)

    def read(self, path):
        return self.get(path).raise_for_status().json()

    def until(self, path, **wanted):
        def has_it():
            found = self.get(path).json()
            return wanted.items() <= found.items() and found

        return wait_for(has_it, f"{wanted} at {path}", 60)


def trip(at=WEST):
    return {"pickup": at, "dropoff": at | {"lat": at["lat"] + 0.01}}


def refusal(response):
    """The status and cause of a problem, which has to be well formed."""
    problem = response.json()
    assert (response.headers["content-type"], problem["status"]) == ("application/problem+json", response.status_code)
    return response.status_code, problem["detail"]
