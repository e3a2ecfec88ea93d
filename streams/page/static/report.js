// Reading night reports, and the arrows that step between dates.

import { html, icon } from "./dom.js";
import { HOUR, addDays, clock, knownZone, seconds } from "./time.js";

/** The main sleep as [from, until]; null when there was none, or when one of its ends was not seen. */
export function mainSleep(report) {
  return report?.asleep && report.woke ? [seconds(report.asleep), seconds(report.woke)] : null;
}

const napsOf = (report) => (report?.naps ?? []).map((nap) => [seconds(nap.asleep), seconds(nap.woke)]);
export const sleepsOf = (report) => [mainSleep(report), ...napsOf(report)].filter(Boolean);

/** What the newest window says of bed and of the coming times, leaving out what a later change has overtaken. */
export function outlook(record, windows, now) {
  const newest = windows.at(-1);
  if (!newest || !record || record.state === "unknown" || now - newest.end > HOUR) return {};
  const woke = record.state === "awake" && newest.state === "asleep";
  const coming = (time) => (time && !woke && seconds(time) > now ? seconds(time) : null);
  return {
    inBed: newest.in_bed === true,
    asleepAt: record.state === "awake" ? coming(newest.expected_asleep) : null,
    awakeAt: coming(newest.expected_awake),
  };
}

/** A night is shown in the zone where it was slept. */
export const zoneOf = (report, person) => (report?.zone ? knownZone(report.zone) : person.zone);

/** "23:10 – 06:50", with a question mark for an end that was not seen; null with neither. */
export function sleepTimes(report, zone) {
  if (!report?.asleep && !report?.woke) return null;
  return [report.asleep, report.woke].map((time) => (time ? clock(seconds(time), zone) : "?")).join(" – ");
}

/** A heading between two arrows that move `step` days, no further than the nights `first` and `last`. */
export function dateStepper({ title, subtitle, date, step, first, last, noun, link }) {
  function arrow(direction, target, enabled) {
    const name = {
      "aria-label": `${direction === "earlier" ? "Previous" : "Next"} ${noun}`,
      "data-key": direction,
    };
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

/** "Rome time". A zone that names no city stays as it is: Etc/GMT+3 is three hours behind GMT. */
export function zoneName(zone) {
  const namesCity = zone.includes("/") && !zone.startsWith("Etc/");
  return namesCity ? `${zone.split("/").at(-1).replaceAll("_", " ")} time` : zone;
}
