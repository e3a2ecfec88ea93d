// The entry point of the file that `replay --html` writes: the records are in the document.

import { card, html, redraw } from "./dom.js";
import { nightView } from "./night.js";
import { mainSleep } from "./report.js";
import { Shell, byId, enableDimming } from "./shell.js";
import { knownZone, nightOf } from "./time.js";
import { weekView } from "./week.js";

class Recording {
  live = false;
  #people;

  constructor(people) {
    this.#people = new Map(
      people.map((person) => [person.user, { ...person, zone: knownZone(person.zone) }]),
    );
  }

  people() {
    return [...this.#people.values()];
  }

  windows(user, from, until) {
    return this.#people.get(user).windows.filter((window) => window.start >= from && window.start < until);
  }

  nights(user, from, until) {
    return this.#people.get(user).nights.filter((report) => report.night >= from && report.night < until);
  }

  nightRange({ windows, zone }) {
    return [windows[0], windows.at(-1)].map((window) => nightOf(window.start, zone));
  }

  newestNight(person) {
    return person.nights.findLast(mainSleep)?.night ?? this.nightRange(person)[1];
  }
}

const recorded = JSON.parse(byId("records").textContent);
enableDimming();
if (recorded.length) {
  const shell = new Shell(new Recording(recorded), { night: nightView, week: weekView });
  addEventListener("hashchange", () => shell.refresh());
  shell.refresh();
} else {
  redraw(
    byId("view"),
    card("Nothing to show", html("p", {}, "The recording was too short to fill a ten-minute window.")),
  );
}
