// Which of a phone's sensors arrive, and what each missing one would add.

import { card, html, icon, name } from "./dom.js";
import { DAY, ago } from "./time.js";

// A sensor that reports only changes may rightly be quiet over a weekend.
const QUIET_AFTER = 3 * DAY;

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
  // These add too little to be missed.
  ["Battery", ["battery"]],
  ["Brightness", ["brightness"]],
  ["Proximity", ["proximity"]],
  ["Calls", ["call"]],
  ["Messages", ["sms"]],
  ["Apps", ["app"]],
];

// These tell of the person and not of a phone, so one device that sends them is enough.
const OF_THE_PERSON = ["hint", "home"];

function explained(heading, signals, text) {
  const entry = (signal) => [html("dt", {}, signal.title), html("dd", { class: "quiet" }, text(signal))];
  return signals.length > 0 && [html("h4", {}, heading), html("dl", { class: "explained" }, signals.map(entry))];
}

function deviceSection(device, heard, isMain, anywhere, now) {
  const newest = Math.max(...Object.values(heard));
  const lastHeard = (sensors) => Math.max(0, ...sensors.map((sensor) => heard[sensor] ?? 0));
  const signals = SIGNALS.map(([title, sensors, adds]) => ({ title, sensors, adds, at: lastHeard(sensors) }));
  const isPhone = Object.keys(heard).some((sensor) => !OF_THE_PERSON.includes(sensor));
  const sentElsewhere = (sensor) => OF_THE_PERSON.includes(sensor) && anywhere.has(sensor);
  const arriving = signals.filter(({ at }) => at > newest - QUIET_AFTER);
  const quiet = signals.filter(({ at }) => at > 0 && at <= newest - QUIET_AFTER);
  const missing = signals.filter(({ at, adds, sensors }) => isPhone && adds && !at && !sensors.some(sentElsewhere));
  const chip = ({ title, at }) => html("li", { class: "chip", title: `Last heard ${ago(now - at)}` }, icon("yes"), title);
  return html(
    "div",
    { class: "device stack close" },
    html(
      "div",
      { class: "title" },
      html("h3", {}, name(device || (isMain ? "Phone" : "Unnamed device"))),
      html("span", { class: "quiet small" }, `newest reading ${ago(now - newest)}`),
    ),
    html("ul", { class: "chips", "aria-label": "Arriving" }, arriving.map(chip)),
    explained("Quiet lately", quiet, ({ at }) => `Last heard ${ago(now - at)}. It has not changed since, or is no longer sent.`),
    isMain
      ? explained("Missing, and what each would add", missing, ({ adds }) => adds)
      : missing.length > 0 && html("p", { class: "quiet small" }, `Missing: ${missing.map(({ title }) => title).join(", ")}.`),
  );
}

export function sensorsCard(devices, now) {
  const count = ([, sensors]) => Object.keys(sensors).length;
  const heard = Object.entries(devices).filter(count).sort((one, other) => count(other) - count(one));
  const anywhere = new Set(heard.flatMap(([, sensors]) => Object.keys(sensors)));
  const text = heard.length
    ? "Any mix of sensors works. Not every phone has them all: an iPhone does not tell of its screen, light or alarm."
    : "No phone has been heard yet. This fills in by itself when the first reading arrives.";
  return card(
    "Sensors",
    heard.map(([device, sensors], index) => deviceSection(device, sensors, index === 0, anywhere, now)),
    html("p", { class: "quiet small" }, text),
  );
}
