"""What one vehicle's own record says of it: its consumption, and how far it can be relied on."""

from fogfleet.controller.city.settings.control import FleetSettings
from fogfleet.controller.city.sites import Model
from fogfleet.controller.state.stored.estimates import VehicleEstimates

_FIRST_SOC = 0.05
"""The fleet's consumption counts for this much driving: a few steps of a gauge that shows whole percents."""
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
    """`least` is its model's consumption over the fleet's. It holds as a floor, as a flat pack is dear."""
    model_kwh *= least
    kept = _MEMORY_KWH / max(_MEMORY_KWH, estimates.model_kwh + model_kwh)
    used_kwh = min(max(0.0, used_kwh), (1 + _MAX_CONSUMPTION_FACTOR) * model_kwh)
    estimates.used_kwh = round((estimates.used_kwh + used_kwh) * kept, 3)
    estimates.model_kwh = round((estimates.model_kwh + model_kwh) * kept, 3)
    ratio = (estimates.used_kwh + _FIRST_SOC * battery_kwh) / (estimates.model_kwh + _FIRST_SOC * battery_kwh)
    estimates.consumption_factor = least * round(min(max(1.0, ratio), _MAX_CONSUMPTION_FACTOR), 2)


def consumption_factor_of(model: Model | None, fleet: FleetSettings) -> float:
    return model.kwh_per_km / fleet.kwh_per_km if model else 1.0


def learn_report_gap(estimates: VehicleEstimates, seconds: float, most_s: float) -> None:
    estimates.report_gap_s = round(min(max(seconds, _GAP_FADE * estimates.report_gap_s), most_s), 1)


def may_sample(estimates: VehicleEstimates, now: float) -> bool:
    """A vehicle that claims to finish rides in no time must not outvote the others."""
    if now < estimates.last_sample_at + _SAMPLE_EVERY_S:
        return False
    estimates.last_sample_at = now
    return True


def record_failure(estimates: VehicleEstimates, stuck: bool) -> float:
    """Count a failure. Returns the seconds for which the vehicle is now set aside.

    A lapse or two is chance. A vehicle that got `stuck` is likely to be stuck still, so then once is enough.
    """
    estimates.command_failures = min(max(estimates.command_failures + 1, _FAILURES_TO_SET_ASIDE * stuck), _MAX_FAILURES)
    over = estimates.command_failures - _FAILURES_TO_SET_ASIDE
    return min(_FIRST_REST_S * 2.0**over, _LONGEST_REST_S) if over >= 0 else 0.0


def record_failed_port(estimates: VehicleEstimates, station: str, evse: int) -> bool:
    """A port gave the vehicle nothing. False if so many others did too that the fault may be its own."""
    believed = len({*estimates.failed_ports} - {(station, evse)}) < _PORTS_BELIEVED
    estimates.failed_ports = (*estimates.failed_ports, (station, evse))[-_PORTS_REMEMBERED:]
    return believed
