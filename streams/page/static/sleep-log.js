// Teaching from a wearable's export or a diary. The person sees how it was read before anything is taught.

import { attempt, button, form, noteLine, tell } from "./controls.js";
import { card, command, html, redraw } from "./dom.js";

const LABELS_AT_ONCE = 500;

// The readers' messages name the flags of `sleepstream label`. Each field stands for one, and appears once it is named.
const FIELDS = [
  { flag: "column", prefix: "bed=", title: "Column for going to bed", always: true },
  { flag: "column", prefix: "wake=", title: "Column for waking", always: true },
  { flag: "column", prefix: "state=", title: "Column for the state", namedBy: "--column state" },
  { flag: "state", title: "What its words mean", example: "dozing=asleep, up=awake", several: true },
  { flag: "date-order", title: "Dates", choices: { dmy: "Day first", mdy: "Month first", ymd: "Year first" } },
  {
    flag: "diary-date",
    title: "A date is that of",
    choices: { evening: "The evening", morning: "The morning", bed: "Going to bed" },
  },
  { flag: "year", title: "Year of the newest date" },
  { flag: "repeated-hour", title: "The hour that came twice", choices: { first: "The first", second: "The second" } },
  { flag: "tz", title: "Zone of its times", example: "Europe/Berlin" },
  { flag: "encoding", title: "Encoding", example: "cp1251" },
];

function field({ flag, prefix = "", title, example, choices, several, always, namedBy = `--${flag}` }) {
  const options = Object.entries({ "": "Not sure", ...choices }).map(([value, text]) => html("option", { value }, text));
  const input = choices ? html("select", {}, options) : html("input", { placeholder: example, autocapitalize: "none" });
  const element = html("label", {}, html("span", {}, title, " ", html("code", { class: "unbroken" }, `--${flag}`)), input);
  return {
    element,
    reset() {
      input.value = "";
      element.hidden = !always;
    },
    heed(message) {
      if (message.includes(namedBy)) element.hidden = false;
    },
    query() {
      const values = (several ? input.value.split(",") : [input.value]).map((text) => text.trim()).filter(Boolean);
      return values.map((value) => [flag.replace("-", "_"), prefix + value]);
    },
  };
}

export function sleepLogCard(source, user, onTaught) {
  const files = html("input", { type: "file", multiple: true, onchange: startOver });
  const [preview, note] = [html("div", { class: "stack close" }), noteLine()];
  const fields = FIELDS.map(field);
  const corrections = html(
    "details",
    { hidden: true },
    html("summary", {}, "Read it another way"),
    form(
      { class: "stack close" },
      read,
      html("div", { class: "fields roomy" }, fields.map((each) => each.element)),
      html("button", { class: "button" }, "Read again"),
    ),
  );

  function startOver() {
    for (const each of fields) each.reset();
    corrections.hidden = true;
    redraw(preview);
    tell(note, "");
    if (files.files.length) read();
  }

  async function read() {
    redraw(preview);
    files.disabled = true;
    const work = async () => show(await source.readSleepLog(user, files.files, fields.flatMap((each) => each.query())));
    const understood = await attempt(note, work, { doing: "Reading… A large export takes a few minutes.", failed: "Nothing was taught" });
    files.disabled = false;
    for (const each of fields) each.heed(note.textContent + preview.textContent);
    corrections.hidden = false;
    corrections.open = !understood;
  }

  function show({ summary, events }) {
    const actions = [button("Cancel", clear), button("Teach these nights", () => teach(events), "primary")];
    redraw(preview, command(summary), html("div", { class: "actions" }, actions));
  }

  function clear() {
    files.value = "";
    startOver();
  }

  function teach(events) {
    clear();
    const work = async () => {
      for (let first = 0; first < events.length; first += LABELS_AT_ONCE) {
        tell(note, `Teaching… ${Math.round((100 * first) / events.length)}%`);
        await source.send(events.slice(first, first + LABELS_AT_ONCE));
      }
      onTaught();
      return "Taught. Bringing the same file again changes nothing.";
    };
    return attempt(note, work, { failed: "Not all was taught; it is safe to try again" });
  }

  return card(
    "Teach from a watch or a diary",
    html(
      "p",
      { class: "quiet" },
      "An export from Apple Health, Fitbit, Oura, Garmin, Withings, Whoop, Samsung Health, Sleep Cycle or AutoSleep, or a table of your own. Nights of any age count. The file is not kept.",
    ),
    html("div", {}, html("label", {}, "Export or diary", files), note),
    preview,
    corrections,
  );
}
