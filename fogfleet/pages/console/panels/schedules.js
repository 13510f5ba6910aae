// The timeline of all vehicles, and the table of those that are parked on a cable.

import { call } from "../api.js";
import { button, byId, h, keyed, redraw, table } from "../dom.js";
import { fleet, now } from "../fleet.js";
import * as say from "../words.js";

const BEFORE_S = 2 * 3600, LENGTH_S = 24 * 3600, MARK_S = 4 * 3600, NOT_READY_SOC = 0.05;
const SPANS = { shift: "Shift", break_window: "Break window", break: "Break", reservation: "Reservation", charge: "Charging" };

class Schedules {
  constructor(id, parked, select) {
    Object.assign(this, { panel: byId(id), parked, select });
    this.panel.querySelector("input").oninput = () => this.refresh();
  }

  async refresh() {
    const q = this.panel.querySelector("input").value, content = this.panel.querySelector(".content");
    const found = await call("GET", `console/schedules?${new URLSearchParams({ q, parked: this.parked })}`).catch(() => null);
    if (!found || q !== this.panel.querySelector("input").value) return;
    const rest = found.total - found.items.length;
    redraw(content, this.draw(found.items), rest > 0 && h("p", { className: "soft" }, `And ${say.number(rest)} more. Type to narrow the list.`));
  }

  link(id) {
    return button(id, () => this.select({ kind: "vehicles", id }), "link", id);
  }
}

export class Timeline extends Schedules {
  constructor(select) {
    super("timeline", false, select);
  }

  draw(schedules) {
    const start = 3600 * Math.floor((now() - BEFORE_S) / 3600);
    const share = (time) => Math.min(100, Math.max(0, (100 * (time - start)) / LENGTH_S));
    const place = (element, from, to) => {
      Object.assign(element.style, { left: `${share(from).toFixed(2)}%`, width: to && `${(share(to) - share(from)).toFixed(2)}%` });
      return element;
    };
    const bar = ({ kind, start: from, end, subject }) => {
      const title = `${SPANS[kind]} ${subject}, ${say.date(from)} to ${say.clock(end)}`;
      return place(h("i", { className: `bar ${kind}`, title, role: "img", ariaLabel: title }), from, end);
    };
    const row = (key, head, marks) => keyed(key, h("div", { className: "lane" }, h("div", {}, head), h("div", { className: "track" }, marks)));
    const marks = Array.from({ length: LENGTH_S / MARK_S }, (_, at) => start + at * MARK_S);
    return [
      h("p", { className: "legend" }, Object.entries(SPANS).map(([kind, name]) => h("span", {}, h("i", { className: `dot ${kind}` }), name))),
      row("", "", marks.map((time) => place(h("span", { className: "soft" }, say.clock(time)), time))),
      schedules.map(({ vehicle, spans }) => row(vehicle, this.link(vehicle), [
        spans.filter((span) => span.end > start && span.start < start + LENGTH_S).map(bar), place(h("i", { className: "now" }), now()),
      ])),
    ];
  }
}

export class Depot extends Schedules {
  constructor(select) {
    super("depot", true, select);
  }

  draw(schedules) {
    const parked = schedules.map((each) => ({ ...each, ...fleet.vehicles.get(each.vehicle) })).filter((each) => each.ready_by);
    if (!parked.length) return h("p", { className: "soft" }, "No vehicle is parked on a cable.");
    const isShort = (each) => each.ready_soc !== null && each.ready_soc < each.target_soc - NOT_READY_SOC;
    const outlook = (each) => {
      if (each.ready_soc === null) return "Charging without a schedule";
      if (isShort(each)) return h("b", { className: "alarm" }, `Not ready: only ${say.percent(each.ready_soc)}`);
      return each.charged_at > now() ? `Ready at ${say.date(each.charged_at)}` : "Ready";
    };
    return [
      h("p", {}, `${parked.length} parked on a cable, of which ${parked.filter(isShort).length} will not be ready.`),
      table(["Vehicle", "Outlook", "Needed", "Charge", "Target", "Station"], parked.map((each) =>
        [each.id, this.link(each.id), outlook(each), say.date(each.ready_by), say.percent(each.soc), say.percent(each.target_soc), each.station])),
    ];
  }
}
