"""A zone learns each vehicle's consumption and reliability from that vehicle's own reports."""

from fogfleet.controller.city.settings.control import FleetSettings
from fogfleet.controller.city.sites import Model
from fogfleet.controller.state.stored.estimates import VehicleEstimates

_FIRST_SOC = 0.05
"""The prior weight of the nominal consumption, as a share of the pack: a few steps of a whole-percent gauge."""
_MEMORY_KWH = 40.0
_MAX_CONSUMPTION_FACTOR = 2.0
_SAMPLE_EVERY_S = 180.0
_GAP_FADE = 0.8
_FIRST_REST_S, _LONGEST_REST_S = 300.0, 7200.0
_FAILURES_TO_SET_ASIDE, _MAX_FAILURES = 3, 8
_PORTS_BELIEVED = 2
_PORTS_REMEMBERED = 6


def learn_consumption(
    estimates: VehicleEstimates, used_kwh: float, model_kwh: float, battery_kwh: float, least: float
) -> None:
    """Update a vehicle's consumption factor from one ride.

    `least` is the consumption of the vehicle's model over the fleet's. It is a floor, because running flat is costly.
    """
    model_kwh *= least
    kept = _MEMORY_KWH / max(_MEMORY_KWH, estimates.model_kwh + model_kwh)
    used_kwh = min(max(0.0, used_kwh), (1 + _MAX_CONSUMPTION_FACTOR) * model_kwh)
    estimates.used_kwh = round(1000 * (estimates.used_kwh + used_kwh) * kept) / 1000
    estimates.model_kwh = round(1000 * (estimates.model_kwh + model_kwh) * kept) / 1000
    ratio = (estimates.used_kwh + _FIRST_SOC * battery_kwh) / (estimates.model_kwh + _FIRST_SOC * battery_kwh)
    estimates.consumption_factor = least * (round(100 * min(max(1.0, ratio), _MAX_CONSUMPTION_FACTOR)) / 100)


def consumption_factor_of(model: Model | None, fleet: FleetSettings) -> float:
    """Return a vehicle model's consumption as a multiple of the fleet's."""
    return model.kwh_per_km / fleet.kwh_per_km if model else 1.0


def learn_report_gap(estimates: VehicleEstimates, seconds: float, most_s: float) -> None:
    """Update the longest recent time between a vehicle's reports."""
    if seconds != estimates.report_gap_s:
        estimates.report_gap_s = round(10 * min(max(seconds, _GAP_FADE * estimates.report_gap_s), most_s)) / 10


def may_sample(estimates: VehicleEstimates, now: float) -> bool:
    """Return whether a vehicle may give a travel sample now, and if so, record that it has.

    The rate limit keeps a vehicle that claims to finish rides in no time from outweighing the others.
    """
    if now < estimates.last_sample_at + _SAMPLE_EVERY_S:
        return False
    estimates.last_sample_at = now
    return True


def record_failure(estimates: VehicleEstimates, stuck: bool) -> float:
    """Count a failure, and return the seconds for which the vehicle is now set aside.

    One or two failures may be chance. A vehicle that got `stuck` is probably still stuck, so it is set aside at once.
    """
    estimates.command_failures = min(max(estimates.command_failures + 1, _FAILURES_TO_SET_ASIDE * stuck), _MAX_FAILURES)
    over = estimates.command_failures - _FAILURES_TO_SET_ASIDE
    return min(_FIRST_REST_S * 2.0**over, _LONGEST_REST_S) if over >= 0 else 0.0


def record_failed_port(estimates: VehicleEstimates, station: str, evse: int) -> bool:
    """Record that a port gave the vehicle no energy. Return False if so many did that the vehicle may be at fault."""
    believed = len({*estimates.failed_ports} - {(station, evse)}) < _PORTS_BELIEVED
    estimates.failed_ports = (*estimates.failed_ports, (station, evse))[-_PORTS_REMEMBERED:]
    return believed
