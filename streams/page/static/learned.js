// What has been learned of a person, and how well the decisions agreed with their labels.

import { axis, band, gridLines, plot } from "./chart.js";
import { card, facts, html, legend } from "./dom.js";
import { DAY, HOUR, counted, dayName, eveningClock, eveningHourMark, percent, readingSinceEvening } from "./time.js";

const RECENT_NIGHTS = 14;

function hoursRow(title, usual, ticks) {
  const [from, until] = [usual.asleep, usual.awake].map(readingSinceEvening);
  const spans = from <= until ? [[from, until]] : [[0, until], [from, DAY]];
  return html(
    "div",
    { class: "lane" },
    html("div", { class: "lane-title" }, title, html("span", { class: "readout" }, `${eveningClock(from)} – ${eveningClock(until)}`)),
    plot("raster hours", band("heard", 0, 1), spans.map((span) => band("asleep", span[0] / DAY, span[1] / DAY)), gridLines(ticks)),
  );
}

/** A title beside two bars, each [look, what it is, share]. */
function comparison(title, ...shares) {
  const bar = ([look, text, share]) => [
    html("span", { class: `meter ${look}` }, html("span", { style: { width: `${share * 100}%` } })),
    html("span", { class: "readout" }, html("span", { class: "spoken" }, `${text}: `), percent(share)),
  ];
  return html("li", {}, html("span", {}, title), shares.map(bar));
}

export function habitsCard({ hours, routine, nights_learned: nights }) {
  const ticks = [3, 6, 9, 12, 15, 18, 21].map((hour) => [hour / 24, hour % 6 ? "" : eveningHourMark(hour * HOUR)]);
  const habit = ({ text, asleep, awake }) =>
    comparison(text[0].toUpperCase() + text.slice(1), ["asleep", "of sleep", asleep], ["awake", "of waking", awake]);
  return card(
    "Hours and routine",
    html(
      "p",
      { class: "quiet" },
      nights || hours
        ? `Learned from ${counted(Math.round(nights), "night")}.`
        : "Nothing is learned yet. Every night teaches a little, and a corrected night teaches more.",
    ),
    hours && html("div", {}, hoursRow("Weekdays", hours.weekdays, ticks), hoursRow("Weekends", hours.weekends, ticks), axis(ticks)),
    routine.length > 0 && [
      html("ul", { class: "comparisons routine" }, routine.map(habit)),
      legend([
        ["asleep", "Share of time asleep"],
        ["awake", "Share of time awake"],
      ]),
    ],
  );
}

export function agreementCard({ agreement }) {
  const title = "Agreement with your labels";
  if (!agreement.length) {
    const text = "Confirm or correct a night, or bring a watch’s export, and see here how often sleepstream was right.";
    return card(title, html("p", { class: "quiet" }, text));
  }
  const total = (value) => agreement.reduce((sum, night) => sum + value(night) * night.windows, 0);
  const overall = (field) => percent(total((night) => night[field]) / total(() => 1));
  const row = (night) =>
    comparison(
      dayName(night.night, { weekday: "short", day: "numeric", month: "short" }),
      ["asleep", "sleepstream", night.model],
      ["clock", "the clock alone", night.clock],
    );
  const earlier = agreement.slice(0, -RECENT_NIGHTS).reverse();
  return card(
    title,
    facts([["sleepstream", overall("model")], ["The clock alone", overall("clock")], ["Nights", agreement.length]], "large three"),
    html("ol", { class: "comparisons agreement" }, agreement.slice(-RECENT_NIGHTS).reverse().map(row)),
    earlier.length > 0 &&
      html("details", {}, html("summary", {}, "Earlier nights"), html("ol", { class: "comparisons" }, earlier.map(row))),
    legend([
      ["asleep", "sleepstream"],
      ["clock", "The clock alone"],
    ]),
    html(
      "p",
      { class: "quiet small" },
      "The share of labelled time that was decided rightly, before the label came. The clock alone guesses from the time of day.",
    ),
  );
}
