"""A recommendation, and the steps that lead to it: a bound, the fluid model's estimate, and a search by replay."""

from collections.abc import Callable, Sequence
from math import ceil, sqrt

from msgspec import Struct
from msgspec.structs import replace

from fogfleet.controller.policies import make_policy
from fogfleet.errors import InputError
from fogfleet.pages.text import counted
from fogfleet.planning.demand import battery_kwh, port_count
from fogfleet.planning.size import recommendation
from fogfleet.planning.size.bounds import LowerBound, Workload
from fogfleet.planning.size.estimate import FluidAnswer, fit_and_estimate, fluid_fleet
from fogfleet.planning.size.fluid import Measure
from fogfleet.planning.size.recommendation import Goal, Minimise, Recommendation
from fogfleet.planning.size.trials import ReplayAnswer, search_by_replay
from fogfleet.planning.size.variants import WorldName, with_packs_scaled, with_ports
from fogfleet.replay.parallel import Map, parallel_map
from fogfleet.replay.scenarios.scenario import Scenario, source_name

_PORT_FACTORS = (0.35, 0.5, 0.7, 1, 1.5, 2, 3)
_PACK_FACTORS = (0.25, 0.5, 1, 1.5, 2)
_NOTABLE_BORROWING = 0.1
_NOTABLE_MISS = 0.15
_ROUGH_GROWTH = 1.3


class FrontierPoint(Struct, frozen=True):
    """The fleet sizes needed with these ports and this battery. `None` means no fleet, or for `replay`, not tried."""

    ports: int
    battery_kwh: float
    lower_bound: int | None
    fluid: int | None
    replay: int | None


class Frontier(Struct, frozen=True):
    """How the fleet size changes with the number of ports, and with the battery."""

    by_ports: list[FrontierPoint]
    by_battery: list[FrontierPoint]
    replayed: bool


class SizePlan(Struct, frozen=True):
    """The fleet that serves the share `service` of the `measure`, with these `ports` and this mean battery."""

    service: float
    measure: Measure
    policy: str
    ports: int
    battery_kwh: float
    lower_bound: LowerBound
    fluid: FluidAnswer
    replay: ReplayAnswer
    frontier: Frontier
    binds: list[str]
    recommended: Recommendation | None = None
    """What to buy. The answers above are for the scenario's own world, ports and starting charge."""
    source: str = ""
    world: str = ""
    seeds: list[int] = []


def plan_size(
    scenarios: Scenario | Sequence[Scenario],
    service: float = 0.9,
    *,
    measure: Measure = "requests",
    replay_frontier: bool = False,
    processes: int | None = 1,
    notify: Callable[[str], None] = lambda text: None,
    world: WorldName = "rough",
    minimise: Minimise = "vehicles",
    keep_ports: bool = False,
    recommend: bool = True,
) -> SizePlan:
    """Find the smallest fleet that reaches a service level, and recommend a fleet and its ports for the `world`.

    Several scenarios are samples of one city, such as seeds or days, and their mean service must reach the target.
    Their own fleet sizes are ignored. `processes` replay them in parallel, and `None` means one for each core.
    """
    samples = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    _validate(samples, service, measure)
    if minimise not in ("vehicles", "cost") or world not in ("exact", "rough"):
        raise InputError("minimise must be vehicles or cost, and world must be exact or rough.")
    if minimise == "cost" and not samples[0].city.settings.costs.vehicle_per_year:
        raise InputError("--minimise cost needs costs.vehicle_per_year. Also set costs.port_per_year and the others.")
    with parallel_map(processes, max(2 * len(samples), 5 * recommend)) as run:
        plan = _plan(samples, service, measure, replay_frontier, run, notify)
        if not recommend:
            return plan
        goal, guess = (
            Goal(service, measure, world, minimise, keep_ports),
            plan.replay.vehicles or plan.lower_bound.vehicles,
        )
        guess = ceil(_ROUGH_GROWTH * guess) if world != plan.world else guess
        found = recommendation.recommend(samples, goal, guess, run, notify)
    return replace(plan, recommended=found, binds=plan.binds + _caveats(found, world))


def _caveats(found: Recommendation | None, world: WorldName) -> list[str]:
    if found is None:
        lost = " Riders who cancel or don't come count as not served there." * (world == "rough")
        return [f"No fleet was found that keeps up the target in the {world} world.{lost}"]
    caveats, design = [], (found.ports, found.battery_kwh)
    if fewer := [o for o in found.options if (o.ports, o.battery_kwh) == design and o.vehicles < found.vehicles]:
        caveats.append(
            f"{counted(fewer[0].vehicles, 'vehicle')} did on the search's seeds, and fell short on new ones."
        )
    if found.borrowed_share > _NOTABLE_BORROWING:
        share = f"{found.borrowed_share:.0%} of its energy"
        caveats.append(f"The recommended fleet ended with less charge than its warm-up left it, which gave it {share}.")
    return caveats


def _plan(
    samples: list[Scenario], service: float, measure: Measure, replay_frontier: bool, run: Map,
    notify: Callable[[str], None],
) -> SizePlan:  # fmt: skip
    city = samples[0].city
    ports, kwh = port_count(city), battery_kwh(city)

    bound = Workload(samples[0]).lower_bound(service)
    rough = ceil(1.15 * bound.vehicles + 4 * sqrt(bound.vehicles))
    fluid = fit_and_estimate(samples, service, measure, rough, notify, run)
    replay = search_by_replay(samples, service, measure, fluid.vehicles or rough, run, notify)

    def point(changed: list[Scenario]) -> FrontierPoint:
        other_ports, other_kwh = port_count(changed[0].city), battery_kwh(changed[0].city)
        least = Workload(changed[0]).lower_bound(service).vehicles if other_ports >= bound.ports else None
        if (other_ports, other_kwh) == (ports, kwh):
            return FrontierPoint(ports, kwh, least, fluid.vehicles, replay.vehicles)
        estimate, replayed = fluid_fleet(changed, fluid.drives, service, measure, fluid.vehicles or rough), None
        if replay_frontier:
            notify(f"With {other_ports:,} ports and {other_kwh:g} kWh:")
            guess = replay.vehicles or estimate or rough
            replayed = search_by_replay(changed, service, measure, guess, run, notify).vehicles
        return FrontierPoint(other_ports, other_kwh, least, estimate, replayed)

    port_counts = sorted({ceil(factor * ports) for factor in _PORT_FACTORS})
    frontier = Frontier(
        [point([with_ports(sample, count) for sample in samples]) for count in port_counts],
        [point([with_packs_scaled(sample, factor) for sample in samples]) for factor in _PACK_FACTORS],
        replay_frontier,
    )
    binds = _binds(samples[0], bound, replay)
    miss = abs(fluid.vehicles / replay.vehicles - 1) if fluid.vehicles and replay.vehicles else 0
    if miss > _NOTABLE_MISS and not replay_frontier:
        binds.append(f"The fluid model is {miss:.0%} off the replay here, so do not rely on its figures.")
    plan = SizePlan(service, measure, city.settings.policy.name, ports, kwh, bound, fluid, replay, frontier, binds)
    world, seeds = city.settings.replay.world or "exact", [sample.city.settings.seed for sample in samples]
    return replace(plan, source=source_name(samples[0]), world=world, seeds=seeds)


def _validate(samples: Sequence[Scenario], service: float, measure: Measure) -> None:
    if not 0 < service <= 1:
        raise InputError(f"The service level is {service:g}, but must be a share above 0 and up to 1, such as 0.9.")
    if measure not in ("requests", "km"):
        raise InputError(f"The measure is {measure!r}, but must be requests or km.")
    if not samples:
        raise InputError("There is no scenario to size a fleet for.")
    make_policy(samples[0].city)


def _binds(scenario: Scenario, bound: LowerBound, replay: ReplayAnswer) -> list[str]:
    binds, ports, trial = [], port_count(scenario.city), replay.decisive
    if ports < bound.ports:
        binds.append(
            f"Ports bind: replacing the rides' energy takes at least {bound.ports:,}, and there are {ports:,}."
        )
    if replay.vehicles is None:
        reason = max(trial.declined, key=trial.declined.__getitem__)
        causes = {
            "low_charge": "the vehicles near them lack the charge: add ports, power or battery",
            "no_vehicle": f"no vehicle is free within {scenario.city.settings.dispatch.max_wait_min:g} min of them: "
            "raise dispatch.max_wait_min, or choose a policy that rebalances",
        }
        binds.append(
            f"More vehicles hardly help, and {trial.vehicles:,} serve only {trial.service:.1%}. "
            f"Requests are lost mostly because {causes.get(reason, f'they are {reason}')}."
        )
    elif trial.borrowed_share > _NOTABLE_BORROWING:
        binds.append(
            f"As configured, the replay ran the batteries down for {trial.borrowed_share:.0%} of its energy, so that "
            "fleet may not keep it up."
        )
    if replay.vehicles and replay.vehicles < bound.vehicles:
        binds.append("The replay beats the bound, which is for demand that repeats and for rides of every length.")
    return binds
