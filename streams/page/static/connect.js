// What the page shows before there is anything to show: signing in, and connecting a phone.

import { html } from "./dom.js";

const command = (text) => html("pre", {}, html("code", {}, text));

export function connectGuide() {
  const address = (path) => new URL(path, location.href).href;
  const way = (title, ...steps) => html("div", {}, html("h3", {}, title), steps);
  const loopback = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  const event = `{"user":"NAME","sensor":"screen","ts":'$(date +%s)',"value":true}`;
  return html(
    "section",
    { class: "card guide" },
    html("h2", {}, "Connect a phone"),
    html(
      "p",
      { class: "quiet" },
      "Choose one way. This page updates by itself when the first reading arrives.",
    ),
    way(
      "Home Assistant",
      html(
        "p",
        {},
        "Phones with the Companion app are found by themselves. Make a long-lived access token in your profile, then start the service with:",
      ),
      command(
        "export SLEEPSTREAM_HOME_ASSISTANT_TOKEN=TOKEN\nsleepstream serve --home-assistant http://homeassistant.local:8123",
      ),
    ),
    way(
      "Sensor Logger",
      html("p", {}, "Add the person, which prints their token:"),
      command("sleepstream user add NAME"),
      html("p", {}, "In the app, turn on HTTP Push, give it this address, and start recording:"),
      command(`${address("v1/sensor-logger")}?token=TOKEN`),
      loopback &&
        html(
          "p",
          { class: "quiet" },
          "A phone cannot reach this address. Start the service with ",
          html("code", { class: "unbroken" }, "--host 0.0.0.0"),
          " and use this computer’s name on your network.",
        ),
    ),
    way(
      "Anything else",
      html("p", {}, "Post readings as JSON:"),
      command(`curl ${address("v1/events")} \\\n  -H 'Authorization: Bearer TOKEN' \\\n  -d '${event}'`),
    ),
  );
}

export function signInForm(problem, signIn) {
  const token = html("input", {
    type: "password",
    name: "token",
    required: true,
    autocomplete: "current-password",
  });
  const submit = (event) => {
    event.preventDefault();
    // People paste the whole sign-in link as often as the token in it.
    signIn(token.value.trim().replace(/^.*[#?&]token=/, ""));
  };
  return html(
    "form",
    { class: "card sign-in", onsubmit: submit },
    html("h1", {}, "Sign in"),
    html("p", { class: "quiet" }, "Open your sign-in link, or paste your token."),
    html("label", {}, "Token", token),
    html("button", { class: "button primary wide" }, "Sign in"),
    problem && html("p", { class: "warning", role: "alert" }, problem),
    html("p", { class: "quiet small" }, "No token yet? On the computer that runs sleepstream:"),
    command("sleepstream user add NAME"),
    html("p", { class: "quiet small" }, "Or, to see the whole household:"),
    command("sleepstream user add --admin"),
  );
}
