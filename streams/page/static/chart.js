// Charts are SVG shapes stretched to their box, with labels in HTML, so they fit any width unaided.

import { html, svg } from "./dom.js";
import { HOUR, MINUTE, clock, hourMark, sinceEvening } from "./time.js";

const PLOT_WIDTH = 1000;
const PLOT_HEIGHT = 100;
const TICK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360].map((minutes) => minutes * MINUTE);
const MAX_TICKS = 6;

/** A function from a value to its share of the way from `low` to `high`. */
export function scale(low, high) {
  return (value) => (high > low ? Math.min(1, Math.max(0, (value - low) / (high - low))) : 0);
}

const across = (share) => (share * PLOT_WIDTH).toFixed(1);
const point = ([x, y]) => `${across(x)},${((1 - y) * PLOT_HEIGHT).toFixed(1)}`;

export function plot(kind, ...shapes) {
  const viewBox = `0 0 ${PLOT_WIDTH} ${PLOT_HEIGHT}`;
  return svg(
    "svg",
    { class: `plot ${kind}`, viewBox, preserveAspectRatio: "none", "aria-hidden": "true" },
    shapes,
  );
}

export function band(kind, from, until, opacity) {
  const width = Math.max(0, across(until) - across(from)).toFixed(1);
  return svg("rect", { class: kind, x: across(from), width, y: 0, height: PLOT_HEIGHT, opacity });
}

/** Bars of [from, until, height], as one shape. */
export function bars(spans) {
  const outline = ([from, until, y]) =>
    `M${[
      [from, 0],
      [from, y],
      [until, y],
      [until, 0],
    ]
      .map(point)
      .join("L")}Z`;
  return svg("path", { class: "bars", d: spans.map(outline).join("") });
}

/** A line through each run of [x, y] points. The space between runs stays empty: a gap is not a zero. */
export function line(runs, kind = "") {
  const path = (run) => `M${run.map(point).join("L")}h0`;
  return svg("path", { class: `line ${kind}`, d: runs.map(path).join("") });
}

export function area(runs) {
  const path = (run) => `M${[[run[0][0], 0], ...run, [run.at(-1)[0], 0]].map(point).join("L")}Z`;
  return svg("path", { class: "area", d: runs.map(path).join("") });
}

/** Split items into runs in which each one `follows` the one before. */
export function runsOf(items, follows) {
  const runs = [];
  items.forEach((item, index) => {
    if (index && follows(items[index - 1], item)) runs.at(-1).push(item);
    else runs.push([item]);
  });
  return runs;
}

/** Runs of adjoining windows as [x, y] points, each run reaching the edges of its windows. */
export function windowRuns(windows, x, y) {
  return runsOf(windows, (before, next) => before.end === next.start).map((run) => [
    [x(run[0].start), y(run[0])],
    ...run.map((window) => [x((window.start + window.end) / 2), y(window)]),
    [x(run.at(-1).end), y(run.at(-1))],
  ]);
}

/** The published states of some windows, as a coloured strip. */
export function stateStrip(windows, x) {
  const runs = runsOf(windows, (before, next) => before.end === next.start && before.state === next.state);
  return plot(
    "strip",
    runs.map((run) => band(run[0].state, x(run[0].start), x(run.at(-1).end))),
  );
}

/** Sleeps as the reports have them, as a strip to go under the live one. */
export function hindsightStrip(sleeps, x) {
  return plot(
    "strip",
    sleeps.map(([from, until]) => band("hindsight", x(from), x(until))),
  );
}

/** Round local times between two moments, as [share, label] pairs. */
export function timeTicks(from, until, zone) {
  const step = TICK_STEPS.find((size) => (until - from) / size <= MAX_TICKS) ?? TICK_STEPS.at(-1);
  const stride = step < HOUR ? MINUTE : 15 * MINUTE;
  const x = scale(from, until);
  const ticks = [];
  for (let time = Math.ceil(from / stride) * stride; time <= until; time += stride) {
    if (sinceEvening(time, zone) % step === 0)
      ticks.push([x(time), (step < HOUR ? clock : hourMark)(time, zone)]);
  }
  return ticks;
}

export function gridLines(ticks) {
  return svg("path", { class: "grid", d: ticks.map(([x]) => `M${across(x)},0v${PLOT_HEIGHT}`).join("") });
}

export function axis(ticks) {
  const inside = ticks.filter(([x]) => x > 0.04 && x < 0.96);
  const label = ([x, text]) => html("span", { style: { left: `${x * 100}%` } }, text);
  return html("div", { class: "axis", "aria-hidden": "true" }, inside.map(label));
}
