"""What a zone has learned from its fleet. Each record has a fixed size, and `state/learned` bounds its values."""

from msgspec import Struct

from fogfleet.controller.state.stored.json_names import JSON_NAMES


class TravelFit(Struct, gc=False, rename=JSON_NAMES):
    """A line through recent drives: real seconds = `fixed_s` + `pace` * the travel model's seconds."""

    time: float
    weight: float
    mean_model_s: float
    mean_real_s: float
    squares: float
    products: float
    spread: float
    """The median error, as a share of the estimate."""
    pace: float = 1.0
    fixed_s: float = 0.0


class PortHealth(Struct, gc=False, omit_defaults=True):
    """The record of an EVSE that has given a vehicle no power, or too little."""

    failures: int = 0
    """The number of failures since the port last gave a charge."""
    aside_until: float | None = None
    slow_for: tuple[str, float] | None = None
    """The last vehicle that got too little power here, and how much it got."""
    kw: float | None = None
    """The most power that may be booked at this port, until `kw_until`."""
    kw_until: float = 0.0


class VehicleEstimates(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """The estimates for one vehicle and its driver. They move with the vehicle from zone to zone."""

    consumption_factor: float = 1.0
    """The vehicle's consumption, as a multiple of the fleet's."""
    used_kwh: float = 0.0
    model_kwh: float = 0.0
    """The energy that recent rides would have taken at the nominal consumption. `used_kwh` is what they took."""
    report_gap_s: float = 0.0
    """The longest recent time between two reports on the road."""
    answers: bool = False
    """The vehicle reports when it sets out for a rider, so its silence after a command is a sign of failure."""
    last_sample_at: float = 0.0
    """The time at which the vehicle last gave a sample of travel time."""
    command_failures: int = 0
    """The number of failures since the vehicle last picked up a rider."""
    failed_ports: tuple[tuple[str, int], ...] = ()
    """The stations and EVSEs that gave the vehicle no energy, since it last charged successfully."""
