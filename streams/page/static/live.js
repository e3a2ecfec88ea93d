// The entry point of the served page: sign in, then keep the views current.

import { signInForm } from "./connect.js";
import { redraw } from "./dom.js";
import { nightView } from "./night.js";
import { nowView } from "./now.js";
import { pipelineView } from "./pipeline.js";
import { Service, SignInError } from "./service.js";
import { Shell, announce, byId, enableDimming, remembered } from "./shell.js";
import { weekView } from "./week.js";

const REDRAW_DELAY_MS = 300;
const TICK_MS = 5_000;
// "Last heard" and readiness are polled: every tick while either is awaited, otherwise less often.
const TICKS_PER_RELOAD = 6;

let session = null;

class Session {
  #timer;
  #redraw = null;
  #ticks = 0;
  #peopleStale = false;

  constructor(service) {
    const views = {
      now: nowView,
      night: nightView,
      week: weekView,
      ...(service.admin && { pipeline: pipelineView }),
    };
    this.service = service;
    this.shell = new Shell(service, views);
    this.shell.refresh();
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    service
      .follow({
        onConnection: (connected) => {
          showConnection(connected);
          if (connected) this.update({ reloadPeople: true });
        },
        onNews: (name, user, reloadPeople) => {
          const visible = this.shell.shows(user) || (name === "state" && this.shell.route.view === "now");
          if (visible || reloadPeople) this.update({ reloadPeople });
        },
      })
      .catch((error) => this.#fail(error));
  }

  /** Redraw soon. A burst of news makes one redraw, and a hidden tab makes none. */
  update({ reloadPeople }) {
    this.#peopleStale ||= reloadPeople;
    if (document.hidden) return;
    this.#redraw ??= setTimeout(async () => {
      const reload = this.#peopleStale;
      this.#peopleStale = false;
      this.#redraw = null;
      if (reload) await this.service.load().catch((error) => this.#fail(error));
      await this.shell.refresh();
    }, REDRAW_DELAY_MS);
  }

  close() {
    clearInterval(this.#timer);
    clearTimeout(this.#redraw);
    this.service.close();
    this.shell.close();
  }

  #tick() {
    const waiting = this.service.problem || !this.service.people().some((person) => person.last_heard);
    const reloadPeople = waiting || ++this.#ticks % TICKS_PER_RELOAD === 0;
    if (reloadPeople || this.shell.route.view === "pipeline") this.update({ reloadPeople });
  }

  #fail(error) {
    if (session !== this) return;
    if (error instanceof SignInError) signOut(error.message);
    else this.service.reconnect();
  }
}

function showConnection(connected) {
  document.body.classList.toggle("disconnected", connected === false);
  announce("connection", connected === null ? null : connected ? "Live" : "Reconnecting");
}

function showSignIn(problem) {
  session?.close();
  session = null;
  showConnection(null);
  byId("sign-out").hidden = true;
  document.title = "Sign in · sleepstream";
  redraw(byId("view"), signInForm(problem, signIn));
}

function signOut(problem) {
  remembered.set("token", null);
  showSignIn(problem);
}

async function signIn(token) {
  const service = new Service(token);
  try {
    await service.load();
  } catch (error) {
    const revoked = error instanceof SignInError && token === remembered.get("token");
    return (revoked ? signOut : showSignIn)(error.message);
  }
  remembered.set("token", token);
  session?.close();
  session = new Session(service);
  byId("sign-out").hidden = false;
}

/** The token of a sign-in link, taken out of the address bar. A fragment is never sent to a server. */
function takeLinkToken() {
  const query = new URLSearchParams(location.hash.slice(1));
  const token = query.get("token");
  if (token === null) return null;
  query.delete("token");
  history.replaceState(null, "", `${location.pathname}${query.toString() && `#${query}`}`);
  return token;
}

function navigate() {
  const token = takeLinkToken() || (!session && remembered.get("token"));
  if (token) signIn(token);
  else if (session) session.shell.refresh();
  else showSignIn();
}

enableDimming();
byId("sign-out").addEventListener("click", () => signOut());
addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", () => session?.update({ reloadPeople: true }));
navigate();
