// Which of a phone's sensors arrive, and what each missing one would add.

import { card, html, icon, name } from "./dom.js";
import { DAY, ago } from "./time.js";

// A sensor that reports only changes may rightly be quiet over a weekend.
const STOPPED_AFTER = 3 * DAY;

// Most useful first. Any one of a row's sensors will do.
const SIGNALS = [
  ["Screen", ["screen", "locked"], "Tells of waking within moments, and of reading in bed."],
  ["Charger", ["charging"], "Marks going to bed and getting up, if the phone charges at night."],
  ["Movement", ["accelerometer", "motion"], "Tells a phone at rest from one that is carried, and shows restless nights."],
  ["Light", ["light"], "Tells a dark bedroom from a quiet evening with the lamp on."],
  ["Activity", ["activity", "steps"], "Notices getting up, or being out, without using the phone."],
  ["Do not disturb", ["dnd"], "Marks bedtime, if it is switched on for the night."],
  ["Next alarm", ["alarm"], "Makes the expected time of waking more exact."],
  ["Home or away", ["home", "wifi", "location"], "Keeps a night out from counting as sleep."],
  ["Sound", ["sound"], "Tells a quiet room from talk or a film."],
  ["Another detector", ["hint"], "A second opinion, from a bed sensor or Android’s sleep confidence."],
];
const OTHERS = { battery: "Battery", brightness: "Brightness", proximity: "Proximity", call: "Calls", sms: "Messages", app: "Apps" };

// These tell of the person and not of a phone, so one device that sends them is enough.
const OF_THE_PERSON = ["hint", "home"];

function deviceSection(device, heard, anywhere, now) {
  const newest = Math.max(...Object.values(heard));
  const rows = [...SIGNALS, ...Object.entries(OTHERS).map(([sensor, title]) => [title, [sensor]])];
  const signals = rows.map(([title, sensors, adds]) => ({ title, adds, sensors, at: Math.max(0, ...sensors.map((sensor) => heard[sensor] ?? 0)) }));
  const arrives = ({ at }) => at > newest - STOPPED_AFTER;
  const isPhone = Object.keys(heard).some((sensor) => !OF_THE_PERSON.includes(sensor));
  const sentElsewhere = ({ sensors, at }) => !at && sensors.some((sensor) => OF_THE_PERSON.includes(sensor) && anywhere.has(sensor));
  const missing = signals.filter((signal) => isPhone && signal.adds && !arrives(signal) && !sentElsewhere(signal));
  const chip = ({ title, at }) => html("li", { class: "chip", title: `Last heard ${ago(now - at)}` }, icon("yes"), title);
  const gap = ({ title, adds, at }) => [
    html("dt", {}, title),
    html("dd", { class: "quiet" }, at > 0 && html("span", { class: "caution" }, `Last heard ${ago(now - at)}. `), adds),
  ];
  return html(
    "div",
    { class: "device stack close" },
    html(
      "div",
      { class: "title" },
      html("h3", {}, name(device || "Phone")),
      html("span", { class: "quiet small" }, `heard ${ago(now - newest)}`),
    ),
    html("ul", { class: "chips", "aria-label": "Arriving" }, signals.filter(arrives).map(chip)),
    missing.length > 0 && [html("h4", {}, "Missing"), html("dl", { class: "missing" }, missing.map(gap))],
  );
}

export function sensorsCard(devices, now) {
  const heard = Object.entries(devices).filter(([, sensors]) => Object.keys(sensors).length);
  const anywhere = new Set(heard.flatMap(([, sensors]) => Object.keys(sensors)));
  const text = heard.length
    ? "Any mix of sensors works. Not every phone has them all: an iPhone does not tell of its screen, light or alarm."
    : "No phone has been heard yet. This fills in by itself when the first reading arrives.";
  return card(
    "Sensors",
    heard.map(([device, sensors]) => deviceSection(device, sensors, anywhere, now)),
    html("p", { class: "quiet small" }, text),
  );
}
