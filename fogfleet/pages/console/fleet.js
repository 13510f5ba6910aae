// What the page knows of the fleet, and how fresh that is.

import { events, everything } from "./api.js";

const SILENCE_MS = 5000;
const KEEP_ENDED_S = 1800;
const KEEP_ALERTS_S = 12 * 3600;
const KINDS = ["vehicles", "rides", "stations"];

export const LOW_SOC = 0.15;
export const ENDED = ["completed", "declined", "cancelled"];
export const FREE = ["idle", "moving", "to_charger", "queued", "charging"];

export const fleet = {
  vehicles: new Map(), rides: new Map(), stations: new Map(), overrides: new Map(), alerts: new Map(),
  time: 0, zones: 0, staleZones: [], shadowZones: [], heardAt: 0, trouble: "Connecting.",
};

// Listens first and then reads the lists, so that nothing falls between the two. It ends only by throwing.
export async function follow(onChange) {
  const stop = new AbortController();
  let watchdog = setTimeout(() => stop.abort(), SILENCE_MS), early = null, loaded = false;
  try {
    for await (const event of events(stop.signal)) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => stop.abort(), SILENCE_MS);
      if (loaded) {
        take(event);
        onChange();
      } else if (early) {
        early.push(event);
      } else {
        early = [event];
        load().then(() => { early.forEach(take); loaded = true; onChange(); }, () => stop.abort());
      }
    }
    throw new Error("The server closed the stream.");
  } finally {
    clearTimeout(watchdog);
    stop.abort();
  }
}

async function load() {
  const [overrides, alerts, ...lists] = await Promise.all(["overrides", "alerts", ...KINDS].map(everything));
  KINDS.forEach((kind, at) => { fleet[kind] = new Map(lists[at].map((item) => [item.id, item])); });
  fleet.overrides = new Map(overrides.map((item) => [item.override, item]));
  fleet.alerts = new Map(alerts.map((item) => [item.id, item]));
}

function take(event) {
  if (KINDS.includes(event.type)) {
    for (const item of event.items) fleet[event.type].set(item.id, item);
    for (const id of event.gone) fleet[event.type].delete(id);
  } else if (event.type === "override_update") {
    fleet.overrides.set(event.override, event);
  } else if (event.type === "alert") {
    fleet.alerts.set(event.id, event);
  } else if (event.type === "status") {
    Object.assign(fleet, { time: event.time, staleZones: event.stale_zones, heardAt: Date.now(), trouble: null });
    Object.assign(fleet, { zones: event.zones, shadowZones: event.shadow_zones });
    for (const ride of fleet.rides.values()) {
      if (ENDED.includes(ride.state) && ride.time < fleet.time - KEEP_ENDED_S) fleet.rides.delete(ride.id);
    }
    for (const alert of fleet.alerts.values()) {
      if (alert.time < fleet.time - KEEP_ALERTS_S) fleet.alerts.delete(alert.id);
    }
  }
}

export function km(a, b) {
  return 111.2 * Math.hypot(a.lat - b.lat, (a.lon - b.lon) * Math.cos((a.lat * Math.PI) / 180));
}

// The zones' time, which runs on while the server does not answer.
export const now = () => fleet.time + (fleet.trouble && fleet.heardAt ? (Date.now() - fleet.heardAt) / 1000 : 0);

// A ride from the history comes with its subject, and stays out of the lists.
export const itemOf = (subject) => fleet[subject.kind].get(subject.id) ?? subject.item;
