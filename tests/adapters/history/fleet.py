"""What the history's tests do to a running fleet, and how they read what it has recorded."""

import csv
import json

from deploy.local.process import wait_for
from fogfleet.cli import app as fogfleet


def details(word):
    """A ride's personal details. Each holds the word, so that one search of a file finds any of them."""
    return {
        "reference": f"{word}-17",
        "note": f"Ring twice for Mrs {word}",
        "pickup_label": f"3 {word} Straße",
        "dropoff_label": f"Café {word}",
    }


def drive(app, fleet, vehicle, at, **fields):
    """Book a ride and carry it out. Return the finished ride and the command that its driver got."""
    fleet.report(vehicle, at)
    fleet.until(f"/v1/vehicles/{vehicle}", zone=int(at["lon"] > 0.1))
    ride = app.until(app.book(at, **fields).raise_for_status().headers["location"], vehicle=vehicle)
    command = fleet.until(f"/v1/vehicles/{vehicle}", request=ride["id"])["command"]
    fleet.report(vehicle, at, state="on_trip", command=command["id"])
    app.until(f"/v1/rides/{ride['id']}", state="on_trip")
    fleet.report(vehicle, command["dropoff"], command=command["id"])
    return app.until(f"/v1/rides/{ride['id']}", state="completed"), command


def listed(client, **query):
    return client.get("/v1/history/rides", params=query).raise_for_status().json()["items"]


def recorded(client, name, **wanted):
    """Wait until the history has the ride with these fields."""

    def find():
        answer = client.get("/v1/history/rides", params={"q": name})
        rides = [] if answer.status_code == 503 else answer.raise_for_status().json()["items"]
        return next((ride for ride in rides if wanted.items() <= ride.items()), None)

    return wait_for(find, f"the history to have {name} with {wanted}", 60)


def export(what, out, *options):
    """The rows that `fogfleet history` writes."""
    fogfleet(["history", what, "--out", str(out), *map(str, options)], standalone_mode=False)
    with out.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def files_holding(folder, word):
    return sorted(path.name for path in folder.iterdir() if word.lower().encode() in path.read_bytes().lower())


def events_since(client, last_event_id=None):
    """The events that a new stream sends up to its first `status`, each as its id and its data."""
    headers, events, event_id = {"Last-Event-ID": last_event_id} if last_event_id else {}, [], None
    with client.stream("GET", "/v1/events?only_updates=true", headers=headers) as stream:
        for line in stream.raise_for_status().iter_lines():
            if line.startswith("id: "):
                event_id = line[4:]
            elif line.startswith("data: "):
                events.append((event_id, json.loads(line[6:])))
                if events[-1][1]["type"] == "status":
                    break
    return events
