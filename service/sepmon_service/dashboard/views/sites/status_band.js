// A site's headline: colour, shape and word together.

import { el, setAttribute, setText } from "../../core/browser/dom.js";
import { icon, setIcon } from "../../core/browser/icons.js";

export function statusBand() {
  const mark = icon("waiting");
  const word = el("span.word");
  const node = el("div.band", {}, mark, word);
  return {
    node,
    update(look) {
      setAttribute(node, "data-look", look.kind);
      setAttribute(node, "data-priority", look.priority);
      setAttribute(node, "data-was", look.was);
      setAttribute(node, "data-flash", Boolean(look.unacknowledged));
      setAttribute(node, "data-long", /\w{10}/.test(look.word));
      setIcon(mark, look.kind);
      setText(word, look.word);
    },
  };
}
