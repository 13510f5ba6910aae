// The forms that report a station's broken chargers, its price and its grid limit.

import { call, path } from "../api.js";
import { h, keyed, notify } from "../dom.js";
import { now } from "../fleet.js";

const field = (label, name, properties) => h("label", {}, label, h("input", { name, type: "number", step: "any", ...properties }));
const hours = () => field("For hours", "hours", { min: 0.01, max: 8760, placeholder: "no end" });
const end = ({ hours: { value } }) => (value ? now() + 3600 * value : null);

export function stationControls(station) {
  const form = (title, fields, buttons, event) => {
    const onsubmit = (submit) => {
      submit.preventDefault();
      call("POST", path("stations", station.id, "/events"), { body: event(submit.target.elements, submit.submitter.textContent) })
        .then(() => { submit.target.reset(); notify(`Station ${station.id}: the change is sent.`); }, (refusal) => notify(refusal.message, true));
    };
    const actions = h("div", { className: "actions" }, buttons.map((label) => h("button", {}, label)));
    return keyed(title, h("details", {}, h("summary", {}, title), h("form", { onsubmit }, h("div", { className: "pair" }, fields), actions)));
  };
  return [
    form("Report a charger", field(`EVSE, from 0 to ${station.evses - 1}`, "evse", { min: 0, max: station.evses - 1, step: 1, required: true }),
      ["It is broken", "It works again"],
      ({ evse }, pressed) => ({ type: "evse_status", evse: Number(evse.value), working: pressed === "It works again" })),
    form("Change the price", [field("Price a kWh", "price", { required: true }), hours()], ["Set the price"],
      (fields) => ({ type: "price_update", price_per_kwh: Number(fields.price.value), end: end(fields) })),
    form("Limit the grid power", [field("Most kW", "kw", { min: 0, required: true }), hours()], ["Set the limit"],
      (fields) => ({ type: "grid_limit", kw: Number(fields.kw.value), end: end(fields) })),
  ];
}
