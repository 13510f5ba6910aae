// Building elements. Text only ever becomes text nodes, so no id can become markup.

export const byId = (id) => document.getElementById(id);

export function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

// A button keeps the focus through a redraw if it keeps its key.
export function button(key, onclick, className, ...children) {
  const element = h("button", { type: "button", className, onclick }, ...children);
  element.dataset.key = key;
  return element;
}

export function dot(colour, className = "") {
  const element = h("i", { className: `dot ${className}` });
  if (colour) element.style.backgroundColor = colour;
  return element;
}

let pressed = false;
addEventListener("pointerdown", () => { pressed = true; });
for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => setTimeout(() => { pressed = false; }));

// Nothing is replaced in the middle of a click, or if it would look the same.
export function redraw(container, ...children) {
  const fresh = h("div", {}, children);
  if (pressed || fresh.innerHTML === container.innerHTML) return;
  const focus = container.contains(document.activeElement) && document.activeElement.dataset.key;
  container.replaceChildren(...fresh.childNodes);
  if (!focus) return;
  const buttons = [...container.querySelectorAll("button")];
  const heir = buttons.find((other) => other.dataset.key === focus) ?? (container.hasAttribute("tabindex") ? container : buttons[0]);
  heir?.focus({ preventScroll: true });
}

let fading;
export function notify(text, isError = false) {
  Object.assign(byId("notice"), { textContent: text, className: isError ? "alarm" : "" });
  clearTimeout(fading);
  fading = setTimeout(() => { byId("notice").textContent = ""; }, isError ? 15000 : 6000);
}
