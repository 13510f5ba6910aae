// The map. Leaflet pans and zooms; the streets and the fleet are each one canvas, however many there are.

import { h } from "../dom.js";
import { LOW_SOC, fleet, itemOf } from "../fleet.js";
import { STATES } from "../words.js";

const RED = "#d1261b", INK = "#1f2933";
const REACH_PX = 14;
const ROADS = [[2.6, "#b9c1c9"], [1.7, "#ccd2d8"], [1, "#dbe0e4"]];

// Web Mercator, in pixels at zoom 0.
const east = (lon) => (256 * (lon + 180)) / 360;
const south = (lat) => 128 - (128 / Math.PI) * Math.asinh(Math.tan((Math.min(85, Math.max(-85, lat)) * Math.PI) / 180));

export class FleetMap {
  selected = null;
  ends = [];
  stops = [];
  #due = false;
  #framed = false;

  constructor(element, backdrop, onPick) {
    const options = { zoomAnimation: false, zoomSnap: 0.25, minZoom: 2, maxZoom: 19, attributionControl: false };
    const map = (this.map = L.map(element, options).setView([0, 0], 2));
    if (backdrop.tiles) L.tileLayer(backdrop.tiles, { maxZoom: 19, opacity: 0.6 }).addTo(map);
    if (backdrop.credit) L.control.attribution({ prefix: false }).addAttribution(backdrop.credit).addTo(map);
    L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
    [this.ground, this.above] = [0, 1].map(() => map.getPane("overlayPane").appendChild(h("canvas")));
    this.streets = backdrop.streets.map(unpack);
    this.area = backdrop.area;
    map.on("moveend", () => { this.#drawGround(); this.#drawFleet(); });
    const pick = (place) => onPick(this.#nearest(map.latLngToContainerPoint(place)), { lat: place.lat, lon: place.wrap().lng });
    map.on("click", (event) => pick(event.latlng));
    element.addEventListener("keydown", (event) => event.key === "Enter" && event.target === element && pick(map.getCenter()));
  }

  refresh() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      if (!this.#framed) this.#frame();
      this.#drawFleet();
    });
  }

  show({ lat, lon }) {
    if (!this.map.getBounds().pad(-0.1).contains([lat, lon])) this.map.panTo([lat, lon], { animate: false });
  }

  // A few strays don't count.
  #frame() {
    const places = [...fleet.vehicles.values(), ...fleet.stations.values()];
    if (!places.length) return;
    this.#framed = true;
    const [lats, lons] = ["lat", "lon"].map((key) => Float64Array.from(places, (place) => place[key]).sort());
    const corners = [0.01, 0.99].map((share) => [lats, lons].map((sorted) => sorted[Math.floor(share * sorted.length)]));
    this.map.fitBounds(corners, { animate: false, maxZoom: 14, padding: [30, 30] });
  }

  #projection() {
    const scale = 2 ** this.map.getZoom(), { x: left, y: top } = this.map.getPixelBounds().min;
    return { scale, left, top, of: ({ lat, lon }) => [east(lon) * scale - left, south(lat) * scale - top] };
  }

  #clear(canvas) {
    const { x, y } = this.map.getSize(), ratio = Math.min(2, devicePixelRatio);
    L.DomUtil.setPosition(canvas, this.map.containerPointToLayerPoint([0, 0]));
    Object.assign(canvas, { width: x * ratio, height: y * ratio });
    Object.assign(canvas.style, { width: `${x}px`, height: `${y}px` });
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    return pen;
  }

  #drawGround() {
    const pen = this.#clear(this.ground), { scale, left, top, of } = this.#projection(), size = this.map.getSize();
    for (const [rank, ends] of [...this.streets.entries()].reverse()) {
      pen.beginPath();
      for (let at = 0; at < ends.length; at += 4) {
        const x = ends[at] * scale - left, y = ends[at + 1] * scale - top;
        const toX = ends[at + 2] * scale - left, toY = ends[at + 3] * scale - top;
        if (Math.max(x, toX) < 0 || Math.max(y, toY) < 0 || Math.min(x, toX) > size.x || Math.min(y, toY) > size.y) continue;
        pen.moveTo(x, y);
        pen.lineTo(toX, toY);
      }
      [pen.lineWidth, pen.strokeStyle] = ROADS[rank];
      pen.stroke();
    }
    for (const ring of this.area) line(pen, ring.map(([lat, lon]) => of({ lat, lon })), "#0065a0", [8, 5]);
  }

  #drawFleet() {
    const pen = this.#clear(this.above), { of } = this.#projection(), size = this.map.getSize(), zoom = this.map.getZoom();
    const seen = [...fleet.vehicles.values()].map((vehicle) => [vehicle, ...of(vehicle)])
      .filter(([, x, y]) => x > -9 && y > -9 && x < size.x + 9 && y < size.y + 9);
    const crowded = seen.length > 2000, radius = crowded ? 1.75 : zoom < 12 ? 3 : zoom < 14 ? 4.25 : 6;
    for (const [state, [, colour]] of Object.entries(STATES)) {
      pen.fillStyle = colour;
      for (const [vehicle, x, y] of seen) {
        if (vehicle.state !== state) continue;
        if (crowded) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
        else circle(pen, x, y, radius).fill();
      }
    }
    [pen.lineWidth, pen.strokeStyle] = [1.5, RED];
    for (const [vehicle, x, y] of seen) if (vehicle.soc < LOW_SOC) circle(pen, x, y, radius + 1.5).stroke();
    const labelled = zoom >= 12 && fleet.stations.size <= 40 * 4 ** (zoom - 12);
    const riders = (state) => waiting().filter((ride) => ride.state === state).map((ride) => of(ride.pickup));
    for (const place of riders("assigned")) drawRider(pen, ...place, false);
    for (const station of fleet.stations.values()) drawStation(pen, station, ...of(station), labelled);
    for (const place of riders("searching")) drawRider(pen, ...place, true);
    this.#drawSelection(pen, of);
  }

  #drawSelection(pen, of) {
    const item = this.selected && itemOf(this.selected), kind = item && this.selected.kind;
    const ride = kind === "rides" ? item : kind === "vehicles" && fleet.rides.get(item.request);
    const vehicle = kind === "vehicles" ? item : ride && fleet.vehicles.get(ride.vehicle);
    const ends = this.ends.length ? this.ends : ride?.pickup ? [ride.pickup, ride.dropoff] : [];
    const goal = vehicle && (fleet.stations.get(vehicle.station) ?? (vehicle.request === ride?.id && ends[vehicle.state === "to_pickup" ? 0 : 1]));
    if (kind === "vehicles" && this.stops.length && !this.ends.length) {
      line(pen, [vehicle, ...this.stops].map(of), INK, [2, 4]);
      this.stops.forEach((stop, at) => flag(pen, ...of(stop), at + 1));
    } else {
      if (goal) line(pen, [vehicle, goal].map(of), INK, [2, 4]);
      if (ends[0] && ends[1]) line(pen, ends.map(of), INK, []);
      ends.forEach((end, at) => end && flag(pen, ...of(end), "AB"[at]));
    }
    [pen.lineWidth, pen.strokeStyle] = [2.5, INK];
    const ringed = kind === "stations" ? item : vehicle;
    if (ringed) circle(pen, ...of(ringed), 12).stroke();
  }

  // A station goes before the vehicles that stand on it, which its details list.
  #nearest(point) {
    const { of } = this.#projection();
    let best = null, least = REACH_PX;
    const consider = (kind, id, place, bonus) => {
      const [x, y] = of(place), away = Math.hypot(x - point.x, y - point.y) - bonus;
      if (away < least) [best, least] = [{ kind, id }, away];
    };
    for (const vehicle of fleet.vehicles.values()) consider("vehicles", vehicle.id, vehicle, 0);
    for (const ride of waiting()) consider("rides", ride.id, ride.pickup, 2);
    for (const station of fleet.stations.values()) consider("stations", station.id, station, 4);
    return best;
  }
}

function waiting() {
  return [...fleet.rides.values()].filter((ride) => ride.pickup && (ride.state === "searching" || ride.state === "assigned"));
}

function unpack(packed) {
  const degrees = new Int32Array(Uint8Array.from(atob(packed), (character) => character.charCodeAt(0)).buffer);
  return Float64Array.from(degrees, (_, at) => (at % 2 ? south(degrees[at - 1] / 1e6) : east(degrees[at + 1] / 1e6)));
}

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  return pen;
}

function line(pen, points, colour, dashes) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  [pen.lineWidth, pen.strokeStyle] = [2, colour];
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function flag(pen, x, y, letter) {
  pen.fillStyle = INK;
  circle(pen, x, y, 9).fill();
  Object.assign(pen, { fillStyle: "#fff", font: "bold 12px system-ui", textAlign: "center" });
  pen.fillText(letter, x, y + 4);
}

function drawRider(pen, x, y, unanswered) {
  pen.beginPath();
  const size = unanswered ? 1.2 : 0.7;
  for (const [right, down] of [[0, -7], [6, 4], [-6, 4]]) pen.lineTo(x + size * right, y + size * down);
  pen.closePath();
  Object.assign(pen, { fillStyle: unanswered ? RED : "#fff", strokeStyle: unanswered ? "#fff" : INK, lineWidth: 1.1 });
  pen.fill();
  pen.stroke();
}

function drawStation(pen, station, x, y, labelled) {
  const used = station.cables ? Math.min(1, station.charging / station.cables) : 0;
  pen.fillStyle = "#fff";
  pen.fillRect(x - 7, y - 7, 14, 14);
  pen.fillStyle = STATES.charging[1];
  pen.fillRect(x - 7, y + 7 - 14 * used, 14, 14 * used);
  Object.assign(pen, { lineWidth: 1.5, strokeStyle: station.working_evses < station.evses ? RED : INK });
  pen.strokeRect(x - 7, y - 7, 14, 14);
  if (!labelled) return;
  const label = `${station.charging}/${station.cables} · ${station.price_per_kwh.toFixed(2)}`;
  Object.assign(pen, { font: "600 11px system-ui", textAlign: "left", lineWidth: 3, lineJoin: "round", strokeStyle: "#fff", fillStyle: INK });
  pen.strokeText(label, x + 11, y + 4);
  pen.fillText(label, x + 11, y + 4);
}
