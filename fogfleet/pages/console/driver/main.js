// The driver's page: it reports the phone's position, and shows the next stop of the vehicle's plan.

import { call } from "../api.js";
import { button, byId, h, keyed, redraw, setText } from "../dom.js";
import { clock, setTimeZone } from "../time.js";
import { activity, ask, change, duty, flush, load, refuse, signOff, takePlan, tap } from "./duty.js";

const SYNC_MS = 2000, REPORT_MS = 10000, SETTLE_MS = 800;
const percent = (share) => `${Math.round(100 * share)}%`;
const trouble = { position: "", network: "", unknown: "", rejected: "" };
let watch = null, reported = { time: 0 }, isSyncing = false, settledAt = 0, shownKey = "";

function watchPosition() {
  const onFix = ({ coords }) => {
    trouble.position = "";
    change(() => { duty.at = { lat: coords.latitude, lon: coords.longitude }; });
  };
  const onFailure = ({ code }) => {
    trouble.position = code === 1 ? "This page may not read your position. Allow it in the browser, and open the page by https." : "Your position is not known.";
  };
  if (duty.isOn && watch === null) {
    trouble.position = "Waiting for your position.";
    watch = navigator.geolocation.watchPosition(onFix, onFailure, { enableHighAccuracy: true });
    navigator.wakeLock?.request().catch(() => {});
  } else if (!duty.isOn && watch !== null) {
    navigator.geolocation.clearWatch(watch);
    [watch, trouble.position] = [null, ""];
  }
}

const status = () => duty.at && { ...duty.at, soc: duty.soc, state: activity(), command: duty.plan, plans: true, driver: duty.driver };

// Between the driver's own readings, the charge is the zone's: its estimate, or what the vehicle's telematics last said.
async function exchange() {
  await flush((refusal) => { trouble.rejected = `A tap was not accepted: ${refusal.message}`; });
  if (!duty.isOn) return;
  const vehicle = await ask("GET", "").catch((refusal) => { if (refusal.status !== 404) throw refusal; });
  trouble.unknown = duty.hasReported && !vehicle ? "The dispatch has not taken you on yet. Call the office if this lasts." : "";
  change(() => {
    if (vehicle && !duty.isSocTyped) duty.soc = vehicle.soc;
    if (vehicle?.plans && duty.isOn && duty.hasReported && !duty.outbox.length) takePlan(vehicle.command);
  });
  const body = status(), summary = `${body?.state} ${body?.command}`;
  const isDue = duty.isSocTyped || summary !== reported.summary || Date.now() - reported.time > REPORT_MS;
  if (!(body && isDue && duty.isOn) || duty.outbox.length || trouble.position) return;
  await ask("PUT", "/status", body);
  reported = { summary, time: Date.now() };
  change(() => Object.assign(duty, { hasReported: true, isSocTyped: duty.soc !== body.soc }));
}

async function sync() {
  if (isSyncing) return;
  isSyncing = true;
  try {
    await exchange();
    trouble.network = "";
  } catch (refusal) {
    trouble.network = refusal.status ? refusal.message : "No signal. Your taps are kept, and are sent when it is back.";
    if (refusal.needsSignIn) {
      Object.assign(trouble, { network: "", unknown: "", rejected: `${refusal.message} Ask the office for a new one, and sign on again.` });
      change(() => { duty.isOn = false; });
    }
  } finally {
    isSyncing = false;
    draw();
  }
}

// Another button takes the place of one that was tapped, so a second tap right after it is ignored.
function action(label, className, apply, question) {
  const act = () => {
    if (Date.now() < settledAt || (question && !confirm(question))) return;
    trouble.rejected = "";
    change(() => { duty.news = ""; apply(); });
    setTimeout(() => { draw(); sync(); }, 1);
  };
  return Object.assign(button(label, act, className, label), { disabled: Date.now() < settledAt });
}

function buttons(stop) {
  const step = (label, ...states) => action(label, "primary", () => states.forEach((state) => tap(stop, state)));
  const hasArrived = duty.arrived.includes(stop.id);
  if (stop.kind === "pickup" && hasArrived) return [step("On board", "done"), action("No-show", "", () => tap(stop, "no_show"), "Has nobody come?")];
  if (stop.kind === "pickup") return [step("Arrived", "arrived"), action("Refuse", "", refuse, duty.stops.filter((each) => each.kind === "pickup").length > 1 ? "Refuse all the pickups in your plan?" : "Refuse this ride?")];
  if (stop.kind === "dropoff") return step("Done", "arrived", "done");
  if (stop.kind === "charge") return hasArrived ? step("Unplugged", "done") : step("Plugged in", "arrived");
  return stop.kind !== "break" && step("Arrived", "arrived", "done");
}

function describe(stop) {
  const cable = Number.isInteger(stop.evse) && `Plug in at EVSE ${stop.evse}${stop.plug_at ? `, from ${clock(stop.plug_at)}` : ""}.`;
  const party = [stop.passengers > 1 && `${stop.passengers} passengers`, ...(stop.needs ?? [])].filter(Boolean).join(", ");
  const name = stop.reference ?? (stop.shared ? `ride ${stop.request.slice(-4)}` : null);
  return {
    pickup: [`Pick up ${name ?? "a rider"}`, stop.pickup_label, stop.not_before && `Booked for ${clock(stop.not_before)}`, party, stop.note],
    dropoff: [`Drop off ${name ?? "your rider"}`, stop.dropoff_label, stop.note],
    charge: [`Charge to ${percent(stop.target_soc)}`, `Station ${stop.station}`, cable, stop.break_until && `Your break lasts until ${clock(stop.break_until)}.`],
    move: ["Drive to where riders are expected"],
    break: ["Take your break", stop.until && `Until ${clock(stop.until)}`],
    depot: ["Return to the depot", cable, stop.ends_shift && "Then sign off."],
  }[stop.kind] ?? [`Go to the next stop (${stop.kind})`];
}

function job() {
  const [stop, ...later] = duty.stops;
  if (!stop) return duty.depot?.ends_shift ? [h("h2", {}, "Your shift is over"), describe(duty.depot).slice(1).map((text) => text && h("p", {}, text))] : h("h2", {}, "Stand by");
  const [title, ...lines] = describe(stop), href = `https://www.google.com/maps/dir/?api=1&destination=${stop.at.lat},${stop.at.lon}`;
  return keyed(stop.id, h("div", {},
    h("h2", {}, title), lines.map((text) => text && h("p", {}, text)),
    stop.kind !== "break" && h("a", { className: "navigate", href, target: "_blank", rel: "noreferrer" }, "Navigate"),
    stop.shared && h("p", { className: "soft" }, `Shared rides. On board now: ${duty.onBoard.length}.`),
    buttons(stop), later.map((next) => h("p", { className: "soft" }, `Then: ${describe(next).slice(0, 2).filter(Boolean).join(", ")}`))));
}

function draw() {
  load();
  watchPosition();
  const [stop] = duty.stops, key = `${stop?.id} ${duty.arrived.includes(stop?.id)}`;
  if (key !== shownKey) {
    [shownKey, settledAt] = [key, Date.now() + SETTLE_MS];
    setTimeout(draw, SETTLE_MS + 20);
  }
  [byId("sign-on").hidden, byId("on-duty").hidden] = [duty.isOn, !duty.isOn];
  setText(byId("who"), duty.isOn ? `${duty.driver} in ${duty.vehicle}` : "Signed off");
  setText(byId("trouble"), Object.values(trouble).filter(Boolean).join(" "));
  if (!duty.isOn) return;
  setText(byId("estimate"), `Battery: about ${percent(duty.soc)}`);
  byId("sign-off").disabled = duty.onBoard.length > 0;
  setTimeZone(duty.timezone);
  const dismiss = () => { change(() => { duty.news = ""; }); setTimeout(draw, 1); };
  redraw(byId("job"), job(), duty.news && keyed("news", h("div", { className: "news" }, h("p", {}, duty.news), button("seen", dismiss, "", "OK"))));
}

async function signOn({ token, vehicle, driver, soc }) {
  const secret = token.value.trim() || duty.token, caller = await call("GET", "console/caller", { token: secret });
  if (![null, "vehicle", "gateway"].includes(caller.role)) throw new Error("This is not a vehicle's token.");
  const id = caller.role === "vehicle" ? caller.name : vehicle.value.trim();
  if (!/^[^/+#]+$/.test(id)) throw new Error("Give the vehicle's id, without /, + or #.");
  if (id !== duty.vehicle && duty.outbox.length) throw new Error(`Taps for ${duty.vehicle} still wait to be sent.`);
  change(() => {
    if (id !== duty.vehicle) Object.assign(duty, { stops: [], onBoard: [], plan: null });
    Object.assign(duty, { isOn: true, token: secret, vehicle: id, driver: driver.value.trim(), clockOffset: caller.time - Date.now() / 1000 });
    Object.assign(duty, { soc: soc.value / 100, isSocTyped: true, hasReported: false, at: null, timezone: caller.timezone });
  });
}

byId("sign-on").onsubmit = async (event) => {
  event.preventDefault();
  trouble.rejected = await signOn(event.target.elements).then(() => event.target.reset() ?? "", (failure) => failure.message);
  draw();
};
byId("battery").onsubmit = (event) => {
  event.preventDefault();
  change(() => Object.assign(duty, { soc: event.target.elements.soc.value / 100, isSocTyped: true }));
  event.target.reset();
  sync();
};
byId("sign-off").onclick = () => {
  if (!confirm(duty.stops.some((stop) => stop.request) ? "A rider is waiting for you. Sign off anyway?" : "Sign off?")) return;
  change(() => signOff(status()));
  draw();
  sync();
};
addEventListener("online", sync);
document.addEventListener("visibilitychange", () => document.hidden || (duty.isOn && navigator.wakeLock?.request().catch(() => {}), sync()));
setInterval(sync, SYNC_MS);
draw();
