// The Week view: seven nights as a raster from 18:00 to 18:00, with duration and efficiency.

import { axis, band, gridLines, hindsightStrip, plot } from "./chart.js";
import { facts, html, legend, redraw } from "./dom.js";
import { dateStepper, mainSleep, sleepTimes, sleepsOf, zoneName, zoneOf } from "./report.js";
import {
  DAY,
  HOUR,
  MINUTE,
  addDays,
  counted,
  dateRange,
  dayName,
  duration,
  eveningClock,
  eveningHourMark,
  nightStart,
  percent,
  seconds,
  sinceEvening,
} from "./time.js";

const WEEK = 7;
const NIGHTS_FOR_SPREAD = 3;

function mean(values) {
  const known = values.filter(Number.isFinite);
  return known.length ? known.reduce((sum, value) => sum + value) / known.length : null;
}

/** The mean time of day and its spread, taken around the dial so that 17:50 and 18:10 give 18:00. */
function usualTime(offsets) {
  if (!offsets.length) return null;
  const angles = offsets.map((offset) => (offset / DAY) * 2 * Math.PI);
  const centre = (Math.atan2(mean(angles.map(Math.sin)), mean(angles.map(Math.cos))) / (2 * Math.PI)) * DAY;
  const unwrapped = offsets.map((offset) => offset - Math.round((offset - centre) / DAY) * DAY);
  const usual = mean(unwrapped);
  const spread = Math.sqrt(mean(unwrapped.map((offset) => (offset - usual) ** 2)));
  return [
    eveningClock(Math.round(usual / MINUTE) * MINUTE),
    offsets.length >= NIGHTS_FOR_SPREAD && html("small", {}, ` ± ${duration(spread / MINUTE)}`),
  ];
}

function averagesCard(reports, person) {
  const complete = reports.filter((report) => !report.incomplete);
  const usual = (field) =>
    usualTime(
      complete.filter(mainSleep).map((report) => sinceEvening(seconds(report[field]), zoneOf(report, person))),
    );
  const figures = [
    ["Asleep", duration(mean(complete.map((report) => report.asleep_min)))],
    ["Efficiency", percent(mean(complete.map((report) => report.efficiency)))],
    ["Fell asleep", usual("asleep")],
    ["Woke up", usual("woke")],
  ];
  const title = complete.length
    ? `Average of ${counted(complete.length, "night")}`
    : "No full night yet";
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
  const cells = windows.filter((window) => window.start >= start && window.start < end).map(cell);
  const times = sleepTimes(report, zone);
  const efficiency = percent(report?.efficiency);
  const detail = report?.incomplete
    ? "incomplete"
    : efficiency && [efficiency, html("span", { class: "spoken" }, " efficiency")];
  return html(
    "li",
    {},
    html(
      "a",
      { class: "raster-row", href, title: times, "data-key": night },
      html(
        "span",
        { class: "day" },
        html("b", {}, dayName(night, { weekday: "short" })),
        " ",
        dayName(night, { day: "numeric" }),
      ),
      html(
        "span",
        {},
        plot("raster", cells, gridLines(ticks)),
        hindsightStrip(sleeps, x),
        html("span", { class: "spoken" }, times ?? "no sleep reported"),
      ),
      html("span", { class: "figures" }, html("b", {}, duration(report?.asleep_min) ?? "–"), " ", detail),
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
      source.windows(user, nightStart(nights[0], zone) - DAY, nightStart(after, zone) + DAY),
      source.nights(user, nights[0], after),
    ]);
    const [first, last] = source.nightRange(person);
    const ticks = [3, 6, 9, 12, 15, 18, 21].map((hours) => [hours / 24, eveningHourMark(hours * HOUR)]);
    const sleeps = reports.flatMap(sleepsOf);
    const rows = nights.map((night) => {
      const report = reports.find((each) => each.night === night);
      const href = link({ view: "night", date: night });
      return rasterRow({ night, windows, sleeps, report, zone: zoneOf(report, person), ticks, href });
    });
    const stepper = {
      title: dateRange(nights[0], lastNight),
      subtitle: zoneName(zone),
      date: lastNight,
      step: WEEK,
    };
    redraw(
      element,
      dateStepper({ ...stepper, first, last, noun: "week", link: (target) => link({ date: target }) }),
      averagesCard(reports, person),
      html(
        "section",
        { class: "card week" },
        html("h2", {}, "Night by night"),
        html("div", { class: "raster-row ruler" }, html("span"), axis(ticks), html("span")),
        html("ol", {}, rows),
        legend([
          ["asleep", "Chance of sleep, live"],
          ["hindsight", "Sleep, in hindsight"],
          ["gap", "No readings"],
        ]),
      ),
    );
  }

  return { element, refresh };
}
