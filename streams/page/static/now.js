// The Now view: who is asleep, since when, how sure and why.

import { area, axis, gridLines, line, plot, scale, stateStrip, timeTicks, windowRuns } from "./chart.js";
import { connectGuide } from "./connect.js";
import { facts, html, icon, redraw } from "./dom.js";
import { sendFeedback } from "./feedback.js";
import { DAY, MINUTE, ago, chance, duration, moment, seconds } from "./time.js";

const MAX_CARDS = 12;
const STATE_NAMES = { asleep: "Asleep", awake: "Awake", unknown: "Unknown" };

const stateOf = (person) => person.state?.state ?? "unknown";

/** How sure the state is: from the newest window if that came after the change, else from the change itself. */
function certainty(record, windows) {
  if (!record || record.state === "unknown") return null;
  const newest = windows.at(-1);
  const { probability } = newest && newest.end > seconds(record.ts) ? newest : record;
  if (!Number.isFinite(probability)) return null;
  return chance(record.state === "asleep" ? probability : 1 - probability);
}

function lastDay(windows, zone, now) {
  const x = scale(now - DAY, now);
  const ticks = timeTicks(now - DAY, now, zone);
  const runs = windowRuns(
    windows.filter((window) => window.probability !== null),
    x,
    (window) => window.probability,
  );
  return [
    html("div", { class: "lane-title" }, "Chance of sleep, last 24 hours"),
    plot("sleep", gridLines(ticks), area(runs), line(runs)),
    stateStrip(windows, x),
    axis(ticks),
  ];
}

function personCard(source, user, link) {
  const details = html("div");
  const note = html("p", { class: "note", role: "status" });
  const say = (value, look, text, thanks) => {
    const send = () =>
      sendFeedback(source, [{ user, sensor: "label", ts: source.now(), value }], note, thanks);
    return html("button", { class: `button ${look}`, onclick: send }, icon(look), text);
  };
  const element = html(
    "section",
    { class: "card person", "aria-label": user },
    html("h2", {}, html("bdi", {}, user)),
    details,
    html(
      "div",
      { class: "actions" },
      say("in_bed", "asleep", "Going to bed", "Saved. Sleep well."),
      say("awake", "awake", "I’m awake", "Saved: awake."),
    ),
    note,
  );

  let windows = [];

  function draw(person, freshWindows) {
    windows = freshWindows ?? windows;
    const { state: record, zone } = person;
    const [state, now] = [stateOf(person), source.now()];
    const since = record && seconds(record.since);
    const waiting = person.last_heard
      ? "The first decision takes about ten minutes."
      : "No phone has been heard yet.";
    const lasted = record && duration(Math.max(0, now - since) / MINUTE);
    element.dataset.state = state;
    redraw(
      details,
      html(
        "div",
        { class: "state" },
        icon(state),
        html(
          "div",
          {},
          html("p", { class: "headline" }, STATE_NAMES[state]),
          html(
            "p",
            { class: "quiet" },
            record
              ? [`since ${moment(since, zone, now)} · `, html("span", { class: "unbroken" }, lasted)]
              : waiting,
          ),
        ),
      ),
      facts([
        ["How sure", certainty(record, windows)],
        ["Phone last heard", person.last_heard ? ago(now - seconds(person.last_heard)) : "never"],
        record?.because?.length > 0 && [
          `Why, at ${moment(seconds(record.ts), zone, now)}`,
          record.because.join(", "),
        ],
      ]),
      windows.length > 0 &&
        html(
          "a",
          { class: "last-day", href: link({ view: "night", user }), "data-key": "last-day" },
          lastDay(windows, zone, now),
        ),
    );
  }

  return { element, draw };
}

function householdSummary(people) {
  if (people.length === 1) return "Now";
  const asleep = people.filter((person) => stateOf(person) === "asleep").length;
  if (asleep === people.length) return "Everyone is asleep";
  if (people.every((person) => stateOf(person) === "awake")) return "Everyone is awake";
  return `${asleep} of ${people.length} asleep`;
}

export function nowView({ source, link, refresh: askToRefresh }) {
  const title = html("h1");
  const prompt = "Find a person";
  const search = html("input", {
    type: "search",
    "aria-label": prompt,
    placeholder: prompt,
    oninput: askToRefresh,
  });
  const grid = html("div", { class: "people" });
  const remainder = html("p", { class: "quiet" });
  const guide = connectGuide();
  const element = html(
    "div",
    { class: "stack" },
    html("div", { class: "title" }, title, search),
    grid,
    remainder,
    guide,
  );
  let cards = new Map();

  async function refresh() {
    const people = source.people();
    const matching = people.filter((person) =>
      person.user.toLowerCase().includes(search.value.toLowerCase()),
    );
    const shown = matching.slice(0, MAX_CARDS);
    const histories = await Promise.all(shown.map((person) => source.lastDay(person.user)));

    cards = new Map(shown.map(({ user }) => [user, cards.get(user) ?? personCard(source, user, link)]));
    shown.forEach((person, index) => cards.get(person.user).draw(person, histories[index]));
    const elements = [...cards.values()].map((each) => each.element);
    const unmoved =
      elements.length === grid.children.length && elements.every((each, at) => each === grid.children[at]);
    if (!unmoved) grid.replaceChildren(...elements);

    title.textContent = people.length ? householdSummary(people) : "Nobody here yet";
    search.hidden = people.length <= MAX_CARDS && !search.value;
    remainder.hidden = search.hidden;
    remainder.textContent = `Showing ${shown.length} of ${people.length} people.`;
    guide.hidden = people.some((person) => person.last_heard || person.state);
  }

  return { element, refresh, shows: (user) => cards.has(user) };
}
