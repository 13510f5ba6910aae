// The multiplier by place and time, the riders who were priced out, and the freeze.

import { call } from "../api.js";
import { button, byId, h, notify, redraw, setText, table } from "../dom.js";
import * as say from "../words.js";

const times = (multiplier) => `× ${multiplier.toFixed(2)}`;

export class Fares {
  constructor(mayAct, showPlace) {
    Object.assign(this, { panel: byId("fares"), showPlace, isFrozen: false });
    this.toggle = this.panel.querySelector("button");
    this.toggle.hidden = !mayAct;
    this.toggle.onclick = () => call("PUT", "v1/fares", { body: { frozen: !this.isFrozen } }).then(
      (found) => this.draw(found), (refusal) => notify(`Fares are as they were. ${refusal.message}`, true));
  }

  async refresh() {
    const found = await call("GET", "v1/fares").catch(() => null);
    if (found) this.draw(found);
  }

  draw({ frozen_by: frozenBy, zones }) {
    this.isFrozen = frozenBy !== null;
    setText(this.toggle, this.isFrozen ? "Let fares move again" : "Freeze fares");
    const typical = zones.map((zone) => `${times(zone.multiplier)}${zones.length > 1 ? ` in zone ${zone.zone}` : ""}`).join(", ");
    setText(this.panel.querySelector("p"), `${this.isFrozen ? `Frozen by ${frozenBy}. ` : ""}A typical ride: ${typical}.`);
    const places = zones.flatMap((zone) => zone.places).sort((a, b) => b.multiplier - a.multiplier);
    redraw(this.panel.querySelector(".content"),
      h("h2", {}, "By place"),
      table(["Pickups near", "Multiplier", "Quotes not yet booked"], places.map((place) => [
        `${place.lat},${place.lon}`, button(`show ${place.lat},${place.lon}`, () => this.showPlace(place), "link", `${place.lat.toFixed(3)}, ${place.lon.toFixed(3)}`),
        times(place.multiplier), say.number(place.open_quotes)])),
      h("h2", {}, "By time"),
      table(["From", "Quotes", "Mean multiplier", "Priced out"], periodsOf(zones).map(([start, { quotes, sum, pricedOut }]) => [
        start, say.date(start), say.number(quotes), quotes > 0 && times(sum / quotes), say.number(pricedOut)])));
  }
}

function periodsOf(zones) {
  const totals = new Map();
  for (const { start, quotes, multiplier, priced_out: pricedOut } of zones.flatMap((zone) => zone.periods)) {
    const total = totals.get(start) ?? { quotes: 0, sum: 0, pricedOut: 0 };
    totals.set(start, { quotes: total.quotes + quotes, sum: total.sum + quotes * multiplier, pricedOut: total.pricedOut + pricedOut });
  }
  return [...totals].sort(([a], [b]) => b - a);
}
