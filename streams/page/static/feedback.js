// Corrections and ratings, sent as ordinary `label` and `rating` events.

import { html } from "./dom.js";
import { mainSleep } from "./report.js";
import { DAY, HOUR, MINUTE, addDays, clock, duration, inputTime, nightStart, sleepInNight } from "./time.js";

const LABEL_REACH = 3 * DAY;
const LONGEST_SLEEP = 20 * HOUR;
const RATINGS = ["Very poor", "Poor", "Fair", "Good", "Very good"];

/** Send events and say in `note` how it went. Resolves to whether they were accepted. */
export async function sendFeedback(source, events, note, success) {
  note.className = "note";
  note.textContent = "Saving…";
  try {
    await source.send(events);
    note.textContent = success;
    return true;
  } catch (error) {
    complain(note, `Not saved: ${error.message}`);
    return false;
  }
}

function complain(note, text) {
  note.className = "note warning";
  note.textContent = text;
}

/** The sleep itself, and waking for whatever the report counted as sleep on either side of it. */
function correctionSpans([from, until], reported) {
  const spans = [{ value: "asleep", from, until }];
  if (!reported) return spans;
  const before = { value: "awake", from: reported[0], until: Math.min(from, reported[1]) };
  const after = { value: "awake", from: Math.max(until, reported[0]), until: reported[1] };
  return [...[before, after].filter((span) => span.until - span.from >= MINUTE), ...spans];
}

function timesForm(source, { user, zone }, night) {
  const timeInput = () => html("input", { type: "time", required: true });
  const [asleep, woke] = [timeInput(), timeInput()];
  const note = html("p", { class: "note", role: "status" });
  let reported = null;
  let edited = false;

  async function save(event) {
    event.preventDefault();
    const [from, until] = sleepInNight(asleep.value, woke.value, night, zone);
    const ts = source.now();
    if (until - from > LONGEST_SLEEP)
      return complain(note, `Not saved: that is ${duration((until - from) / MINUTE)} of sleep.`);
    if (until > ts) return complain(note, `Not saved: ${clock(until, zone)} is still to come in this night.`);
    const labels = correctionSpans([from, until], reported).map((span) => ({
      user,
      sensor: "label",
      ts,
      ...span,
    }));
    const saved = `Saved: ${duration((until - from) / MINUTE)}, ${clock(from, zone)} – ${clock(until, zone)}.`;
    if (await sendFeedback(source, labels, note, saved)) edited = false;
  }

  const element = html(
    "form",
    { onsubmit: save, oninput: () => (edited = true) },
    html(
      "div",
      { class: "fields" },
      html("label", {}, "Fell asleep", asleep),
      html("label", {}, "Woke up", woke),
    ),
    html("button", { class: "button primary wide" }, "Save times"),
    note,
  );

  function follow(report) {
    reported = mainSleep(report);
    if (reported && !edited) [asleep.value, woke.value] = reported.map((time) => inputTime(time, zone));
  }

  return { element, follow };
}

function ratingForm(source, { user, zone }, night) {
  const note = html("p", { class: "note", role: "status" });
  const buttons = RATINGS.map((name, index) =>
    html("button", { class: "button", "aria-pressed": "false", onclick: () => rate(index + 1) }, name),
  );
  const element = html(
    "fieldset",
    { hidden: true },
    html("legend", {}, "How did you sleep?"),
    html("div", { class: "ratings" }, buttons),
    note,
  );

  function press(value) {
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", String(index + 1 === value)));
  }

  async function rate(value) {
    // A rating is about the night before its time, so a past night's is dated within that night's last hour.
    // The time still varies, or going back to an earlier answer would be dropped as a repeat.
    const [now, nightEnd] = [source.now(), nightStart(addDays(night, 1), zone)];
    const rating = {
      user,
      sensor: "rating",
      ts: now < nightEnd ? now : nightEnd - HOUR + (now % HOUR),
      value,
    };
    if (await sendFeedback(source, [rating], note, `Saved: ${RATINGS[value - 1].toLowerCase()}.`))
      press(value);
  }

  function follow(report) {
    element.hidden = !report;
    if (report?.rating) press(report.rating);
  }

  return { element, follow };
}

/** Built once for a night and then told of each report, so that an update never wipes what is being typed. */
export function feedbackCard(source, person, night) {
  const reachable = source.now() - nightStart(addDays(night, 1), person.zone) < LABEL_REACH;
  const forms = reachable ? [timesForm(source, person, night), ratingForm(source, person, night)] : [];
  const text = reachable
    ? "Confirm or correct the times, and sleepstream learns your habits."
    : "Nights can be corrected and rated for three days.";
  const element = html(
    "section",
    { class: "card feedback" },
    html("h2", {}, "Was this right?"),
    html("p", { class: "quiet" }, text),
    forms.map((form) => form.element),
  );
  return { element, follow: (report) => forms.forEach((form) => form.follow(report)) };
}
