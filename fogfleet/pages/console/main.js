// Signs in, wires the parts together, and keeps them drawn.

import { call, path, setToken } from "./api.js";
import { Booking } from "./booking.js";
import { Details } from "./details.js";
import { byId, notify } from "./dom.js";
import { fleet, follow } from "./fleet.js";
import { drawFigures, drawLists } from "./lists.js";
import { FleetMap } from "./map.js";
import * as say from "./words.js";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function signIn(why) {
  const dialog = byId("sign-in"), form = dialog.querySelector("form");
  dialog.querySelector("p").textContent = sessionStorage.getItem("token") ? why : "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => { setToken(form.elements.token.value); form.reset(); resolve(); };
  });
}

async function persist(attempt) {
  for (;;) {
    try {
      return await attempt();
    } catch (failure) {
      fleet.trouble = failure.status ? failure.message : "The server does not answer.";
      drawFreshness();
      await (failure.status === 401 || failure.status === 403 ? signIn(failure.message) : pause(1000));
    }
  }
}

function drawFreshness() {
  const zones = fleet.staleZones;
  const age = fleet.heardAt ? ` What you see is ${say.span((Date.now() - fleet.heardAt) / 1000)} old.` : "";
  const silent = zones.length ? `No word from zone ${zones.join(", ")}. What you see of ${zones.length > 1 ? "them" : "it"} is old.` : "";
  const text = fleet.trouble ? fleet.trouble + age : silent;
  Object.assign(byId("stale"), { hidden: !text, textContent: text && `Stale: ${text}` });
  document.body.classList.toggle("stale", Boolean(text));
}

const backdrop = await persist(() => call("GET", "console/backdrop"));
say.setTimeZone(backdrop.timezone);

const map = new FleetMap(byId("map"), backdrop, (subject, place) => (booking.isOpen ? booking.pick(place) : select(subject)));
const details = new Details(backdrop.may_act, select);
const booking = new Booking(
  (ends) => { map.ends = ends; map.refresh(); },
  (ride) => {
    if (!fleet.rides.has(ride.id)) fleet.rides.set(ride.id, ride);
    notify(`Ride ${ride.id} ${ride.state === "declined" ? "was declined" : "is booked"}.`, ride.state === "declined");
    select({ kind: "rides", id: ride.id });
  },
);

let cameFrom = null;

function select(subject) {
  if (subject && !map.selected) cameFrom = document.activeElement;
  map.selected = subject;
  map.refresh();
  details.open(subject);
  setTimeout(() => details.draw(), 1);
  const item = subject && fleet[subject.kind].get(subject.id), place = item && (subject.kind === "rides" ? item.pickup : item);
  if (place) map.show(place);
  (subject ? byId("details") : cameFrom?.isConnected ? cameFrom : byId("tabs").firstChild)?.focus();
}

async function find(id) {
  const kind = ["vehicles", "rides", "stations"].find((name) => fleet[name].has(id));
  const old = kind ? null : await call("GET", path("rides", id)).catch(() => null);
  if (old) fleet.rides.set(id, { ...old, time: fleet.time });
  if (kind || old) select({ kind: kind ?? "rides", id });
  else notify(`There is no vehicle, ride or station ${id}.`, true);
}

function draw() {
  drawFreshness();
  if (!fleet.heardAt) return;
  byId("clock").textContent = say.date(fleet.time);
  drawFigures();
  drawLists(select);
  details.draw();
}

byId("new-ride").hidden = !backdrop.may_act;
byId("new-ride").onclick = () => { select(null); booking.open(); };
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
await persist(() => follow(() => map.refresh()));
