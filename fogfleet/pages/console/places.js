// The places that a dispatcher can type: coordinates, places saved in this browser, and the map's streets.

import { call } from "./api.js";
import { fleet, km } from "./fleet.js";

const COORDINATES = /^\s*(-?\d+(?:\.\d+)?)[\s,;]+(-?\d+(?:\.\d+)?)\s*$/;
const MOST_SAVED = 200, MOST_FOUND = 200, FAR_KM = 300;
let found = [];

const same = (a, b) => a.trim().toLowerCase() === b.trim().toLowerCase();
const saved = () => JSON.parse(localStorage.getItem("places") ?? "[]");
const store = (places) => localStorage.setItem("places", JSON.stringify(places.slice(-MOST_SAVED)));

export const isSaved = (name) => saved().some((place) => same(place.name, name));
export const forget = (name) => store(saved().filter((place) => !same(place.name, name)));
export const save = (name, { lat, lon }) => store([...saved().filter((place) => !same(place.name, name)), { name, lat, lon }]);
export const asText = ({ lat, lon }) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

export async function suggestions(text) {
  const isName = text.trim().length > 1 && !/^[-\d\s,;.]*$/.test(text);
  const streets = isName ? await call("GET", `console/streets?q=${encodeURIComponent(text.slice(0, 200))}`).catch(() => []) : [];
  found = [...streets, ...found.filter((old) => !streets.some((street) => street.name === old.name))].slice(0, MOST_FOUND);
  return [...saved().filter((place) => place.name.toLowerCase().includes(text.trim().toLowerCase())), ...streets];
}

// Returns a place with its name if it has one, or the `fault` of the text.
export function resolve(text) {
  const named = [...saved(), ...found].find((place) => same(place.name, text));
  if (named) return { place: { lat: named.lat, lon: named.lon }, name: named.name };
  const [, lat, lon] = (text.match(COORDINATES) ?? []).map(Number);
  if (lat === undefined) return { fault: "Choose a place from the list, click the map, or write latitude, longitude." };
  const known = fleet.stations.values().next().value ?? fleet.vehicles.values().next().value;
  const isSwapped = known && km(known, { lat, lon }) > FAR_KM && km(known, { lat: lon, lon: lat }) < FAR_KM;
  if (isSwapped || Math.abs(lat) > 90) return { fault: "Latitude comes first, and longitude second. These seem to be swapped." };
  return Math.abs(lon) > 180 ? { fault: "A longitude lies between -180 and 180." } : { place: { lat, lon } };
}
