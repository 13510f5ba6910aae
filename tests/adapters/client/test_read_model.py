"""Views that come late, twice or not at all."""

import msgspec

from fogfleet.adapters.client.read_model import ReadModel
from fogfleet.adapters.protocol.batch import Batch, Delivery
from fogfleet.adapters.protocol.views import Follow
from tests.adapters.town import EAST, Hosted, config, encode, event, request, status


def views(host, *events, follow=None, letters=()):
    request = [] if follow is None else [msgspec.json.encode(Follow(follow))]
    return host.handle(Batch([*map(msgspec.json.encode, letters), *request], [Delivery(encode(e)) for e in events]))


def show(read_model, *outputs):
    for output in outputs:
        for view in output.views:
            read_model.take(view)


def test_a_zone_publishes_no_view_until_it_is_followed_and_then_all_in_parts(town):
    host, read_model = Hosted(config(town, "zones.count=1"), 0), ReadModel()
    assert views(host, *(status(f"v{number}") for number in range(600)), request("r1")).views == []
    snapshot = views(host, follow=True)
    show(read_model, snapshot)
    assert (len(snapshot.views), len(read_model.vehicles), read_model.rides["r1"].state) == (3, 600, "assigned")
    assert (read_model.complete, read_model.streams[0].stale) == (True, False)


def test_a_repeat_changes_nothing_and_a_gap_is_stale_until_the_next_snapshot(town):
    host, read_model = Hosted(config(town, "zones.count=1"), 0), ReadModel()
    first, second = (
        views(host, status("v1"), request("r1"), follow=True),
        views(host, event("ride_cancelled", request="r1")),
    )
    show(read_model, first, second, first)
    assert (read_model.rides["r1"].state, read_model.streams[0].stale) == ("cancelled", False)
    views(host, status("missed"))
    show(read_model, views(host, status("v2")))
    assert (sorted(read_model.vehicles), read_model.streams[0].stale) == (["v1", "v2"], True)
    show(read_model, views(host, follow=True))
    assert (sorted(read_model.vehicles), read_model.streams[0].stale) == (["missed", "v1", "v2"], False)


def test_what_a_zone_that_started_afresh_no_longer_has_is_forgotten(town):
    read_model = ReadModel()
    show(read_model, views(Hosted(config(town, "zones.count=1"), 0), status("v1"), request("r1"), follow=True))
    show(read_model, views(Hosted(config(town, "zones.count=1"), 0), status("v2"), follow=True))
    assert (list(read_model.vehicles), read_model.rides) == (["v2"], {})


def test_a_ride_that_crosses_a_border_is_complete_in_whichever_order_the_views_arrive(town):
    west, east = (Hosted(config(town), zone) for zone in (0, 1))
    name = next(name for name in "abcdefgh" if west._config.city.home_of(name) == 0)
    before = views(west, status(name), request("r1", dropoff=EAST), follow=True)
    boarded = views(west, status(name, state="on_trip", command=before.outcome.commands[-1].id))
    arrived = views(east, letters=boarded.letters, follow=True)
    ended = views(east, status(name, EAST))
    for outputs in (before, boarded, arrived, ended), (arrived, ended, before, boarded):
        show(read_model := ReadModel(), *outputs)
        assert (read_model.owners[name], read_model.rides["r1"].state) == (1, "completed")
    show(late := ReadModel(), views(west, follow=True), arrived)
    assert (late.rides["r1"].state, late.rides["r1"].request.dropoff.lon) == ("on_trip", EAST["lon"])
