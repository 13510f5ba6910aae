// What the driver has done, and the calls that the server has not taken yet. All of it outlasts a reload of the page.

import { call, path } from "../api.js";

const MOST_REMEMBERED = 200, MOST_WAITING = 500, DELAYED_S = 1;
const BLANK = { isOn: false, token: "", vehicle: "", driver: "", clockOffset: 0, plan: null, stops: [], arrived: [], done: [], onBoard: [], outbox: [] };

export const duty = { ...BLANK };

// Another tab may have changed it.
export function load() {
  Object.assign(duty, structuredClone(BLANK), JSON.parse(localStorage.getItem("duty") ?? "{}"));
}

export function change(apply) {
  load();
  apply();
  for (const list of ["arrived", "done"]) duty[list] = duty[list].slice(-MOST_REMEMBERED);
  localStorage.setItem("duty", JSON.stringify(duty));
}

export const serverTime = () => Date.now() / 1000 + duty.clockOffset;
export const ask = (method, rest, body) => call(method, path("vehicles", duty.vehicle, rest), { body, token: duty.token, signal: AbortSignal.timeout(8000) });

function post(method, rest, body) {
  if (duty.outbox.length >= MOST_WAITING) throw new Error("Too many taps wait for a signal.");
  duty.outbox.push({ id: crypto.getRandomValues(new Uint32Array(2)).join("-"), method, rest, body, time: serverTime() });
}

// Sends the calls in order. Each names its stop or its plan, so one that arrives twice counts once.
export async function flush(onRejected) {
  for (load(); duty.outbox.length; ) {
    const { id, method, rest, body, time } = duty.outbox[0], isDelayed = method === "PUT" && serverTime() - time > DELAYED_S;
    await ask(method, rest, isDelayed ? { ...body, time } : body).catch((refusal) => {
      if (![400, 404, 409, 422].includes(refusal.status)) throw refusal;
      onRejected(refusal);
    });
    change(() => { duty.outbox = duty.outbox.filter((other) => other.id !== id); });
  }
}

// The drop-off of a rider on board stays, even if a plan that crossed the pickup lacks it.
export function takePlan(plan) {
  const stops = (plan?.stops ?? []).filter((stop) => !duty.done.includes(stop.id) && !stop.ready_by);
  const kept = duty.stops.filter((stop) => duty.onBoard.includes(stop.request) && !stops.some((other) => other.request === stop.request));
  const [next] = [...kept, ...stops], isDiverted = duty.stops[0]?.shared && next?.shared && next.id !== duty.stops[0].id;
  const news = duty.stops.map((old) => newsOf(old, [...kept, ...stops])).find(Boolean) ?? (isDiverted ? "Your next stop has changed. Navigate again." : null);
  Object.assign(duty, { plan: plan?.id ?? "", stops: [...kept, ...stops], news: news ?? duty.news });
}

// What a driver must be told about a stop that the new plan has dropped or moved.
function newsOf(old, stops) {
  const same = stops.find((stop) => stop.kind === old.kind && stop.request === old.request && stop.station === old.station);
  if (old.kind === "charge") return !same && duty.arrived.includes(old.id) && "Your charge has ended. Unplug.";
  if (!old.request) return null;
  const whose = old.reference ? ` for ${old.reference}` : "";
  if (!same) return old.kind === "pickup" && `The pickup${whose} is called off.`;
  return (same.at.lat !== old.at.lat || same.at.lon !== old.at.lon) && `The ${old.kind === "pickup" ? "pickup" : "drop-off"}${whose} has moved. Navigate again.`;
}

function drop(isOver) {
  duty.done.push(...duty.stops.filter(isOver).map((stop) => stop.id));
  duty.stops = duty.stops.filter((stop) => !isOver(stop));
}

export function tap(stop, state) {
  if (duty.done.includes(stop.id) || (state === "arrived" && duty.arrived.includes(stop.id))) return;
  post("PUT", `/stops/${encodeURIComponent(stop.id)}`, { state });
  if (state === "arrived") duty.arrived.push(stop.id);
  else drop((other) => other.id === stop.id || (state === "no_show" && other.request === stop.request));
  if (state !== "done") return;
  duty.onBoard = stop.kind === "pickup" ? [...duty.onBoard, stop.request] : duty.onBoard.filter((ride) => ride !== stop.request);
  duty.depot = stop.kind === "depot" ? stop : null;
}

export function refuse() {
  post("POST", "/refusal", { command: duty.plan });
  drop((stop) => !duty.onBoard.includes(stop.request));
}

export function signOff(status) {
  if (status) post("PUT", "/status", { ...status, state: "offline", station: duty.depot?.station, evse: duty.depot?.evse });
  Object.assign(duty, { isOn: false, stops: [], plan: null, depot: null, news: "" });
}

export function activity() {
  const [next] = duty.stops;
  if (duty.onBoard.length) return "on_trip";
  if (next?.kind === "charge") return duty.arrived.includes(next.id) ? "charging" : "to_charger";
  return { pickup: "to_pickup", move: "moving", depot: "moving" }[next?.kind] ?? "idle";
}
