// Sleep probability over the sensor traces, with a cursor that a finger or the arrow keys can move.

import {
  area,
  axis,
  band,
  bars,
  gridLines,
  hindsightStrip,
  line,
  plot,
  runsOf,
  scale,
  stateStrip,
  timeTicks,
  windowRuns,
} from "./chart.js";
import { html, legend } from "./dom.js";
import { chance, clock, percent } from "./time.js";

const significant = (value) => String(Number(value.toPrecision(2)));
const minutesOf = (share) => `${significant(share * 10)} min`;

// `span` is the least range a lane shows, so that the noise of a quiet night is not blown up to full height.
const SENSOR_LANES = [
  { feature: "motion", title: "Movement", span: 2, text: (log) => `${significant(10 ** log)} m/s²` },
  { feature: "sound", title: "Sound", span: 20, text: (level) => `${Math.round(level)} dB` },
  { feature: "light", title: "Light", low: 0, span: 2, text: (log) => `${Math.round(10 ** log - 1)} lux` },
  {
    feature: "steps",
    title: "Steps",
    low: 0,
    span: 100,
    bars: true,
    text: (count) => `${Math.round(count)}`,
  },
  { feature: "screen", title: "Screen on", low: 0, span: 1, bars: true, text: minutesOf },
  { feature: "use", title: "Phone in use", low: 0, span: 1, bars: true, text: minutesOf },
  { feature: "charging", title: "Charging", low: 0, span: 1, bars: true, text: minutesOf },
  { feature: "hint", title: "Other detectors", low: 0, span: 1, text: percent },
];

function lane(title, drawing, describe) {
  const readout = html("span", { class: "readout" });
  const element = html(
    "div",
    { class: "lane" },
    html("div", { class: "lane-title" }, title, readout),
    drawing,
  );
  return { title, element, readout, describe };
}

function inBedStrip(windows, x) {
  const runs = runsOf(windows.filter((window) => window.in_bed), (before, next) => before.end === next.start);
  return runs.length > 0 && plot("strip", runs.map((run) => band("in-bed", x(run[0].start), x(run.at(-1).end))));
}

function probabilityLane(windows, sleeps, expected, x, ticks) {
  const runs = windowRuns(
    windows.filter((window) => window.probability !== null),
    x,
    (window) => window.probability,
  );
  return lane(
    "Chance of sleep",
    [
      plot("tall sleep", expected && band("expected", ...expected.map(x)), gridLines(ticks), area(runs), line(runs)),
      stateStrip(windows, x),
      hindsightStrip(sleeps, x),
      inBedStrip(windows, x),
    ],
    (window) => [chance(window.probability), window.state, window.in_bed && "in bed"].filter(Boolean).join(", "),
  );
}

function sensorLane(sensor, windows, x, ticks) {
  const value = (window) => window.features?.[sensor.feature];
  const known = windows.filter((window) => Number.isFinite(value(window)));
  if (!known.length) return null;
  const low = sensor.low ?? Math.min(...known.map(value));
  const y = scale(low, Math.max(low + sensor.span, ...known.map(value)));
  const runs = windowRuns(known, x, (window) => y(value(window)));
  const shapes = sensor.bars
    ? bars(known.map((window) => [x(window.start), x(window.end), y(value(window))]))
    : [area(runs), line(runs)];
  return lane(
    sensor.title,
    plot(`${sensor.feature} ${sensor.bars ? "short" : ""}`, gridLines(ticks), shapes),
    (window) => (Number.isFinite(value(window)) ? sensor.text(value(window)) : "no reading"),
  );
}

/** `cursor.start` outlives the chart, so that a live update leaves the cursor where it was. */
export function nightChart({ windows, sleeps, expected, from, until, zone, cursor }) {
  const x = scale(from, until);
  const ticks = timeTicks(from, until, zone);
  const lanes = [
    probabilityLane(windows, sleeps, expected, x, ticks),
    ...SENSOR_LANES.map((sensor) => sensorLane(sensor, windows, x, ticks)).filter(Boolean),
  ];
  const caption = html("p", { class: "cursor-time", "aria-hidden": "true" }, "Touch the chart or point at it");
  const needle = html("div", { class: "needle", hidden: true });
  const chart = html(
    "div",
    {
      class: "lanes",
      role: "slider",
      tabindex: 0,
      "data-key": "night-chart",
      "aria-label": "Readings through the night",
      "aria-valuemin": 0,
      "aria-valuemax": windows.length - 1,
      "aria-valuenow": 0,
      onpointerdown: followPointer,
      onpointermove: followPointer,
      onkeydown: followKeys,
    },
    axis(ticks),
    lanes.map((each) => each.element),
    axis(ticks),
    needle,
  );
  const cursorIndex = () => windows.findIndex((window) => window.start === cursor.start);

  function select(index) {
    const window = windows[index];
    cursor.start = window.start;
    caption.textContent = `${clock(window.start, zone)} – ${clock(window.end, zone)}`;
    needle.hidden = false;
    needle.style.left = `${x((window.start + window.end) / 2) * 100}%`;
    for (const each of lanes) each.readout.textContent = each.describe(window);
    const spoken = lanes.map((each) => `${each.title}: ${each.describe(window)}`);
    chart.setAttribute("aria-valuenow", index);
    chart.setAttribute("aria-valuetext", [caption.textContent, ...spoken].join(". "));
  }

  function followPointer(event) {
    const box = chart.getBoundingClientRect();
    const time = from + ((event.clientX - box.left) / box.width) * (until - from);
    const distances = windows.map((window) => Math.abs((window.start + window.end) / 2 - time));
    select(distances.indexOf(Math.min(...distances)));
  }

  function followKeys(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1, PageDown: -6, PageUp: 6, Home: -Infinity, End: Infinity }[
      event.key
    ];
    if (step === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    select(Math.min(windows.length - 1, Math.max(0, cursorIndex() + step)));
  }

  if (cursorIndex() >= 0) select(cursorIndex());
  const key = [
    ["asleep", "Asleep, live"],
    ["awake", "Awake, live"],
    sleeps.length > 0 && ["hindsight", "Sleep, in hindsight"],
    windows.some((window) => window.in_bed) && ["in-bed", "In bed"],
    expected && ["expected", "Likely sleep to come"],
  ];
  return [caption, chart, legend(key)];
}
