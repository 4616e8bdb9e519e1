// Signing in with a token. The service answers with a cookie, and the page keeps nothing secret.

import { button, el, field, setText } from "../../core/browser/dom.js";
import { preferences } from "../../core/browser/storage.js";
import { request } from "../../core/service/api.js";

export function signIn(room) {
  const token = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const problem = el("p.problem", { role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await request("POST", "session", { token: token.value.trim() });
      preferences.set("signedIn", true);
      token.value = "";
      setText(problem, "");
      room.reconnect();
    } catch (error) {
      setText(problem, error.message);
    }
  };
  return el(
    "form.sign-in.panel.stack",
    { onsubmit, hidden: true },
    el("h2", {}, "Sign in"),
    el(
      "p.muted",
      {},
      "This screen shows nothing until then. An operator token runs the case; a viewer token only watches.",
    ),
    field("Token", token),
    problem,
    el("button.primary", {}, "Sign in"),
  );
}

export function signOut(say) {
  return button("Sign out", async () => {
    try {
      await request("DELETE", "session");
      preferences.set("signedIn", false);
      location.reload();
    } catch (error) {
      say(`You are still signed in. ${error.message}`);
    }
  });
}
