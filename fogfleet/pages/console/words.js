// States, causes and figures as a dispatcher would say them.

import { clock } from "./time.js";

export const STATES = {
  idle: ["Free", "#7b8794"], moving: ["Moving", "#cc79a7"], to_pickup: ["To a rider", "#56b4e9"],
  on_trip: ["With a rider", "#0065a0"], to_charger: ["To a charger", "#d9b800"], queued: ["Queueing", "#e07b00"],
  charging: ["Charging", "#009e73"], unconfirmed: ["Unconfirmed", "#7a4a1d"], silent: ["Silent", "#1f2933"],
  offline: ["Offline", "#c5ccd3"],
};

export const RIDE_STATES = {
  scheduled: "Booked ahead", searching: "Waiting for a vehicle", assigned: "Vehicle on its way", on_trip: "On board",
  completed: "Completed", declined: "Declined", cancelled: "Cancelled",
};

const CAUSES = {
  no_vehicle: "no vehicle could come in time", low_charge: "those near have too little charge",
  expired: "the wait limit had passed", overruled: "the policy broke a rule", refused: "the driver refused",
  silent: "the vehicle fell silent", offline: "the vehicle went offline", ignored: "the driver ignored it",
  gave_up: "the driver gave up", stalled: "the vehicle stalled", astray: "the vehicle went astray",
  no_answer: "the vehicle never answered", overdue: "the vehicle was overdue", no_show: "the rider did not come",
  no_replacement: "no other vehicle could come", outside_area: "outside the service area",
  too_far_ahead: "more than 30 days ahead", too_far: "the vehicle turned out to be far away",
  pickup_in_past: "booked for a time long past", too_many_reservations: "too many rides are booked ahead",
  unconfirmed: "the vehicle never said so", cancelled: "", changed: "the ride was changed",
  boarding: "the rider did not board in time", previous_ride: "the vehicle's other rides took too long",
  no_vehicles: "no vehicle has reported", no_seats: "no vehicle has enough seats",
  no_features: "no vehicle has what the rider needs", no_range: "no vehicle has the range",
  vehicle_unavailable: "its vehicle is out of service", fully_booked: "no suitable vehicle is free at that time",
  late: "the vehicle would be late",
};

const CONTROL_FAULTS = {
  no_gateway: "no gateway reports on it", offline: "it is not connected", no_answer: "it does not answer",
  rejects_limits: "it rejects every limit", no_smart_charging: "it does not support smart charging",
  ignores_limit: "it draws more than its limit", zone_unheard: "the gateway has not heard from the zone",
  awaits_start: "it has not started the session", no_meter_values: "it sends no meter values, so its limit can't be checked",
  phases_unknown: "it gets no power until its phases are set", second_gateway: "another gateway reports on its station",
};

export const controlFault = ({ cause }) => (Object.hasOwn(CONTROL_FAULTS, cause) ? CONTROL_FAULTS[cause] : cause.replaceAll("_", " "));

export { clock, date, fullDate } from "./time.js";
export const percent = (share) => `${Math.round(100 * share)}%`;
export const number = (count) => Math.round(count).toLocaleString("en");
export const money = (amount) => amount.toFixed(2);

export function span(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 3 * 3600) return `${number(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${number(seconds / 3600)} h` : `${number(seconds / 86400)} days`;
}

export const due = (time, now) => `${clock(time)}, ${time < now ? `${span(now - time)} late` : `in ${span(time - now)}`}`;
export const heldBy = (vehicle) => vehicle.held_by && `${vehicle.held_by}${vehicle.hold_reason ? `: ${vehicle.hold_reason}` : ""}`;

export function cause({ reason, detail }) {
  const key = detail ?? reason;
  return Object.hasOwn(CAUSES, key) ? CAUSES[key] : (key ?? "").replaceAll("_", " ");
}

export function update(told) {
  const due = told.arrived_at ? `arrived ${clock(told.arrived_at)}` : told.eta && `due ${clock(told.arrival_eta ?? told.eta)}`;
  const dropoff = told.state === "on_trip" && told.dropoff_eta && `drop-off ${clock(told.dropoff_eta)}`;
  return [RIDE_STATES[told.state], told.vehicle, due, dropoff, told.at_risk && "at risk", cause(told)].filter(Boolean).join(", ");
}

export const rideState = (ride) => (ride.at_risk ? "Booked ahead, at risk" : RIDE_STATES[ride.state]);

export function stop({ kind, request, station, target_soc, shared }) {
  if (request) return `${kind === "pickup" ? "Pick up" : "Drop off"} ${shared ? "shared " : ""}ride ${request}`;
  if (station) return `Charge to ${percent(target_soc)} at ${station}`;
  if (kind === "break") return "Take a break";
  return kind === "move" ? "Move to where riders are expected" : "Park at the depot";
}

export function command(order) {
  if (order.type === "serve") return `Fetch ride ${order.request}, by ${clock(order.eta)}`;
  if (order.type === "charge") {
    return `Charge to ${percent(order.target_soc)} at ${order.station}${order.plug_at ? `, from ${clock(order.plug_at)}` : ""}`;
  }
  if (order.break_until) return `Take a break until ${clock(order.break_until)}`;
  if (order.ends_shift) return "End the shift";
  return order.type === "move" ? "Move to where riders are expected" : order.at ? "Park at the depot" : "Stand";
}

export function override({ action, vehicle, request, station, reason }) {
  if (action === "assign") return `gave ${request} to ${vehicle}`;
  if (action === "charge") return `sent ${vehicle} to charge at ${station}`;
  const done = { hold: `held ${vehicle}`, release: `released ${vehicle}`, depot: `sent ${vehicle} to the depot`, remove: `removed ${vehicle}` };
  return `${done[action] ?? action}${reason ? ` (${reason})` : ""}`;
}

export function use(station) {
  const queue = station.queued ? `, ${station.queued} queueing` : "";
  return `${station.charging} of ${station.cables} cables in use${queue}, ${station.price_per_kwh.toFixed(2)} a kWh`;
}
