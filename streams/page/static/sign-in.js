// What the page shows to someone who has not signed in.

import { command, html } from "./dom.js";

/** The secret in a link or in pasted text, as {claim} or {token}. People paste a whole link as often as not. */
export function credentialsIn(text) {
  const [, kind, secret] = text.match(/[#?&](claim|token)=([^&\s]*)/) ?? [null, "token", text.trim()];
  return { [kind]: secret };
}

export function signInForm(problem, signIn) {
  const token = html("input", { type: "password", name: "token", required: true, autocomplete: "current-password" });
  const submit = (event) => {
    event.preventDefault();
    signIn(credentialsIn(token.value));
  };
  return html(
    "form",
    { class: "card sign-in", onsubmit: submit },
    html("h1", {}, "Sign in"),
    html("label", {}, "Token or sign-in link", token),
    html("button", { class: "button primary wide" }, "Sign in"),
    problem && html("p", { class: "warning", role: "alert" }, problem),
    html("h2", {}, "First time here?"),
    html(
      "p",
      { class: "quiet small" },
      "Open the link that ",
      html("code", {}, "sleepstream serve"),
      " printed when it started. If someone else set this up, ask them for your link.",
    ),
    html("h2", {}, "Lost the admin’s token?"),
    html("p", { class: "quiet small" }, "Make a new one on the computer that runs sleepstream:"),
    command("sleepstream user add --admin --replace"),
  );
}
