// Whether this browser can sound, and the way to make it.

import { el, setAttribute, setText } from "../../core/browser/dom.js";
import { icon, setIcon } from "../../core/browser/icons.js";

export function soundControl(sound) {
  const [mark, label] = [icon("muted"), el("span")];
  const node = el("button", { type: "button", onclick: () => sound.test() }, mark, label);
  return {
    node,
    update() {
      setIcon(mark, sound.armed ? "sound" : "muted");
      setText(label, sound.armed ? "Test sound" : "SOUND IS OFF: tap to turn on");
      setAttribute(node, "class", sound.armed ? null : "attention");
    },
  };
}
