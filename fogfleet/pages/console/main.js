// Wires the panels together, and keeps them drawn.

import { call, path } from "./api.js";
import { byId, notify, setText } from "./dom.js";
import { fleet, follow, itemOf } from "./fleet.js";
import { Booking } from "./panels/booking.js";
import { Details } from "./panels/details.js";
import { Fares } from "./panels/fares.js";
import { History } from "./panels/history.js";
import { drawFigures, drawLists } from "./panels/lists.js";
import { FleetMap } from "./panels/map.js";
import { Depot, Timeline } from "./panels/schedules.js";
import { drawFreshness, identify, pause, persist } from "./session.js";
import { setTimeZone } from "./time.js";
import * as say from "./words.js";

const backdrop = await persist(() => call("GET", "console/backdrop"));
const { role, timezone } = await persist(identify), mayAct = role !== "viewer";
setTimeZone(timezone);
setText(byId("time-zone"), timezone);
setText(byId("demo"), backdrop.notice);
byId("views").lastElementChild.hidden = !backdrop.live_fares;
byId("sharing").hidden = !backdrop.pooling;

const map = new FleetMap(byId("map"), backdrop, (subject, place) => (booking.isOpen ? booking.pick(place) : select(subject)));
const details = new Details(mayAct, { select, edit: book, showPlan: (stops) => { map.stops = stops; map.refresh(); } });
const booking = new Booking((ends) => { map.ends = ends; map.refresh(); }, (ride) => select({ kind: "rides", id: ride.id, item: ride }));
const history = new History(select), fares = new Fares(mayAct, (place) => { show("stage"); map.show(place); });
const polled = { timeline: new Timeline(select), depot: new Depot(select), fares };
let cameFrom = null, view = "stage";

function show(name, text) {
  view = name;
  for (const tab of byId("views").children) {
    tab.setAttribute("aria-pressed", tab.value === name);
    byId(tab.value).hidden = tab.value !== name;
  }
  if (name === "stage") map.map.invalidateSize({ animate: false });
  else if (name === "history") history.open(text);
  else polled[name].refresh();
}

function select(subject) {
  if (subject && !map.selected) cameFrom = document.activeElement;
  map.selected = subject;
  map.refresh();
  details.open(subject);
  setTimeout(() => details.draw(), 1);
  const item = subject && itemOf(subject), place = item && (subject.kind === "rides" ? item.pickup : item);
  if (place && view === "stage") map.show(place);
  (subject ? byId("details") : cameFrom?.isConnected ? cameFrom : byId("tabs").firstChild)?.focus();
}

function book(ride) {
  select(null);
  show("stage");
  booking.open(ride);
}

// Text that is nobody's id is looked for in the history. A search waits until the lists have first been loaded.
async function find(id) {
  while (!fleet.heardAt) await pause(100);
  const kind = ["vehicles", "rides", "stations"].find((name) => fleet[name].has(id));
  try {
    select(kind ? { kind, id } : { kind: "rides", id, item: await call("GET", path("rides", id)) });
  } catch (refusal) {
    if (refusal.status === 0) notify(`The search failed. ${refusal.message}`, true);
    else show("history", id);
  }
}

function drawShadowMode() {
  const zones = fleet.shadowZones, where = zones.length < fleet.zones ? ` in zone ${zones.join(", ")}` : "";
  byId("shadow").hidden = !zones.length;
  setText(byId("shadow"), zones.length ? `Shadow mode${where}: fogfleet records its decisions, and commands no vehicle.` : "");
}

function draw() {
  drawFreshness();
  if (!fleet.heardAt) return;
  setText(byId("clock"), say.date(fleet.time));
  drawShadowMode();
  drawFigures();
  drawLists(select);
  details.draw();
}

byId("new-ride").hidden = !mayAct;
byId("new-ride").onclick = () => book();
for (const tab of byId("views").children) tab.onclick = () => show(tab.value);
byId("find").onsubmit = (event) => {
  event.preventDefault();
  find(event.target.querySelector("input").value.trim());
  event.target.reset();
};
addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    booking.close();
    select(null);
  } else if (event.key === "/" && event.target.tagName !== "INPUT") {
    event.preventDefault();
    byId("find").querySelector("input").focus();
  }
});

setInterval(draw, 500);
setInterval(() => details.fetchMore(), 1000);
setInterval(() => polled[view]?.refresh(), 3000);
await persist(async () => {
  await identify();
  await follow(() => map.refresh());
});
