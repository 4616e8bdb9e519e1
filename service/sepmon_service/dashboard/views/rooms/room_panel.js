// One room on the overview page.

import { el, field, setAttribute, setText, show } from "../../core/browser/dom.js";
import { secrets } from "../../core/browser/storage.js";
import { duration } from "../../core/format.js";
import { roomLook } from "../../core/look.js";
import { caseHeading } from "../case/case_heading.js";
import { silenceButton } from "../frame/link_banner.js";
import { roomSummary } from "./room_summary.js";

export const tokenFor = (origin) => secrets.get(`token ${origin}`, null);

export function roomPanel(room, origin) {
  const [heading, summary, silence] = [caseHeading(room), roomSummary(room), silenceButton(room)];
  const why = el("p");
  const open = el("a.button", { href: `${origin}/`, target: "_blank" }, new URL(origin).host);
  const token = el("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[\\w.~\\-]+\\s*",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    secrets.set(`token ${origin}`, token.value.trim());
    token.value = "";
    room.reconnect();
  };
  const form = el(
    "form.row",
    { onsubmit },
    field("This room's viewer token", token),
    el("button", {}, "Connect"),
  );
  const bar = el("div.bar", {}, ...heading.nodes, el("div.row", {}, silence.node, open));
  const node = el(
    "section.room.panel",
    { "data-origin": origin },
    bar,
    ...summary.nodes,
    why,
    form,
  );
  return {
    node,
    update() {
      const look = roomLook(room);
      const lost = room.link === "lost";
      setAttribute(node, "data-look", look.kind);
      setAttribute(node, "data-priority", look.priority);
      show(form, lost && origin !== location.origin);
      show(why, lost);
      setText(
        why,
        room.case.id
          ? `Link lost. Last heard ${duration(room.unheardS)} ago.`
          : `The service is down, needs a token, or lacks --allow-origin ${location.origin}`,
      );
      for (const view of [heading, summary, silence]) view.update();
    },
  };
}
