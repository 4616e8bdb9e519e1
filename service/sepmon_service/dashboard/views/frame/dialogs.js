// Asking before a step that cannot be undone, and saying when a step failed.

import { button, el, setText, show } from "../../core/browser/dom.js";

/** Resolves to whether the user agreed. The focus starts on Cancel. */
export function ask(title, text, verb, ...controls) {
  const dialog = el("dialog", { "aria-label": title });
  const choices = [
    button("Cancel", () => dialog.close(), { autofocus: true }),
    button(verb, () => dialog.close("yes"), { class: "primary" }),
  ];
  const row = el("div.row", {}, ...choices);
  dialog.append(el("div.stack", {}, el("h2", {}, title), el("p", {}, text), ...controls, row));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** A message that stays until it is dismissed or withdrawn. */
export function notice() {
  const text = el("span");
  const node = el("div.notice", { role: "alert", hidden: true }, text);
  const say = (message) => {
    setText(text, message);
    show(node, Boolean(message));
  };
  node.append(button("Dismiss", () => say("")));
  return { node, say };
}
