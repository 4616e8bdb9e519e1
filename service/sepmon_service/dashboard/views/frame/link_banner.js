// Says that this screen cannot be trusted now: its link is lost, or the monitor has gone quiet.

import { button, el, setAttribute, setText, show } from "../../core/browser/dom.js";
import { icon } from "../../core/browser/icons.js";
import { countdown, duration } from "../../core/format.js";
import { stalled } from "../../core/look.js";

export function linkBanner(room) {
  const [title, text] = [el("b", { role: "alert" }), el("span")];
  const silence = silenceButton(room);
  const node = el(
    "div.banner",
    { "data-kind": "lost", "data-flash": true },
    icon("lost"),
    title,
    text,
    silence.node,
  );
  return {
    node,
    update() {
      const lost = room.link === "lost" || (room.link === "refused" && room.case.id !== null);
      const quiet = stalled(room);
      show(node, lost || quiet);
      setText(title, lost ? "Link lost" : quiet ? "Not updating" : "");
      const unheard = `Nothing here is current. Last heard ${duration(room.unheardS)} ago.`;
      const stale = "The service answers, but a site is not being updated. Check the service.";
      setText(text, lost ? `${unheard} ${room.refusal || "Reconnecting."}` : quiet ? stale : "");
      silence.update();
    },
  };
}

/** The service cannot pause a sound that is about the service, so each screen does it itself. */
export function silenceButton(room) {
  const node = button("", () => room.silence());
  return {
    node,
    update() {
      show(node, room.monitoring && (room.link !== "live" || stalled(room)));
      setText(node, room.silencedS ? `Silenced ${countdown(room.silencedS)}` : "Silence 2 min");
      setAttribute(node, "disabled", room.silencedS > 0);
    },
  };
}
