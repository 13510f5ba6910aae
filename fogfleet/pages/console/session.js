// Who is signed in, and how fresh the page is. A change of token or role reloads the page, so that no data outlasts it.

import { call, hasToken, setToken } from "./api.js";
import { byId, setText } from "./dom.js";
import { fleet } from "./fleet.js";
import * as say from "./words.js";

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const reload = () => new Promise(() => location.reload());
let caller = null;

function askForToken(why) {
  const dialog = byId("sign-in"), form = dialog.querySelector("form");
  setText(dialog.querySelector("p"), hasToken() ? why : "");
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const token = form.elements.token;
      setToken(token.checkValidity() ? token.value : "");
      form.reset();
      resolve();
    };
  });
}

// Repeats an attempt until it succeeds.
export async function persist(attempt) {
  for (;;) {
    try {
      return await attempt();
    } catch (failure) {
      fleet.trouble = failure.needsSignIn ? null : failure.status ? failure.message : "The server does not answer.";
      drawFreshness();
      await (!failure.needsSignIn ? pause(1000) : caller ? reload() : askForToken(failure.message));
    }
  }
}

export async function identify() {
  const found = await call("GET", "console/caller");
  if (caller && (caller.role !== found.role || caller.name !== found.name)) await reload();
  caller = found;
  fleet.time ||= found.time;
  setText(byId("caller"), caller.role ? `${caller.name} (${caller.role})` : "");
  Object.assign(byId("sign-out"), { hidden: !caller.role, onclick: () => { setToken(""); reload(); } });
  document.body.classList.remove("signed-out");
  return caller;
}

// The age lies outside the alert, which a screen reader would otherwise read out at every change.
export function drawFreshness() {
  const zones = fleet.staleZones, banner = byId("stale");
  const silent = zones.length ? `No word from zone ${zones.join(", ")}. What you see of ${zones.length > 1 ? "them" : "it"} is old.` : "";
  const text = fleet.trouble ? fleet.trouble + (fleet.heardAt ? " What you see is old." : "") : silent;
  banner.hidden = !text;
  setText(banner.firstElementChild, text && `Stale: ${text}`);
  setText(banner.lastElementChild, fleet.trouble && fleet.heardAt ? `Last update ${say.span((Date.now() - fleet.heardAt) / 1000)} ago.` : "");
  document.body.classList.toggle("stale", Boolean(text));
}
