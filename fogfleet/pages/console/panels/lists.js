// The lists, the key and the figures. A row is its urgency, what it is about, a colour and a few words.

import { button, byId, dot, h, keyed, redraw, setText } from "../dom.js";
import { ENDED, LOW_SOC, fleet } from "../fleet.js";
import * as say from "../words.js";

const MOST_ROWS = 60;
const LONG_WAIT_S = 60, LATE_S = 60, RECENT_S = 600, ALERT_SHOWN_S = 3600;
const ABSENCES = ["late_sign_on", "no_show", "left_early"];
const RED = "#d1261b", AMBER = "#e07b00", GREY = "#7b8794";

const all = (kind) => [...fleet[kind].values()];
const colourOf = (vehicle) => say.STATES[vehicle.state][1];
const waited = (ride) => fleet.time - (ride.pickup_at ?? ride.requested_at ?? fleet.time);

function rideTrouble(ride) {
  if (ride.state === "searching" && (ride.reason || waited(ride) > (ride.pickup_at ? -LONG_WAIT_S : LONG_WAIT_S))) {
    return [0, RED, [`No vehicle after ${say.span(waited(ride))}`, say.cause(ride)].filter(Boolean).join(": ")];
  }
  const late = ride.pickup_at ? ride.eta - ride.pickup_at - 2 * LATE_S : fleet.time - ride.eta;
  if (ride.state === "assigned" && ride.eta && late > LATE_S) return [1, RED, `${ride.vehicle} is late, due ${say.clock(ride.eta)}`];
  if (ride.state === "completed" && ride.detail === "unconfirmed") {
    return [0, RED, `${ride.vehicle} went offline or silent with a rider. The drop-off is not confirmed`];
  }
  if (ride.at_risk) return [2, AMBER, `Booked for ${say.date(ride.pickup_at ?? ride.eta)}, at risk: ${say.cause(ride)}`];
  if (ride.state === "declined" && fleet.time - ride.time < RECENT_S) return [5, AMBER, `Declined: ${say.cause(ride)}`];
}

function vehicleTrouble(vehicle) {
  if (vehicle.state === "offline") return;
  if (vehicle.state === "silent") {
    const text = `Silent since ${say.clock(vehicle.reported_at)}`;
    return vehicle.request ? [0, RED, `${text}, with a rider`] : [4, AMBER, text];
  }
  if (vehicle.soc < LOW_SOC && !vehicle.station) return [2, AMBER, `${say.percent(vehicle.soc)} charge, and not sent to charge`];
  if (vehicle.aside_until) return [6, GREY, `Set aside until ${say.clock(vehicle.aside_until)}, after failing`];
  if (vehicle.held_by) return [7, GREY, `Held by ${say.heldBy(vehicle)}`];
}

function stationTrouble({ evses, working_evses: working, queued, cables, uncontrolled }) {
  if (uncontrolled.length) {
    const [first] = uncontrolled, more = uncontrolled.length > 1 ? ` (and ${uncontrolled.length - 1} more)` : "";
    return [1, RED, `Charger ${first.charger} is not under control: ${say.controlFault(first)}${more}`];
  }
  if (working < evses) return [working ? 8 : 1, working ? GREY : RED, `${evses - working} of ${evses} chargers out of use`];
  if (queued > cables) return [3, AMBER, `${queued} vehicles queue for ${cables} cables`];
}

function rows(kind, describe) {
  return all(kind).flatMap((item) => {
    const [urgency, colour, text] = describe(item) || [];
    return text ? [{ urgency, kind, id: item.id, colour, text, time: ENDED.includes(item.state) ? item.time : 0 }] : [];
  });
}

// An alert about an absent driver ends when they sign on, and one about charging when the vehicle is unplugged.
function holds(alert) {
  const vehicle = fleet.vehicles.get(alert.vehicle);
  if (alert.kind === "not_ready") return Boolean(vehicle?.ready_by);
  if (alert.kind === "overtime") return vehicle?.duty === "returning";
  const isBack = vehicle && vehicle.state !== "offline" && ABSENCES.includes(alert.kind);
  return !isBack && fleet.time - alert.time < ALERT_SHOWN_S;
}

const alertRows = () => all("alerts").filter(holds).map((alert) => ({
  urgency: 3, kind: "vehicles", id: alert.vehicle, key: alert.id, time: alert.time, colour: AMBER, text: `${say.clock(alert.time)} ${alert.text}`,
}));

const LISTS = {
  Attention: () => [...alertRows(), ...rows("rides", rideTrouble), ...rows("vehicles", vehicleTrouble), ...rows("stations", stationTrouble)],
  Rides: () => rows("rides", (ride) => !ENDED.includes(ride.state) && [
    ["searching", "assigned", "scheduled", "on_trip"].indexOf(ride.state),
    { searching: RED, scheduled: GREY, assigned: say.STATES.to_pickup[1] }[ride.state] ?? say.STATES.on_trip[1],
    [ride.reference, ride.state === "scheduled" && ride.pickup_at && say.date(ride.pickup_at), say.update(ride)].filter(Boolean).join(", "),
  ] || null),
  Vehicles: () => rows("vehicles", (v) => [Math.round(20 * v.soc), colourOf(v), `${say.STATES[v.state][0]}, ${say.percent(v.soc)}`]),
  Stations: () => rows("stations", (station) => [0, station.cables ? say.STATES.charging[1] : RED, say.use(station)]),
  Overrides: () => all("overrides").map((made) => ({
    urgency: -made.time, kind: "vehicles", id: made.vehicle, key: made.override, colour: made.applied ? GREY : RED,
    text: `${say.clock(made.time)} ${made.by} ${made.applied ? say.override(made) : `was refused: ${made.cause}`}`,
  })),
};

let shown = "Attention";

export function drawLists(select) {
  const urgent = LISTS.Attention();
  const tabs = Object.keys(LISTS).map((name) => {
    const label = name === "Attention" && urgent.length ? `Attention ${urgent.length}` : name;
    const tab = button(name, () => { shown = name; setTimeout(drawLists, 1, select); }, "", label);
    tab.setAttribute("aria-pressed", name === shown);
    return tab;
  });
  redraw(byId("tabs"), tabs);
  const found = (shown === "Attention" ? urgent : LISTS[shown]()).sort((a, b) => a.urgency - b.urgency || b.time - a.time || (a.id < b.id ? -1 : 1));
  redraw(byId("list"), found.slice(0, MOST_ROWS).map(({ kind, id, key, colour, text }) =>
    keyed(key ?? `${kind}/${id}`, h("li", {}, button("row", () => select({ kind, id }), "", dot(colour), h("b", {}, id), h("span", {}, text))))));
  const none = shown === "Attention" ? "Nothing needs attention." : "None.";
  setText(byId("more"), found.length > MOST_ROWS ? `And ${say.number(found.length - MOST_ROWS)} more. Find one by its id.` : found.length ? "" : none);
}

export function drawFigures() {
  const vehicles = all("vehicles"), rides = all("rides"), working = vehicles.filter((v) => v.state !== "offline");
  const count = (items, state) => items.reduce((sum, item) => sum + (item.state === state), 0);
  const figures = {
    vehicles: say.number(working.length),
    waiting: say.number(count(rides, "searching") + count(rides, "assigned")),
    "on board": say.number(count(rides, "on_trip")),
    "mean charge": working.length ? say.percent(working.reduce((sum, v) => sum + v.soc, 0) / working.length) : "–",
    charging: `${say.number(all("stations").reduce((sum, station) => sum + station.kw, 0))} kW`,
  };
  redraw(byId("figures"), Object.entries(figures).map(([name, text]) => h("div", {}, h("dt", {}, name), h("dd", {}, text))));
  const entry = (mark, name, many) => h("li", {}, mark, name, h("b", {}, say.number(many)));
  const states = Object.entries(say.STATES).map(([state, [name, colour]]) => [dot(colour), name, count(vehicles, state)]);
  redraw(
    byId("key"),
    states.filter(([, , many], at) => many || at < 7).map((parts) => entry(...parts)),
    entry(dot(null, "low"), `Under ${say.percent(LOW_SOC)} charge`, working.filter((v) => v.soc < LOW_SOC).length),
    entry(dot(null, "rider"), "Rider with no vehicle", count(rides, "searching")),
    entry(h("i", { className: "dot fetched" }, "△"), "Rider being fetched", count(rides, "assigned")),
    entry(dot(null, "station"), "Station: cables in use, price a kWh", fleet.stations.size),
    entry(dot(null, "station broken"), "With a broken charger", all("stations").filter((each) => each.working_evses < each.evses).length),
  );
}
