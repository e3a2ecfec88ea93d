// Reading night reports, and the arrows that step between dates.

import { html, icon } from "./dom.js";
import { addDays, seconds } from "./time.js";

/** The main sleep as [from, until], or null when the report found none. */
export function mainSleep(report) {
  return report?.asleep && report.woke ? [seconds(report.asleep), seconds(report.woke)] : null;
}

export const napsOf = (report) => (report?.naps ?? []).map((nap) => [seconds(nap.start), seconds(nap.end)]);
export const sleepsOf = (report) => [mainSleep(report), ...napsOf(report)].filter(Boolean);

/** A heading between two arrows that move `step` days, no further than the nights `first` and `last`. */
export function dateStepper({ title, subtitle, date, step, first, last, noun, link }) {
  function arrow(direction, target, enabled) {
    const name = { "aria-label": `${direction === "earlier" ? "Previous" : "Next"} ${noun}`, "data-key": direction };
    const state = enabled ? { href: link(target) } : { role: "link", "aria-disabled": "true", tabindex: -1 };
    return html("a", { class: "button round", ...name, ...state }, icon(direction));
  }
  const [earlier, later] = [addDays(date, -step), addDays(date, step)];
  return html(
    "div",
    { class: "stepper" },
    arrow("earlier", earlier, !first || earlier >= first),
    html("div", {}, html("h1", {}, title), html("p", { class: "quiet" }, subtitle)),
    arrow("later", later < last ? later : last, date < last),
  );
}

export const zoneName = (zone) => `${zone.split("/").at(-1).replaceAll("_", " ")} time`;
