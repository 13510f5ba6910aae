// What one vehicle, ride or station was told and why, and what a dispatcher can do about it.

import { call, path } from "../api.js";
import { button, byId, h, keyed, notify, redraw } from "../dom.js";
import { ENDED, FREE, fleet, itemOf, km, now } from "../fleet.js";
import * as say from "../words.js";
import { stationControls } from "./station_controls.js";

const CANDIDATES = 5;

export class Details {
  #subject = null;
  #more = null;
  #candidates = null;

  constructor(mayAct, { select, edit, showPlan }) {
    Object.assign(this, { mayAct, select, edit, showPlan });
  }

  async open(subject) {
    [this.#subject, this.#more, this.#candidates] = [subject, null, null];
    this.showPlan([]);
    this.draw();
    await this.fetchMore();
  }

  // What the stream leaves out: a vehicle's command, and a ride's history.
  async fetchMore() {
    const subject = this.#subject;
    if (!subject || subject.kind === "stations") return;
    const more = await call("GET", path(subject.kind, subject.id, subject.kind === "rides" ? "/history" : "")).catch(() => null);
    // A ride that has left the live list would otherwise be shown as it was when it was picked.
    if (subject.kind === "rides") subject.item = fleet.rides.get(subject.id) ?? await call("GET", path("rides", subject.id)).catch(() => subject.item);
    if (subject !== this.#subject) return;
    this.#more = more ?? this.#more;
    this.showPlan(stopsOf(this.#more?.command));
    this.draw();
  }

  draw() {
    const panel = byId("details"), subject = this.#subject;
    panel.hidden = !subject;
    if (!subject) return;
    const item = itemOf(subject);
    const [title, parts] = { vehicles: ["Vehicle", this.#vehicle], rides: ["Ride", this.#ride], stations: ["Station", this.#station] }[subject.kind];
    redraw(
      panel,
      h("div", { className: "title" }, h("h2", {}, `${title} ${subject.id}`), button("close", () => this.select(null), "", "Close")),
      keyed(`${subject.kind}/${subject.id}`, h("div", {}, item ? parts.call(this, item) : h("p", { className: "soft" }, "It is no longer known."))),
    );
  }

  #vehicle(vehicle) {
    const more = this.#more, url = (rest) => path("vehicles", vehicle.id, rest), isFree = FREE.includes(vehicle.state);
    const withReason = () => ({ reason: byId("details").querySelector("[name=reason]")?.value.trim() || null });
    return [
      facts({
        State: say.STATES[vehicle.state][0], Charge: say.percent(vehicle.soc),
        Ride: this.#link("rides", vehicle.request), "On board": onBoard(more?.command?.stops ?? []), Station: this.#link("stations", vehicle.station),
        Driver: vehicle.driver, Duty: vehicle.duty?.replace("_", " "), "Charged by": vehicle.ready_by && say.date(vehicle.ready_by),
        Shift: more?.shift && `${say.date(more.shift.start)} to ${say.clock(more.shift.end)}, ${more.shift.driver}`,
        "Held by": say.heldBy(vehicle), "Set aside": vehicle.aside_until && `until ${say.clock(vehicle.aside_until)}`,
        Has: [`${vehicle.seats} seats`, ...vehicle.features].join(", "), Model: vehicle.model,
        "Last heard": `${say.span(now() - vehicle.reported_at)} ago, in zone ${vehicle.zone}`,
      }),
      more?.last_command && [
        h("h3", {}, `${more.command ? "Its command" : "Its last command, now over"}, given at ${say.clock(more.last_command.time)}`),
        h("p", {}, say.command(more.last_command)), h("p", { className: "soft" }, more.why),
      ],
      section("Its plan", more?.command?.stops?.map((stop, at) =>
        [h("span", { className: "soft" }, `${at + 1}. ${say.clock(stop.eta)}`), h("span", {}, say.stop(stop))])),
      section("Reservations that count on it", more?.reservations.map((id) => [this.#link("rides", id)])),
      this.mayAct && !vehicle.held_by && keyed("reason", h("label", {}, "Reason, if you take it out of service", h("input", { name: "reason", maxLength: 200 }))),
      keyed("actions", h("div", { className: "actions" },
        !vehicle.held_by && this.#action("Hold", "POST", url("/hold"), { body: withReason }),
        (vehicle.held_by || vehicle.aside_until || vehicle.kept_charging) && this.#action("Release", "POST", url("/release")),
        isFree && this.#action("Send to charge", "POST", url("/charge")),
        isFree && this.#action("Send to the depot", "POST", url("/depot"), { body: withReason }),
        vehicle.state !== "on_trip" && this.#action("Remove", "DELETE", url(), { question: `Remove ${vehicle.id}? It joins again if it reports.` }))),
    ];
  }

  #ride(ride) {
    const more = this.#more, waits = ["scheduled", "searching", "assigned"].includes(ride.state);
    const due = ride.state === "assigned" && !ride.arrived_at && (ride.arrival_eta ?? ride.eta);
    return [
      facts({
        State: say.rideState(ride), Because: say.cause(ride), Vehicle: this.#link("vehicles", ride.vehicle),
        Due: due && say.due(due, now()), Arrived: ride.arrived_at && say.clock(ride.arrived_at),
        "Drop-off": !ENDED.includes(ride.state) && ride.dropoff_eta && say.clock(ride.dropoff_eta),
        "Booked for": ride.pickup_at && say.date(ride.pickup_at), Asked: ride.requested_at && say.date(ride.requested_at),
        Name: ride.reference, From: ride.pickup_label, To: ride.dropoff_label, Note: ride.note,
        "Picked up": ride.picked_up_at && say.date(ride.picked_up_at), "Dropped off": ride.dropped_off_at && say.date(ride.dropped_off_at),
        Fare: ride.fare !== null && say.money(ride.fare), Distance: ride.km && `${ride.km.toFixed(1)} km`,
        "Booked by": ride.booked_by, "Cancelled by": more?.cancelled_by,
        For: [ride.passengers === 1 ? "1 passenger" : `${ride.passengers} passengers`, ...ride.needs].join(", "),
        Sharing: ride.shared && "accepted",
      }),
      section("The nearest vehicles, and what ruled each out", more?.passed_over.map((near) =>
        [this.#link("vehicles", near.vehicle), h("span", {}, `${near.cause} (${say.span(near.pickup_s)} away, ${say.percent(near.soc)}${near.time ? `, at ${say.clock(near.time)}` : ""})`)])),
      section("What the rider was told", more?.updates.map((told) =>
        [h("span", { className: "soft" }, say.clock(told.time)), h("span", {}, say.update(told))])),
      waits && this.mayAct && ride.pickup && section("Give it to", this.#nearest(ride).map((vehicle) => [
        this.#link("vehicles", vehicle.id),
        h("span", {}, `${km(vehicle, ride.pickup).toFixed(1)} km, ${say.percent(vehicle.soc)}, ${say.STATES[vehicle.state][0].toLowerCase()}`),
        FREE.includes(vehicle.state) && this.#action("Assign", "POST", path("rides", ride.id, "/assign"), {
          body: () => ({ vehicle: vehicle.id }), question: `Give ride ${ride.id} to ${vehicle.id}?`,
        }),
      ])),
      ![...ENDED, "on_trip"].includes(ride.state) && h("div", { className: "actions" },
        this.mayAct && ride.pickup && button("edit", () => this.edit(itemOf(this.#subject)), "", "Edit"),
        this.#action("Cancel the ride", "DELETE", path("rides", ride.id), { question: `Cancel ride ${ride.id}?` })),
    ];
  }

  #station(station) {
    const visitors = [...fleet.vehicles.values()].filter((vehicle) => vehicle.station === station.id);
    return [
      facts({
        Use: say.use(station), Power: `${say.number(station.kw)} of ${say.number(station.most_kw)} kW`,
        Chargers: `${station.working_evses} of ${station.evses} work`, "Grid limit": `${say.number(station.grid_kw)} kW`,
        ...(station.metered_evses ? { Meters: `${station.metered_evses} report their power` } : {}),
        ...(station.month_peak_kw === null ? {} : { "Month's peak": `${say.number(station.month_peak_kw)} kW` }),
      }),
      section("Not under control", station.uncontrolled.map((each) =>
        [h("b", {}, `${each.charger}:${each.connector}`), h("span", {}, say.controlFault(each))])),
      section("Vehicles there or on their way", visitors.map((vehicle) =>
        [this.#link("vehicles", vehicle.id), h("span", {}, `${say.STATES[vehicle.state][0]}, ${say.percent(vehicle.soc)}`)])),
      this.mayAct && stationControls(station),
    ];
  }

  // While the pointer is over them, the rows keep their vehicles, so that a click lands on the one that was meant.
  #nearest(ride) {
    if (!(this.#candidates && byId("details").querySelector("li:hover"))) {
      const suits = (v) => v.seats >= ride.passengers && ride.needs.every((need) => v.features.some((has) => has.toLowerCase() === need.toLowerCase()));
      const free = [...fleet.vehicles.values()].filter((v) => FREE.includes(v.state) && !v.held_by && !v.aside_until && (v.duty ?? "working") === "working" && suits(v));
      this.#candidates = free.map((v) => [km(v, ride.pickup), v.id]).sort(([a], [b]) => a - b).slice(0, CANDIDATES);
    }
    return this.#candidates.map(([, id]) => fleet.vehicles.get(id)).filter(Boolean);
  }

  #link(kind, id) {
    return id && button(`${kind}/${id}`, () => this.select({ kind, id }), "link", id);
  }

  #action(label, method, url, { body, question } = {}) {
    const act = async () => {
      if (question && !confirm(question)) return;
      try {
        const done = await call(method, url, { body: body?.() });
        notify(done.action ? `You ${say.override(done)}.` : `Ride ${done.id} is cancelled.`);
        await this.fetchMore();
      } catch (refusal) {
        notify(refusal.message, true);
      }
    };
    return this.mayAct && button(`${url} ${label} ${question}`, act, "", label);
  }
}

function facts(values) {
  const given = Object.entries(values).filter(([, value]) => value);
  return h("dl", {}, given.map(([name, value]) => [keyed(name, h("dt", {}, name)), keyed(name, h("dd", {}, value))]));
}

function section(title, rows) {
  return rows?.length > 0 && keyed(title, h("div", {}, h("h3", {}, title), h("ul", {}, rows.map((cells) => h("li", {}, cells)))));
}

// For a plan of shared rides: those that have a drop-off in it, and no pickup.
function onBoard(stops) {
  const riding = stops.filter((stop) => stop.shared && !stops.some((other) => other.kind === "pickup" && other.request === stop.request));
  return riding.length > 0 && `${riding.length} shared ${riding.length === 1 ? "ride" : "rides"}, ${riding.reduce((sum, stop) => sum + stop.passengers, 0)} people`;
}

// The places of a plan or of a single job, in order.
function stopsOf(command) {
  return command?.stops?.map((stop) => stop.at) ?? [command?.at ?? command?.to].filter(Boolean);
}
