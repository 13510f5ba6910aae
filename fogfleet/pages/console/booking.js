// The form that books a ride.

import { call } from "./api.js";
import { byId, notify } from "./dom.js";
import { fleet } from "./fleet.js";
import * as say from "./words.js";

const PLACE = /^\s*(-?\d+(?:\.\d+)?)[\s,;]+(-?\d+(?:\.\d+)?)\s*$/;

export class Booking {
  #order = null;

  constructor(onEnds, onBooked) {
    this.form = byId("booking").querySelector("form");
    this.fields = this.form.elements;
    this.onEnds = onEnds;
    this.form.addEventListener("input", () => this.#changed());
    this.form.addEventListener("reset", () => this.#show(false));
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#book().then(onBooked, (refusal) => notify(refusal.message, true));
    });
  }

  get isOpen() {
    return !byId("booking").hidden;
  }

  open() {
    this.#show(true);
    this.fields.pickup.focus();
  }

  close() {
    this.form.reset();
  }

  pick({ lat, lon }) {
    const { pickup, dropoff } = this.fields;
    if (pickup.value && dropoff.value) pickup.value = dropoff.value = "";
    (pickup.value ? dropoff : pickup).value = `${lat.toFixed(5)}, ${lon.toFixed(5)}`;
    this.#changed();
  }

  #show(open) {
    byId("booking").hidden = !open;
    document.body.classList.toggle("picking", open);
    this.#order = null;
    this.onEnds([]);
  }

  #ends() {
    return [this.fields.pickup, this.fields.dropoff].map((field) => {
      const [, lat, lon] = field.value.match(PLACE) ?? [];
      field.setCustomValidity(lat || !field.value ? "" : "Write it as latitude, longitude.");
      return lat && { lat: Number(lat), lon: Number(lon) };
    });
  }

  #trip() {
    const [pickup, dropoff] = this.#ends(), { passengers, needs, minutes } = this.fields;
    return {
      pickup, dropoff, passengers: Number(passengers.value), needs: needs.value.split(/[\s,]+/).filter(Boolean),
      pickup_at: minutes.value ? fleet.time + 60 * minutes.value : null,
    };
  }

  async #changed() {
    const body = this.#trip(), key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const order = (this.#order = { key });
    this.onEnds([body.pickup, body.dropoff]);
    this.fields.quote.value = "";
    if (!this.form.checkValidity()) return;
    const text = await call("POST", "v1/quotes", { body }).then((quote) => describe(quote, body), (refusal) => refusal.message);
    if (order === this.#order) this.fields.quote.value = text;
  }

  // Until the form changes, a second press repeats the same call, and so books no second ride.
  async #book() {
    const order = this.#order;
    order.body ??= this.#trip();
    const ride = await call("POST", "v1/rides", { body: order.body, headers: { "Idempotency-Key": order.key } });
    this.close();
    return ride;
  }
}

function describe(quote, trip) {
  if (quote.detail) return `It would be declined: ${say.cause(quote)}.`;
  const pickup = quote.pickup_s === null ? "No vehicle could come now. " : `A vehicle in ${say.span(quote.pickup_s)}. `;
  return `${trip.pickup_at ? "" : pickup}The ride takes ${say.span(quote.trip_s)}, for ${quote.fare.toFixed(2)}.`;
}
