"""`fogfleet warm-up`"""

from fogfleet.cli.common.console import notify

_TRIPS = 40


def warm_up() -> None:
    """Compile now what first runs would, as for an image or a read-only install."""
    from fogfleet.controller.zone import warm_up as zone
    from fogfleet.planning.design.plan import plan_design
    from fogfleet.planning.size.plan import plan_size
    from fogfleet.readers.settings import load_settings
    from fogfleet.replay.scenarios.scenario import around, prepare

    demo = prepare(load_settings(None, ["travel.roads=demo", "replay.sample=0.01"]))
    for name in "default", "immediate":
        few = around(demo.trips.select(slice(_TRIPS)), load_settings(None, [f"policy.name={name}"]))
        zone.warm_up(demo.city.with_stations([*demo.city.stations.values()], few.city.settings, demo.city.travel))
    plan_design(few, requests=10)
    plan_size(few, 0.5, recommend=False)
    notify("The kernels are compiled.")
