// Teaching from a wearable's export or a diary. The person sees how it was read before anything is taught.

import { attempt, choiceRow, noteLine, tell } from "./controls.js";
import { card, command, html, redraw } from "./dom.js";

const LABELS_AT_ONCE = 500;
const DATE_ORDERS = [
  ["dmy", "Day first"],
  ["mdy", "Month first"],
];

export function sleepLogCard(source, user, onTaught) {
  const files = html("input", { type: "file", multiple: true, onchange: () => read() });
  const [preview, note] = [html("div", { class: "stack close" }), noteLine()];

  async function read(dateOrder) {
    redraw(preview);
    if (!files.files.length) return tell(note, "");
    files.disabled = true;
    const work = async () => show(await source.readSleepLog(user, files.files, dateOrder));
    await attempt(note, work, { doing: "Reading… A large export takes a few minutes.", failed: "Nothing was taught" });
    files.disabled = false;
    if (note.textContent.includes("--date-order")) {
      redraw(preview, html("fieldset", {}, html("legend", {}, "How are its dates written?"), choiceRow(DATE_ORDERS, read).element));
    }
  }

  function show({ summary, events }) {
    const button = (text, look, onclick) => html("button", { class: `button ${look}`, onclick }, text);
    redraw(
      preview,
      command(summary),
      html("div", { class: "actions" }, button("Cancel", "", clear), button("Teach these nights", "primary", () => teach(events))),
    );
  }

  function clear() {
    files.value = "";
    redraw(preview);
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
  );
}
