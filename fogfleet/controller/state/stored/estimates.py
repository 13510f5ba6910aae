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
    """The median miss, as a share of the estimate."""
    pace: float = 1.0
    fixed_s: float = 0.0


class PortHealth(Struct, gc=False, omit_defaults=True):
    """An EVSE that has disappointed a vehicle."""

    failures: int = 0
    """Since it last gave a charge."""
    aside_until: float | None = None
    slow_for: tuple[str, float] | None = None
    """The last vehicle that got too little power here, and how much it got."""
    kw: float | None = None
    """The most that is booked here, up to `kw_until`."""
    kw_until: float = 0.0


class VehicleEstimates(Struct, gc=False, omit_defaults=True, rename=JSON_NAMES):
    """What is known of one vehicle and its driver. It travels with the vehicle from zone to zone."""

    consumption_factor: float = 1.0
    """Its consumption, as a multiple of the fleet's."""
    used_kwh: float = 0.0
    model_kwh: float = 0.0
    """What its recent rides took, and what they would have taken at the fleet's consumption."""
    report_gap_s: float = 0.0
    """The longest recent time between two reports on the road."""
    answers: bool = False
    """It says when it sets out for a rider, so that its silence means something."""
    last_sample_at: float = 0.0
    """When the zone last learned travel times from it."""
    command_failures: int = 0
    """Failures since it last picked up a rider."""
    failed_ports: tuple[tuple[str, int], ...] = ()
    """The latest stations and EVSEs that gave it nothing, since one last did."""
