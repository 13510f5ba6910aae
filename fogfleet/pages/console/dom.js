// Building elements. Text only ever becomes text nodes, so no id can become markup.

export const byId = (id) => document.getElementById(id);

export function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

// A redraw keeps an element whose key stays the same, and never reuses it for another key.
export function keyed(key, element) {
  element.dataset.key = key;
  return element;
}

// The second click of a double click is ignored, because something else may lie under it by then.
export function button(key, action, className, ...children) {
  return keyed(key, h("button", { type: "button", className, onclick: (event) => event.detail > 1 || action() }, ...children));
}

export function table(heads, rows) {
  const head = h("tr", {}, heads.map((text) => h("th", { scope: "col" }, text)));
  return h("table", {}, h("thead", {}, head), h("tbody", {}, rows.map(([key, ...cells]) => keyed(key, h("tr", {}, cells.map((cell) => h("td", {}, cell)))))));
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function dot(colour, className = "") {
  const element = h("i", { className: `dot ${className}` });
  if (colour) element.style.backgroundColor = colour;
  return element;
}

let pressed = false;
addEventListener("pointerdown", () => { pressed = true; });
for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => setTimeout(() => { pressed = false; }));

// Changes only what differs, so that focus, selected text and typed input survive. Nothing moves during a click.
export function redraw(container, ...children) {
  if (pressed) return;
  const focus = container.contains(document.activeElement) && document.activeElement;
  updateChildren(container, h("div", {}, children));
  if (!focus || focus === document.activeElement) return;
  const heir = focus.isConnected ? focus : container.hasAttribute("tabindex") ? container : container.querySelector("button");
  heir?.focus({ preventScroll: true });
}

function updateChildren(parent, fresh) {
  const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`, spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(identity(node))) spare.set(identity(node), []);
    spare.get(identity(node)).push(node);
  }
  const wanted = [...fresh.childNodes].map((node) => update(spare.get(identity(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, at) => parent.childNodes[at] === node || parent.insertBefore(node, parent.childNodes[at] ?? null));
}

function update(old, fresh) {
  if (!old) return fresh;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (name === "style") old.style.cssText = fresh.style.cssText; // The content security policy forbids the attribute.
    else if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  Object.assign(old, { onclick: fresh.onclick, onsubmit: fresh.onsubmit });
  updateChildren(old, fresh);
  return old;
}

let fading;
export function notify(text, isError = false) {
  Object.assign(byId("notice"), { textContent: text, className: isError ? "alarm" : "" });
  clearTimeout(fading);
  fading = setTimeout(() => { byId("notice").textContent = ""; }, isError ? 15000 : 6000);
}
