// Corrections and ratings, sent as ordinary `label` and `rating` events.

import { attempt, choiceRow, complain, noteLine } from "./controls.js";
import { html } from "./dom.js";
import { mainSleep } from "./report.js";
import { DAY, HOUR, MINUTE, addDays, clock, duration, inputTime, nightStart, sleepInNight } from "./time.js";

const REPORTS_REVISED_FOR = 3 * DAY;
const LONGEST_SLEEP = 20 * HOUR;
const RATINGS = ["Very poor", "Poor", "Fair", "Good", "Very good"];
// The rating comes first: the others are sent with it.
const QUESTIONS = {
  value: ["How did you sleep?", RATINGS.map((text, index) => [index + 1, text])],
  disturbances: ["How often was your sleep disturbed?", [0, 1, 2, 3, 4, 5].map((n) => [n, n < 5 ? `${n}` : "5+"])],
  sleepiness: ["How sleepy were you in the day?", ["Not at all", "A little", "Quite", "Very"].map((text, n) => [n, text])],
};

/** Send events and say in `note` how it went. Resolves to whether they were accepted. */
export const sendFeedback = (source, events, note, success) =>
  attempt(note, () => source.send(events).then(() => success));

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
  const note = noteLine();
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
  const note = noteLine();
  const answers = {};
  const questions = Object.entries(QUESTIONS).map(([field, [text, choices]]) => {
    const row = choiceRow(choices, (value) => answer({ [field]: value }));
    return { field, row, element: html("fieldset", {}, html("legend", {}, text), row.element) };
  });
  const element = html("div", { class: "questions", hidden: true }, questions.map((each) => each.element), note);
  let sending = Promise.resolve();

  function draw() {
    for (const { field, row, element } of questions) {
      row.press(answers[field]);
      element.hidden = field !== "value" && !answers.value;
    }
  }

  // In turn, so that each rating carries the answers before it.
  const answer = (given) => (sending = sending.then(() => send(given)));

  async function send(given) {
    // A rating is about the night before its time, so a past night's is dated within that night's last hour.
    // The time still varies, or going back to an earlier answer would be dropped as a repeat.
    const [now, nightEnd] = [source.now(), nightStart(addDays(night, 1), zone)];
    const ts = now < nightEnd ? now : nightEnd - HOUR + (now % HOUR);
    const rating = { user, sensor: "rating", ts, ...answers, ...given };
    const saved = given.value ? `Saved: ${RATINGS[given.value - 1].toLowerCase()}.` : "Saved.";
    if (await sendFeedback(source, [rating], note, saved)) Object.assign(answers, given);
    draw();
  }

  function follow(report) {
    element.hidden = !report;
    if (report?.rating) answers.value ??= report.rating;
    draw();
  }

  return { element, follow };
}

/** Built once for a night and then told of each report, so that an update never wipes what is being typed. */
export function feedbackCard(source, person, night) {
  const recent = source.now() - nightStart(addDays(night, 1), person.zone) < REPORTS_REVISED_FOR;
  const forms = [timesForm, ...(recent ? [ratingForm] : [])].map((make) => make(source, person, night));
  const text = recent
    ? "Confirm or correct the times, and sleepstream learns your habits."
    : "This night is too old for its report to change, but its times still teach your hours.";
  const element = html(
    "section",
    { class: "card feedback" },
    html("h2", {}, "Was this right?"),
    html("p", { class: "quiet" }, text),
    forms.map((form) => form.element),
  );
  return { element, follow: (report) => forms.forEach((form) => form.follow(report)) };
}
