"""The report of one replay."""

from collections.abc import Sequence
from importlib.resources import files

from fogfleet.controller.city.settings.inputs import DEMO_ROADS
from fogfleet.pages import shell
from fogfleet.pages.shell import Figure
from fogfleet.pages.text import counted
from fogfleet.replay.bound import Bound
from fogfleet.replay.compare import Comparison
from fogfleet.replay.logged_waits import LoggedWaits, logged_waits
from fogfleet.replay.report import energy_charts, service_charts
from fogfleet.replay.report.areas import area_chart, area_table, find_areas
from fogfleet.replay.report.fare_charts import fare_charts, fare_figures
from fogfleet.replay.report.frames import Frames
from fogfleet.replay.report.map_data import pack_map
from fogfleet.replay.report.recorder import Recorder
from fogfleet.replay.report.sharing_charts import sharing_charts, sharing_figures
from fogfleet.replay.report.shift_tables import night_table, shift_table
from fogfleet.replay.report.tables import bill_table, cost_table, station_table, vehicle_table
from fogfleet.replay.report.timeline import Timeline
from fogfleet.replay.results.ranking import comparison_cells
from fogfleet.replay.results.readable import left_to_gain
from fogfleet.replay.run import Result
from fogfleet.replay.scenarios.scenario import Scenario, source_name
from fogfleet.replay.score import Summary


def replay_page(
    result: Result,
    recorder: Recorder,
    notices: Sequence[str] = (),
    baseline: Summary | None = None,
    bound: Bound | None = None,
) -> str:
    scenario, timeline = result.scenario, Timeline.of(recorder, result.scenario.city)
    fleet, power = service_charts.fleet(result, timeline), energy_charts.power(scenario, timeline)
    areas = find_areas(result)
    by_area = area_chart(areas)
    others = [
        service_charts.requests(result, timeline.frames),
        service_charts.forecast(result, timeline),
        *service_charts.waits(result, timeline.frames),
        *sharing_charts(result),
        *fare_charts(result, timeline.frames),
        energy_charts.dual_prices(scenario, timeline),
        *energy_charts.class_split(scenario, timeline),
    ]
    shown, vehicles = len(timeline.tracks), len(recorder.start_socs)
    sample = f"{shown:,} of the {vehicles:,} vehicles. " if shown < vehicles else ""
    caption = f"{sample}Grey shows where trips begin and end. Drag to move."
    if scenario.city.settings.travel.roads not in (None, "", DEMO_ROADS):
        caption += " Streets © OpenStreetMap contributors, under the Open Database Licence."
    violations = [f"{timeline.frames.on_axis(v.time):%d %b %H:%M:%S}, {v.rule}: {v.text}" for v in result.violations]
    parts = [
        shell.headline([*_figures(result.summary, logged_waits(scenario)), *fare_figures(result)]),
        shell.remarks("violations", "The first violations", violations),
        shell.section("map", "The city", f"<p>{caption}</p>{_asset('map.html')}", wide=False),
        *map(shell.chart, [fleet, power]),
        _comparison_table(result.summary, baseline, bound),
        shell.chart(by_area),
        area_table(areas),
        *map(shell.chart, others),
        cost_table(result.summary),
        shift_table(result),
        night_table(result),
        station_table(result),
        bill_table(result),
        vehicle_table(result),
        shell.remarks("notices", "What was chosen or left out", notices),
        shell.settings_list(scenario.city.settings, "fogfleet replay -c config.toml"),
    ]
    clock = timeline.frames.local(scenario.start)
    title = f"Replay of {source_name(scenario)}"
    subtitle = f"Policy {result.summary.policy} · {describe_scenario(scenario)} · map and charts in {clock:%Z}"
    return shell.document(
        title, subtitle, parts, [fleet, power, by_area, *others], _asset("map.js"), atlas=pack_map(result, timeline)
    )


def describe_scenario(scenario: Scenario) -> str:
    city, local = scenario.city, Frames.of(scenario).local
    counts = {"vehicle": city.settings.fleet.vehicles or 1, "station": len(city.stations), "zone": city.zone_count}
    first, last = local(scenario.start), local(scenario.trips.time[-1].item())
    until = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%a %d %b %Y %H:%M}"
    sizes = (counted(count, thing) for thing, count in counts.items())
    world = f"{city.settings.replay.world or 'exact'} world"
    return " · ".join([world, *sizes, f"{first:%a %d %b %Y %H:%M} to {until}"])


def _wait_figure(label: str, figures: Summary | LoggedWaits) -> Figure:
    return Figure(label, f"{figures.wait_mean_s / 60:.1f} min", f"95% within {figures.wait_p95_s / 60:.1f} min")


def _shift_figure(summary: Summary) -> Figure:
    missed = counted(summary.breaks_missed, "break")
    return Figure("Shifts", f"{summary.shifts:,}", f"{summary.shifts_late:,} back late, {missed} missed")


def _cost_figure(summary: Summary) -> Figure:
    return Figure("Yearly cost", f"{summary.yearly_cost:,.0f}", f"{summary.cost_per_ride or 0:,.2f} for each ride")


def _figures(summary: Summary, logged: LoggedWaits | None) -> list[Figure]:
    kwh, faults = summary.energy_charged_kwh, summary.violations + summary.stranded
    declined = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in summary.declined.items())
    bought = f"{kwh:,.0f} kWh at {summary.energy_cost / kwh:.3f}" if kwh else "nothing charged"
    checks = f"{summary.violations:,} violations, {summary.stranded:,} stranded"
    return [
        Figure("Profit", f"{summary.profit:,.0f}", f"of {summary.revenue:,.0f} in fares, after the costs beside it"),
        Figure("Energy cost", f"{summary.energy_cost:,.0f}", bought),
        *(
            [Figure("Demand charges", f"{summary.demand_cost:,.0f}", "for this share of a month")]
            if summary.demand_cost
            else []
        ),
        Figure("Wear", f"{summary.wear_cost:,.0f}", f"over {summary.km_driven:,.0f} km"),
        Figure("Stored energy used", f"{summary.stored_energy_cost:,.0f}", "at the mean price"),
        Figure("Served", f"{summary.service_level:.1%}", f"{summary.served:,} of {summary.requests:,} requests"),
        Figure("Not served", f"{summary.requests - summary.served - summary.priced_out:,}", declined or "none"),
        _wait_figure("Mean wait", summary),
        *([_wait_figure("Mean wait in the log", logged)] if logged else []),
        Figure("Abandoned", f"{summary.abandoned:,}", f"ETAs off by {summary.eta_error_s:.0f} s on average"),
        Figure("Empty driving", f"{summary.empty_km_share:.1%}", f"of {summary.km_driven:,.0f} km"),
        Figure("Peak power", f"{summary.peak_kw:,.0f} kW", "over a quarter of an hour"),
        Figure("Final charge", f"{summary.soc_end:.0%}", f"from {summary.soc_start:.0%} at the start"),
        *([_cost_figure(summary)] if summary.yearly_cost is not None else []),
        *sharing_figures(summary),
        *([_shift_figure(summary)] if summary.shifts else []),
        Figure("Checks", "Failed" if faults else "Passed", checks, alarming=bool(faults)),
    ]


def _comparison_table(summary: Summary, baseline: Summary | None, bound: Bound | None) -> str:
    runs = [Comparison(run.policy, (run,)) for run in (summary, baseline) if run]
    rows, caption = list(comparison_cells(runs)), "The same trips, fleet and random draws."
    if bound:
        known = f"{bound.profit:,.0f}", f"{100 * bound.served_share:.1f}", "-", "-", f"{100 * bound.empty_km_share:.1f}"
        rows.append(("Clairvoyant bound", *known, *"-" * (len(rows[0]) - 1 - len(known))))
        caption += f" {left_to_gain(summary, bound)}. {bound.assumptions}"
    return shell.table("against", "For comparison", caption, rows) if baseline or bound else ""


def _asset(name: str) -> str:
    return (files("fogfleet.replay.report") / "assets" / name).read_text(encoding="utf-8")
