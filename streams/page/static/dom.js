// Building the document. Strings only ever become text nodes or attribute values, never markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

const ICON_PATHS = {
  asleep: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5Z",
  awake:
    "M8 12a4 4 0 1 0 8 0 4 4 0 1 0-8 0M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2" +
    "M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4",
  unknown: "M8.5 9a3.5 3.5 0 1 1 5.5 2.9c-1.2.8-2 1.4-2 2.8M12 18.5v.1",
  now: "M3 12a9 9 0 1 0 18 0 9 9 0 1 0-18 0M12 7v5l3 2",
  week: "M7 5h10M4 9.7h11M9 14.3h11M6 19h10",
  pipeline: "M3 12h4l3-7 4 14 3-7h4",
  profile: "M8 8a4 4 0 1 0 8 0 4 4 0 1 0-8 0M4.5 20.5a7.5 6 0 0 1 15 0",
  setup: "M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0 2 2 0 1 0-4 0M7 17a2 2 0 1 0 4 0 2 2 0 1 0-4 0",
  bed: "M3 6v13M3 16h18M21 19v-6a3 3 0 0 0-3-3h-7v6M7 12v.1",
  replay: "M4.5 13a7.5 7.5 0 1 0 2-6.2L4 9.5M4 4.5v5h5",
  yes: "M5 12.5l4.5 4.5L19 7.5",
  earlier: "M15 5l-7 7 7 7",
  later: "M9 5l7 7-7 7",
};

const present = (child) => child !== null && child !== undefined && child !== false;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (!present(value)) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    // The content security policy forbids the style attribute, but not the style object.
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter(present));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

export function icon(name) {
  const outline = svg("path", { d: ICON_PATHS[name] });
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, outline);
}

/** Replace an element's children. Focus returns to the control with the same `data-key`. */
export function redraw(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...children.flat(Infinity).filter(present));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function card(title, ...children) {
  return html("section", { class: "card" }, html("h2", {}, title), children);
}

/** A name keeps its own direction of writing, and does not turn the text around it. */
export const name = (text) => html("bdi", {}, text);
export const command = (text) => html("pre", {}, html("code", {}, text));
export const badge = (status, text) => html("span", { class: `badge ${status.replaceAll(" ", "-")}` }, text);

/** A grid of [name, value] pairs. A missing value shows as a dash, never as zero. */
export function facts(pairs, kind = "") {
  const fact = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value ?? "–"));
  return html("dl", { class: `facts ${kind}` }, pairs.filter(present).map(fact));
}

export function table(label, headings, rows) {
  const head = html(
    "tr",
    {},
    headings.map((text) => html("th", { scope: "col" }, text)),
  );
  const body = rows.map((cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html("td", {}, cell ?? "–")),
    ),
  );
  return html(
    "div",
    { class: "scroll", role: "group", "aria-label": label, tabindex: 0, "data-key": label },
    html("table", {}, html("thead", {}, head), html("tbody", {}, body)),
  );
}

export function legend(entries) {
  const entry = ([kind, text]) => html("li", {}, html("span", { class: `swatch ${kind}` }), text);
  return html("ul", { class: "legend" }, entries.filter(present).map(entry));
}
