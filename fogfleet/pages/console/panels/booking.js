// The form that books a ride, or edits one.

import { call, path } from "../api.js";
import { byId, h, keyed, notify, redraw, setText } from "../dom.js";
import { fleet, km } from "../fleet.js";
import * as places from "../places.js";
import { fromFields, toFields } from "../time.js";
import * as say from "../words.js";

const ENDS = ["pickup", "dropoff"];
const SAME_PLACE_KM = 0.02, PAST_S = 300, MOST_TAGS = 30;

export class Booking {
  #order = null;
  #edited = null;

  constructor(onEnds, onBooked) {
    this.form = byId("booking").querySelector("form");
    this.fields = this.form.elements;
    this.onEnds = onEnds;
    this.form.addEventListener("input", (event) => this.#typed(event.target));
    this.form.addEventListener("reset", () => this.#show(false));
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit().then((ride) => ride && onBooked(ride), (refusal) => notify(refusal.message, true));
    });
    for (const end of ENDS) {
      this.fields[end].addEventListener("focus", () => this.#suggest(this.fields[end]));
      this.fields[`save_${end}`].onclick = () => this.#toggleSaved(end);
    }
  }

  get isOpen() {
    return !byId("booking").hidden;
  }

  // A form that is being filled in for a new ride stays as it is.
  open(ride = null) {
    if (ride || this.#edited || !this.isOpen) {
      this.form.reset();
      this.#show(true);
      setText(byId("booking-title"), ride ? `Edit ride ${ride.id}` : "Book a ride");
      setText(this.fields.book, ride ? "Save changes" : "Book");
      this.#listNeeds(ride?.needs ?? []);
      if (ride) this.#fill(ride);
      this.#changed();
    }
    this.fields.pickup.focus();
  }

  close() {
    this.form.reset();
  }

  pick(place) {
    const { pickup, dropoff } = this.fields;
    if (pickup.value && dropoff.value) pickup.value = dropoff.value = "";
    const field = pickup.value ? dropoff : pickup;
    field.value = places.asText(place);
    this.#typed(field);
  }

  #show(open) {
    byId("booking").hidden = !open;
    document.body.classList.toggle("picking", open);
    this.#order = this.#edited = null;
    this.onEnds([]);
  }

  #listNeeds(chosen) {
    const tags = new Set([...chosen, ...[...fleet.vehicles.values()].flatMap((vehicle) => vehicle.features)].map((tag) => tag.toLowerCase()));
    const box = (tag) => h("input", { type: "checkbox", name: "needs", value: tag, checked: chosen.some((need) => need.toLowerCase() === tag) });
    byId("needs").replaceChildren(...[...tags].slice(0, MOST_TAGS).sort().map((tag) => h("label", {}, box(tag), tag)));
    byId("needs").parentElement.hidden = !tags.size;
  }

  #fill(ride) {
    const { fields } = this;
    for (const end of ENDS) fields[end].value = places.asText(ride[end]);
    for (const name of ["passengers", "reference", "note", "pickup_label", "dropoff_label"]) fields[name].value = ride[name] ?? "";
    fields.shared.checked = ride.shared;
    if (ride.pickup_at) [fields.day.value, fields.time.value] = toFields(ride.pickup_at);
    this.#edited = { id: ride.id, before: this.#trip() };
  }

  async #typed(field) {
    const { day, time } = this.fields;
    if (field === time && time.value && !day.value && fleet.time) [day.value] = toFields(fleet.time);
    const label = ENDS.includes(field.name) && this.fields[`${field.name}_label`];
    if (label && label.value === this.#edited?.before[label.name]) label.value = ""; // It was the old place's address.
    this.#changed();
    if (ENDS.includes(field.name) && (await this.#suggest(field))) this.#changed();
  }

  // Returns whether a suggestion has made the field's text valid.
  async #suggest(field) {
    const text = field.value, found = await places.suggestions(text);
    if (text !== field.value) return false;
    redraw(byId("places"), found.map(({ name }) => keyed(name, h("option", { value: name }))));
    return field.validity.customError && Boolean(places.resolve(text).place);
  }

  #toggleSaved(end) {
    const text = this.fields[end].value, { place, name } = places.resolve(text), label = this.fields[`${end}_label`].value.trim() || name;
    if (places.isSaved(text)) {
      places.forget(text);
      this.fields[end].value = places.asText(place);
    } else if (place && label) {
      places.save(label, place);
      this.fields[end].value = label;
      notify(`${label} is saved in this browser.`);
    } else {
      notify("Give the place and its address first.", true);
    }
    this.#changed();
  }

  #ends() {
    const ends = ENDS.map((end) => {
      const field = this.fields[end], found = field.value ? places.resolve(field.value) : {};
      field.setCustomValidity(found.fault ?? "");
      setText(this.fields[`save_${end}`], `${places.isSaved(field.value) ? "Forget" : "Save"} ${end === "pickup" ? "pickup" : "drop-off"}`);
      return found;
    });
    if (ends.every(({ place }) => place) && km(ends[0].place, ends[1].place) < SAME_PLACE_KM) {
      this.fields.dropoff.setCustomValidity("The drop-off is the same place as the pickup.");
    }
    return ends;
  }

  #pickupAt() {
    const { day, time } = this.fields, at = day.value && time.value ? fromFields(day.value, time.value) : null;
    let fault = "";
    if (Boolean(day.value) !== Boolean(time.value)) fault = "Give both a date and a time, or neither for now.";
    else if (time.value && at === null) fault = "The clocks skip that time.";
    else if (at && at < fleet.time - PAST_S && at !== (this.#edited ?? { before: {} }).before.pickup_at) fault = "That time has passed.";
    time.setCustomValidity(fault);
    return at;
  }

  #trip() {
    const [pickup, dropoff] = this.#ends(), text = (name) => this.fields[name].value.trim() || null;
    return {
      pickup: pickup.place, dropoff: dropoff.place, passengers: Number(this.fields.passengers.value),
      needs: new FormData(this.form).getAll("needs"), pickup_at: this.#pickupAt(), reference: text("reference"), note: text("note"),
      pickup_label: text("pickup_label") ?? pickup.name ?? null, dropoff_label: text("dropoff_label") ?? dropoff.name ?? null,
      shared: this.fields.shared.checked,
    };
  }

  async #changed() {
    const body = this.#trip(), key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const order = (this.#order = { key, body });
    this.onEnds([body.pickup, body.dropoff]);
    const faulty = [...this.fields].find((field) => field.validity.customError);
    this.fields.quote.value = faulty?.validationMessage ?? "";
    if (!this.form.checkValidity()) return;
    this.fields.quote.value = readBack(body);
    const text = await call("POST", "v1/quotes", { body }).then((quote) => describe(quote, body), (refusal) => refusal.message);
    if (order === this.#order) this.fields.quote.value = `${readBack(body)} ${text}`;
  }

  // Until the form changes, a second press repeats the same call, and so books no second ride.
  async #submit() {
    const order = this.#order, { body } = order, edited = this.#edited;
    const setsTime = body.pickup_at && body.pickup_at !== edited?.before.pickup_at;
    if (order.isSent || (setsTime && !confirm(`${readBack(body)}\n\nIs that right?`))) return null;
    order.isSent = true;
    try {
      const ride = await (edited
        ? call("PATCH", path("rides", edited.id), { body: differences(edited.before, body) })
        : call("POST", "v1/rides", { body, headers: { "Idempotency-Key": order.key } }));
      if (order === this.#order) this.close();
      const outcome = ride.state === "declined" ? "was declined" : `is ${edited ? "changed" : "booked"}${ride.at_risk ? ", but at risk" : ""}`;
      notify(`Ride ${ride.id} ${outcome}.`, ride.state === "declined" || ride.at_risk);
      return ride;
    } finally {
      order.isSent = false;
    }
  }
}

function differences(before, after) {
  return Object.fromEntries(Object.entries(after).filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name])));
}

function readBack(trip) {
  const ahead = fleet.time && trip.pickup_at > fleet.time ? ` (in ${say.span(trip.pickup_at - fleet.time)})` : "";
  const [from, to] = ENDS.map((end) => trip[`${end}_label`] ?? places.asText(trip[end]));
  const who = [trip.reference, trip.passengers === 1 ? "1 passenger" : `${trip.passengers} passengers`, ...trip.needs].filter(Boolean);
  return `${trip.pickup_at ? say.fullDate(trip.pickup_at) + ahead : "Now"}, from ${from} to ${to}, for ${who.join(", ")}${trip.shared ? ", shared" : ""}.`;
}

function describe(quote, trip) {
  if (quote.detail) return `It would be declined: ${say.cause(quote)}.`;
  const pickup = quote.pickup_s === null ? "No vehicle could come now. " : `A vehicle in ${say.span(quote.pickup_s)}. `;
  const ride = `${trip.pickup_at ? "" : pickup}The ride takes ${say.span(quote.trip_s)}`;
  const raised = quote.multiplier === 1 ? "" : ` (the list fare × ${quote.multiplier.toFixed(2)})`;
  if (quote.shared_fare === null) return `${ride}, for ${say.money(quote.fare)}${raised}.`;
  return `${ride} alone, for ${say.money(quote.private_fare)}${raised}. Shared, it costs ${say.money(quote.shared_fare)} and ends by ${say.clock(quote.latest_arrival)}.`;
}
