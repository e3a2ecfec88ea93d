// The Profile view: one person's phones, what has been learned of them, and their settings.

import { tokenGuide } from "./connect.js";
import { attempt, confirmed, form, noteLine, zoneField } from "./controls.js";
import { card, html, name, redraw } from "./dom.js";
import { agreementCard, habitsCard } from "./learned.js";
import { sensorsCard } from "./sensors.js";
import { sleepLogCard } from "./sleep-log.js";

// A gateway reads a profile from Kafka, so it is not asked at every redraw.
const PROFILE_LASTS_MS = 25_000;
const WHILE_CHANGING_MS = 2_000;
const TEACHING_SHOWS_WITHIN_MS = 60_000;

function save(blob, fileName) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function settingsCard(source, { user, zone }, link, onNewToken) {
  const [field, note] = [zoneField(zone), noteLine()];
  const button = (text, onclick, look = "") => html("button", { class: `button ${look}`, onclick }, text);

  async function setZone() {
    const value = field.input.value.trim();
    await source.send([{ user, sensor: "zone", ts: source.now(), value }]);
    await source.load();
    return `Saved: ${value}, from now on.`;
  }

  async function exportAll() {
    save(await source.export(user), `sleepstream-${user}.json`);
    return "Exported.";
  }

  async function replaceToken() {
    const consequence = "Phones and browsers that use an earlier token stop working until they get the new one. Home Assistant needs none.";
    if (!(await confirmed(["Make a new token for ", name(user), "?"], consequence, "Make a new token"))) return;
    if (await attempt(note, () => source.issueToken({ user, replace: true }))) onNewToken();
  }

  async function remove() {
    const consequence = "Their nights, their token and all that was learned are removed for good.";
    if (!(await confirmed(["Delete ", name(user), "?"], consequence, "Delete for good"))) return;
    if (await attempt(note, () => source.remove(user), { doing: "Deleting…", failed: "Not deleted" }))
      location.hash = link({ view: "setup", user: null });
  }

  return card(
    "Settings",
    form({ class: "with-button" }, () => attempt(note, setZone), field.element, html("button", { class: "button" }, "Save zone")),
    html(
      "div",
      {},
      html(
        "div",
        { class: "buttons" },
        source.admin && button("New token", replaceToken),
        button("Export", () => attempt(note, exportAll, { doing: "Exporting…", failed: "Not exported" })),
        button("Delete", remove, "danger"),
      ),
      note,
    ),
  );
}

export function profileView({ source, person, link }) {
  const { user } = person;
  const [connect, sensors, learned] = [html("div"), html("div"), html("div", { class: "stack" })];
  const problem = html("p", { class: "warning", role: "status" });
  const drawn = new Map();
  let [asked, taught, heard, loading] = [-Infinity, -Infinity, false, false];

  function drawConnect(open) {
    const token = source.tokenOf(user);
    const shownOnce = source.admin && html("p", { class: "quiet small" }, "This token cannot be shown again once you close or reload the page.");
    const guide = () => [tokenGuide(source, user, token), shownOnce];
    const inside = html("div", { class: "stack close" });
    const ontoggle = (event) => redraw(inside, event.target.open && guide());
    const absent = source.hasLink("Home Assistant")
      ? "A phone with the Home Assistant app needs nothing more. For another app, choose New token under Settings."
      : "A token is shown only when it is made. For a QR code, choose New token under Settings.";
    const content = token
      ? html("details", { open, ontoggle }, html("summary", {}, "QR code and addresses"), inside)
      : html("p", { class: "quiet" }, absent);
    redraw(connect, card("Connect a phone", content));
  }

  async function load() {
    const changing = !heard || performance.now() - taught < TEACHING_SHOWS_WITHIN_MS;
    if (loading || performance.now() - asked < (changing ? WHILE_CHANGING_MS : PROFILE_LASTS_MS)) return;
    [asked, loading] = [performance.now(), true];
    try {
      const { sensors: devices, ...rest } = await source.profile(user);
      heard = Object.keys(devices).length > 0;
      redraw(sensors, sensorsCard(devices, source.now()));
      // Drawing the same again would close what has been opened.
      if (drawn.get(learned) !== JSON.stringify(rest)) redraw(learned, habitsCard(rest), agreementCard(rest));
      drawn.set(learned, JSON.stringify(rest));
      problem.textContent = "";
    } catch (error) {
      problem.textContent = `Sensors and habits cannot be read just now: ${error.message}`;
    }
    loading = false;
  }

  function onTaught() {
    [asked, taught] = [-Infinity, performance.now()];
    load();
  }

  function onNewToken() {
    drawConnect(true);
    connect.querySelector("summary").focus();
  }

  drawConnect(source.admin || !person.last_heard);
  const element = html(
    "div",
    { class: "stack profile" },
    html("h1", {}, name(user)),
    problem,
    html(
      "div",
      { class: "pair" },
      html("div", { class: "stack" }, connect, sensors, settingsCard(source, person, link, onNewToken)),
      html("div", { class: "stack" }, learned, sleepLogCard(source, user, onTaught)),
    ),
  );
  // The rest of the view does not wait for the profile.
  return { element, refresh: () => void load() };
}
