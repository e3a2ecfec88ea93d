// The Week view: seven nights as a raster from 18:00 to 18:00, with duration and efficiency.

import { axis, band, gridLines, plot } from "./chart.js";
import { facts, html, legend, redraw } from "./dom.js";
import { dateStepper, mainSleep, sleepsOf, zoneName } from "./report.js";
import {
  DAY, HOUR, addDays, clock, dateRange, dayName, duration, eveningClock, eveningHourMark, nightOf, nightStart,
  percent, sinceEvening,
} from "./time.js";

const WEEK = 7;

function mean(values) {
  const known = values.filter(Number.isFinite);
  return known.length ? known.reduce((sum, value) => sum + value) / known.length : null;
}

/** The mean time of day, taken around the dial so that 17:50 and 18:10 give 18:00. */
function usualTime(times, zone) {
  if (!times.length) return null;
  const angles = times.map((time) => (sinceEvening(time, zone) / DAY) * 2 * Math.PI);
  const turn = Math.atan2(mean(angles.map(Math.sin)), mean(angles.map(Math.cos))) / (2 * Math.PI);
  return eveningClock(Math.round(((turn + 1) % 1) * 24 * 60) * 60);
}

function averagesCard(reports, zone) {
  const counted = reports.filter((report) => mainSleep(report) && !report.flagged);
  const sleeps = counted.map(mainSleep);
  const figures = [
    ["Asleep", duration(mean(counted.map((report) => report.asleep_min)))],
    ["Efficiency", percent(mean(counted.map((report) => report.efficiency)))],
    ["Fell asleep", usualTime(sleeps.map(([from]) => from), zone)],
    ["Woke up", usualTime(sleeps.map(([, until]) => until), zone)],
  ];
  const title = counted.length ? `Average of ${counted.length} night${counted.length > 1 ? "s" : ""}` : "No full night yet";
  return html("section", { class: "card" }, html("h2", {}, title), facts(figures, "large"));
}

function rasterRow({ night, windows, sleeps, report, zone, ticks, href }) {
  const [start, end] = [nightStart(night, zone), nightStart(addDays(night, 1), zone)];
  const x = (time) => (time <= start ? 0 : time >= end ? 1 : sinceEvening(time, zone) / DAY);
  const cell = (window) => {
    const from = x(window.start);
    const until = from + (window.end - window.start) / DAY;
    return [band("heard", from, until), band("asleep", from, until, window.probability ?? 0)];
  };
  const cells = windows.filter((window) => nightOf(window.start, zone) === night).map(cell);
  const sleep = mainSleep(report);
  const times = sleep && `${clock(sleep[0], zone)} – ${clock(sleep[1], zone)}`;
  const efficiency = sleep && percent(report.efficiency);
  const detail = report?.flagged ? "gaps" : efficiency && [efficiency, html("span", { class: "spoken" }, " efficiency")];
  return html(
    "li",
    {},
    html(
      "a",
      { class: "raster-row", href, title: times, "data-key": night },
      html("span", { class: "day" }, html("b", {}, dayName(night, { weekday: "short" })), " ", dayName(night, { day: "numeric" })),
      html(
        "span",
        {},
        plot("raster", cells, gridLines(ticks)),
        plot("strip", sleeps.map(([from, until]) => band("hindsight", x(from), x(until)))),
        html("span", { class: "spoken" }, times ?? "no sleep reported"),
      ),
      html("span", { class: "figures" }, html("b", {}, sleep ? duration(report.asleep_min) : "–"), " ", detail),
    ),
  );
}

export function weekView({ source, person, date, link }) {
  const { user, zone } = person;
  const element = html("div", { class: "stack" });
  let lastNight = date;

  async function refresh() {
    lastNight ??= await source.newestNight(person);
    const nights = Array.from({ length: WEEK }, (_, index) => addDays(lastNight, index + 1 - WEEK));
    const after = addDays(lastNight, 1);
    const [windows, reports] = await Promise.all([
      source.windows(user, nightStart(nights[0], zone), nightStart(after, zone)),
      source.nights(user, nights[0], after),
    ]);
    const [first, last] = source.nightRange(person);
    const ticks = [3, 6, 9, 12, 15, 18, 21].map((hours) => [hours / 24, eveningHourMark(hours * HOUR)]);
    const sleeps = reports.flatMap(sleepsOf);
    const rows = nights.map((night) => {
      const report = reports.find((each) => each.night === night);
      return rasterRow({ night, windows, sleeps, report, zone, ticks, href: link({ view: "night", date: night }) });
    });
    const stepper = { title: dateRange(nights[0], lastNight), subtitle: zoneName(zone), date: lastNight, step: WEEK };
    redraw(
      element,
      dateStepper({ ...stepper, first, last, noun: "week", link: (target) => link({ date: target }) }),
      averagesCard(reports, zone),
      html(
        "section",
        { class: "card week" },
        html("h2", {}, "Night by night"),
        html("div", { class: "raster-row ruler" }, html("span"), axis(ticks), html("span")),
        html("ol", {}, rows),
        legend([["asleep", "Chance of sleep, live"], ["hindsight", "Sleep, in hindsight"], ["gap", "No readings"]]),
      ),
    );
  }

  return { element, refresh };
}
