// The map and its time slider. Positions are steps across a square; map_data.py describes the packed arrays.
"use strict";

(({ atlas }) => {
  const FRAMES_PER_SECOND = 5;
  const UNSERVED_FRAMES = 3;
  const STATION_PX = 9;
  const STREET_PENS = [["#9aa7b5", 1.8], ["#b3bdc8", 1.1], ["#ccd3db", 0.7]];
  const INK = "#1f2933";

  const part = (selector) => document.querySelector(`#map ${selector}`);
  const [canvas, slider, wholeRun, playButton, tip] = ["canvas", "[type=range]", "[type=checkbox]", ".play", ".tip"].map(part);
  const pen = canvas.getContext("2d");

  const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const words = (text) => new Uint16Array(bytes(text).buffer);
  const [activities, loads] = [atlas.activities, atlas.loads].map(bytes);
  const [positions, unserved] = [atlas.positions, atlas.unserved].map(words);
  const lastFrame = atlas.times.length - 1;
  const vehicles = activities.length / atlas.times.length;
  const demand = demandImage();
  const streets = (atlas.streets ?? []).map(words).map(streetLines);
  const seconds = atlas.tracks && new Uint32Array(bytes(atlas.seconds).buffer);
  const borders = atlas.zones.length > 1 ? atlas.zones.map(zoneOutline) : [];

  const [[west, north], [east, south]] = atlas.view;
  const view = { x: (west + east) / 2, y: (north + south) / 2, zoom: 1 };
  let time = atlas.first; // In frames, with a fraction while playing.
  let animation = null;
  let width, height, scale;
  const onScreen = (x, y) => [width / 2 + (x - view.x) * scale, height / 2 + (y - view.y) * scale];

  function demandImage() {
    const { side, shades } = atlas.demand;
    const image = Object.assign(document.createElement("canvas"), { width: side, height: side });
    const pixels = new ImageData(side, side);
    bytes(shades).forEach((shade, cell) => pixels.data.set([90, 105, 125, shade * 0.4], 4 * cell));
    image.getContext("2d").putImageData(pixels, 0, 0);
    return image;
  }

  function streetLines(ends) {
    const lines = new Path2D();
    for (let row = 0; row < ends.length; row += 4) {
      lines.moveTo(ends[row], ends[row + 1]);
      lines.lineTo(ends[row + 2], ends[row + 3]);
    }
    return lines;
  }

  // A large square, cut down to the points that are nearer to this centre than to any other.
  function zoneOutline([x, y]) {
    const far = 20 * atlas.size;
    let outline = [[-far, -far], [far, -far], [far, far], [-far, far]];
    for (const [u, v] of atlas.zones) {
      const beyond = ([a, b]) => (a - (x + u) / 2) * (u - x) + (b - (y + v) / 2) * (v - y);
      outline = outline.flatMap((from, index, corners) => {
        const to = corners[(index + 1) % corners.length];
        const [p, q] = [beyond(from), beyond(to)];
        const crossing = from.map((value, axis) => value + ((to[axis] - value) * p) / (p - q));
        return [...(p <= 0 ? [from] : []), ...(p * q < 0 ? [crossing] : [])];
      });
    }
    return outline;
  }

  function draw() {
    ({ clientWidth: width, clientHeight: height } = canvas);
    const least = atlas.size / 8;
    scale = 0.92 * view.zoom * Math.min(width / Math.max(east - west, least), height / Math.max(south - north, least));
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = "#f8fafb";
    pen.fillRect(0, 0, width, height);
    pen.drawImage(demand, ...onScreen(0, 0), atlas.size * scale, atlas.size * scale);
    drawStreets();

    const frame = Math.floor(time);
    drawVehicles(frame);
    const missed = drawUnserved(frame);
    drawStations(frame);
    drawZones();
    drawScale();
    slider.value = frame;
    slider.setAttribute("aria-valuetext", (part("output").textContent = atlas.times[frame]));
    writeKey(frame, missed);
  }

  function drawStreets() {
    pen.save();
    pen.transform(scale, 0, 0, scale, ...onScreen(0, 0));
    for (let size = streets.length - 1; size >= 0; size--) {
      const [strokeStyle, px] = STREET_PENS[size];
      Object.assign(pen, { strokeStyle, lineWidth: (px * Math.sqrt(view.zoom)) / scale });
      pen.stroke(streets[size]);
    }
    pen.restore();
  }

  // The two rows of `positions` between which a vehicle is, and how far it has come from the first.
  function stretch(vehicle, frame) {
    if (!seconds) return [frame * vehicles + vehicle, Math.min(frame + 1, lastFrame) * vehicles + vehicle, time - frame];
    const now = time * atlas.minutes * 60;
    let [from, to] = [atlas.tracks[vehicle], atlas.tracks[vehicle + 1] - 1];
    while (to - from > 1) {
      const middle = (from + to) >> 1;
      if (seconds[middle] <= now) from = middle;
      else to = middle;
    }
    return [from, to, Math.min(1, (now - seconds[from]) / (seconds[to] - seconds[from] || 1))];
  }

  function drawVehicles(frame) {
    const at = (vehicle) => {
      const [from, to, share] = stretch(vehicle, frame);
      return [0, 1].map((axis) => positions[2 * from + axis] * (1 - share) + positions[2 * to + axis] * share);
    };
    for (let state = atlas.states.length - 1; state >= 0; state--) {
      pen.fillStyle = atlas.states[state].colour;
      pen.beginPath();
      for (let vehicle = 0; vehicle < vehicles; vehicle++) {
        if (activities[frame * vehicles + vehicle] === state) circle(...at(vehicle), vehicles > 600 ? 2.2 : 3);
      }
      pen.fill();
    }
  }

  function drawUnserved(frame) {
    const counts = new Map();
    let total = 0;
    for (let row = 0; row < unserved.length; row += 4) {
      const [when, x, y, count] = unserved.subarray(row, row + 4);
      if (!wholeRun.checked && (when > frame || when <= frame - UNSERVED_FRAMES)) continue;
      counts.set(x * atlas.size + y, (counts.get(x * atlas.size + y) ?? 0) + count);
      total += count;
    }
    const pxPerRoot = Math.min(4.5, 16 / Math.sqrt(Math.max(1, ...counts.values())));
    pen.beginPath();
    counts.forEach((count, cell) => circle(Math.floor(cell / atlas.size), cell % atlas.size, pxPerRoot * Math.sqrt(count)));
    Object.assign(pen, { fillStyle: "#d1261b33", strokeStyle: "#d1261b", lineWidth: 1 });
    pen.fill();
    pen.stroke();
    return total;
  }

  const load = (station, frame) => loads[station * lastFrame + Math.min(frame, lastFrame - 1)] / 255;

  function drawStations(frame) {
    const side = atlas.stations.length > 60 ? STATION_PX - 3 : STATION_PX;
    atlas.stations.forEach((station, number) => {
      const [x, y] = onScreen(...station.at).map((value) => value - side / 2);
      Object.assign(pen, { fillStyle: "#fff", strokeStyle: INK, lineWidth: side / 7 });
      pen.fillRect(x, y, side, side);
      pen.fillStyle = "#009e73";
      pen.fillRect(x, y + side, side, -side * load(number, frame));
      pen.strokeRect(x, y, side, side);
    });
  }

  function drawZones() {
    pen.setLineDash([6, 5]);
    borders.forEach((outline) => {
      Object.assign(pen, { strokeStyle: "#8793a0", lineWidth: 1 });
      pen.beginPath();
      outline.forEach((corner) => pen.lineTo(...onScreen(...corner)));
      pen.closePath();
      pen.stroke();
    });
    pen.setLineDash([]);
    if (borders.length <= 32) borders.forEach((_, zone) => write(`Zone ${zone}`, ...onScreen(...atlas.zones[zone])));
  }

  function drawScale() {
    const pxPerKm = (scale * atlas.size) / atlas.km;
    const km = [100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1].find((length) => length * pxPerKm < 120) ?? 0.05;
    pen.fillStyle = INK;
    pen.fillRect(12, height - 12, km * pxPerKm, 2);
    write(`${km} km`, 12 + (km * pxPerKm) / 2, height - 18);
  }

  function circle(x, y, radius) {
    const [left, top] = onScreen(x, y);
    pen.moveTo(left + radius, top);
    pen.arc(left, top, radius, 0, 2 * Math.PI);
  }

  function write(text, x, y) {
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center", lineJoin: "round" });
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#ffffffd0", lineWidth: 3 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  function writeKey(frame, missed) {
    const entry = (text, className, background = "") => {
      const [item, mark] = [document.createElement("li"), Object.assign(document.createElement("i"), { className })];
      mark.style.background = background;
      item.append(mark, text);
      return item;
    };
    const states = atlas.states.flatMap(({ name, colour }, state) =>
      atlas.counts.some((counts) => counts[state]) ? [entry(`${name}: ${atlas.counts[frame][state].toLocaleString("en")}`, "", colour)] : [],
    );
    const period = wholeRun.checked ? "in all" : `in ${(UNSERVED_FRAMES * atlas.minutes).toLocaleString("en")} min`;
    const others = [entry("Station, filled by load", "station"), entry(`Unserved ${period}: ${missed.toLocaleString("en")}`, "unserved")];
    part(".key").replaceChildren(...states, ...others);
  }

  function play() {
    playButton.textContent = "Pause";
    if (time >= lastFrame) time = 0;
    let last;
    // Zoomed in, time runs slower, so that one can follow a vehicle.
    const advance = (now) => {
      last ??= now;
      time = Math.min(lastFrame, time + (((now - last) / 1000) * FRAMES_PER_SECOND) / Math.max(1, view.zoom) ** 2);
      last = now;
      draw();
      if (time < lastFrame) animation = requestAnimationFrame(advance);
      else pause();
    };
    animation = requestAnimationFrame(advance);
  }

  function pause() {
    cancelAnimationFrame(animation);
    animation = null;
    playButton.textContent = "Play";
  }

  function zoom(factor) {
    view.zoom = Math.min(64, Math.max(0.25, view.zoom * factor));
    draw();
  }

  function pointAt({ offsetX: x, offsetY: y }) {
    const under = ({ at }) => onScreen(...at).every((value, axis) => Math.abs(value - [x, y][axis]) < STATION_PX);
    const number = atlas.stations.findIndex(under);
    tip.hidden = number < 0;
    if (tip.hidden) return;
    const { id, evses, kw } = atlas.stations[number];
    tip.textContent = `${id}: ${evses} × ${kw} kW, ${Math.round(100 * load(number, Math.floor(time)))}% in use`;
    Object.assign(tip.style, { left: `${Math.max(0, Math.min(x + 12, width - tip.offsetWidth))}px`, top: `${y + 12}px` });
  }

  slider.max = lastFrame;
  slider.addEventListener("input", () => {
    pause();
    time = slider.valueAsNumber;
    draw();
  });
  playButton.addEventListener("click", () => (animation === null ? play() : pause()));
  wholeRun.addEventListener("change", draw);
  part(".in").addEventListener("click", () => zoom(1.5));
  part(".out").addEventListener("click", () => zoom(1 / 1.5));
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  canvas.addEventListener("pointermove", (event) => {
    if (!event.buttons) return pointAt(event);
    view.x -= event.movementX / scale;
    view.y -= event.movementY / scale;
    draw();
  });
  new ResizeObserver(draw).observe(canvas);
})(report);
