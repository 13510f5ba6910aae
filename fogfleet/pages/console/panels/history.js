// The search of past rides, with yesterday's totals and the exports.

import { call, download } from "../api.js";
import { button, byId, h, notify, redraw, setText, table } from "../dom.js";
import { now } from "../fleet.js";
import { asText } from "../places.js";
import { addDays, startOfDay, toFields } from "../time.js";
import * as say from "../words.js";

const PAGE = 50, MOST_ROWS = 1000;

export class History {
  #asked = 0;

  constructor(select) {
    this.select = select;
    this.form = byId("history").querySelector("form");
    this.form.onsubmit = (event) => { event.preventDefault(); this.#search([], ""); };
    this.form.onchange = (event) => event.target.name === "q" || this.#search([], "");
    for (const name of ["rides", "totals"]) this.form.elements[name].onclick = () => this.#export(name);
  }

  open(text) {
    if (text) {
      this.form.reset();
      this.form.elements.q.value = text;
    }
    this.#search([], "");
    this.#showTotals();
  }

  // Each end is null if its date is not given. The last day counts in full.
  #period() {
    const { from, to } = this.form.elements;
    return [from.value ? startOfDay(from.value) : null, to.value ? startOfDay(addDays(to.value, 1)) : null];
  }

  async #search(shown, after) {
    const { q, state } = this.form.elements, [from, to] = this.#period(), asked = ++this.#asked;
    const query = new URLSearchParams({ q: q.value, state: state.value, from: from ?? "", to: to ?? "", limit: PAGE, after });
    const page = await call("GET", `v1/history/rides?${query}`).catch((refusal) => refusal);
    if (asked !== this.#asked) return;
    const rides = [...shown, ...(page.items ?? [])], link = (ride) => button(ride.id, () => this.select({ kind: "rides", id: ride.id, item: ride }), "link", ride.id);
    redraw(
      byId("history").querySelector(".content"),
      !page.items && h("p", { className: "alarm" }, `The search failed. ${page.message}`),
      page.items && !rides.length && h("p", { className: "soft" }, from && to && to <= from ? "The first day lies after the last." : "No ride matches."),
      rides.length > 0 && table(["When", "Ride", "Name", "From", "To", "Outcome", "Vehicle", "Fare"], rides.map((ride) => [
        `${ride.id} ${ride.requested_at}`, say.date(ride.pickup_at ?? ride.requested_at ?? ride.time), link(ride), ride.reference, endOf(ride, "pickup"),
        endOf(ride, "dropoff"), [say.rideState(ride), say.cause(ride)].filter(Boolean).join(": "), ride.vehicle, ride.fare !== null && say.money(ride.fare),
      ])),
      page.next && rides.length < MOST_ROWS && button("more", () => this.#search(rides, page.next), "", "Show more"),
    );
  }

  async #showTotals() {
    const [today] = toFields(now());
    for (const [name, day] of [["Yesterday", addDays(today, -1)], ["Today", today]]) {
      const text = await call("GET", `v1/history/totals?from=${startOfDay(day)}&to=${startOfDay(addDays(day, 1))}`).then(summary, (refusal) => refusal.message);
      setText(byId(name.toLowerCase()), `${name}: ${text}`);
    }
  }

  // Without dates, it covers yesterday and today.
  #export(name) {
    const [today] = toFields(now()), last = this.form.elements.to.value || today, first = this.form.elements.from.value || addDays(last, -1);
    const query = new URLSearchParams({ table: name, start: startOfDay(first), end: startOfDay(addDays(last, 1)) });
    download(`console/export?${query}`, `${name}-${first}-to-${last}.csv`).catch((refusal) => notify(refusal.message, true));
  }
}

const endOf = (ride, end) => ride[`${end}_label`] ?? (ride[end] && asText(ride[end]));

function summary({ items }) {
  const sum = (name) => items.reduce((total, item) => total + item[name], 0), rides = sum("rides");
  return `${say.number(rides)} ${rides === 1 ? "ride" : "rides"}, ${say.number(sum("km"))} km, fares of ${say.money(sum("revenue"))}, `
    + `${say.number(sum("charged_kwh"))} kWh charged for ${say.money(sum("energy_cost"))}.`;
}
