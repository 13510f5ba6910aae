"""A duty: one vehicle's day, with the smallest battery that can drive it."""

from itertools import pairwise
from math import inf
from typing import NamedTuple

from fogfleet.controller.city.settings.design import DesignSettings
from fogfleet.controller.compiled import RecordArray, compiled, inner
from fogfleet.planning.design.columns.network import Network

_SLACK_KWH = 1e-9


class Duty(NamedTuple):
    """One vehicle's rides (`nodes`), the links between them, and its battery.

    The vehicle charges all it can at every stop. It begins and ends the day `depth_km` of range short of full.
    """

    nodes: tuple[int, ...]
    links: RecordArray
    battery_kwh: float
    depth_km: float
    profit: float

    @property
    def arcs(self) -> list[tuple[int, int]]:
        return list(pairwise([0, *self.links["node"].tolist()]))


def idle_duty(network: Network, costs: DesignSettings) -> Duty:
    return Duty((), network.links[:0], 0.0, 0.0, -costs.cost_per_day(0))


def fit_battery(network: Network, links: RecordArray, costs: DesignSettings) -> Duty | None:
    """Return the duty that follows these links, or `None` if no allowed battery makes it feasible."""
    battery_kwh, depth_km, km = _least_battery(links, costs.base_kwh_per_km, costs.battery_share_per_km)
    if battery_kwh > costs.max_battery_kwh + _SLACK_KWH:
        return None
    nodes = links["node"][:-1]
    profit = network.fares[nodes].sum() - costs.cost_per_day(battery_kwh) - km * costs.cost_per_km(battery_kwh)
    return Duty(tuple(nodes.tolist()), links, battery_kwh, depth_km, float(profit))


@compiled
def _least_battery(links: RecordArray, base_kwh_per_km: float, share_per_km: float) -> tuple[float, float, float]:
    """The battery, the depth at midnight and the km driven.

    The battery must cover the hardest stretch since it was last full, but a larger one also uses more on each km.
    So size it for the stretch that is hardest now, and look again.
    """
    km, chargeable_kwh = links["km_before"].sum() + links["km_after"].sum(), links["kwh"].sum()
    battery_kwh = 0.0
    while True:
        kwh_per_km = base_kwh_per_km + share_per_km * battery_kwh
        if km * kwh_per_km > chargeable_kwh + _SLACK_KWH:
            return inf, inf, km
        hard_km, hard_charged_kwh, depth_km = _hardest_stretch(links, kwh_per_km)
        if hard_km * kwh_per_km - hard_charged_kwh <= battery_kwh + _SLACK_KWH:
            return battery_kwh, depth_km, km
        if hard_km * share_per_km >= 1:
            return inf, inf, km
        battery_kwh = (hard_km * base_kwh_per_km - hard_charged_kwh) / (1 - hard_km * share_per_km)


@inner
def _hardest_stretch(links: RecordArray, kwh_per_km: float) -> tuple[float, float, float]:
    """The km driven and kWh charged from a full battery to its lowest, and the depth at midnight.

    A stretch can span midnight, so the day is driven twice.
    """
    km = charged_kwh = hard_km = hard_charged_kwh = 0.0
    for step in range(2 * len(links)):
        link = links[step % len(links)]
        for leg_km, stop_kwh in ((link["km_before"], link["kwh"]), (link["km_after"], 0.0)):
            km += leg_km
            if km * kwh_per_km - charged_kwh > hard_km * kwh_per_km - hard_charged_kwh:
                hard_km, hard_charged_kwh = km, charged_kwh
            charged_kwh += stop_kwh
            if charged_kwh >= km * kwh_per_km:
                km = charged_kwh = 0.0
    return hard_km, hard_charged_kwh, km - charged_kwh / kwh_per_km
