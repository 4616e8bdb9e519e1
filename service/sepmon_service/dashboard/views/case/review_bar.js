// Says that a case is over, and moves through its record.

import { button, el, setAttribute, setText, show } from "../../core/browser/dom.js";
import { icon, setIcon } from "../../core/browser/icons.js";
import { caseTime } from "../../core/format.js";

export function reviewBar(room, { history, seek }) {
  const [mark, title] = [icon("review"), el("b")];
  const slider = el("input", { type: "range", "aria-label": "Time in the case", min: 0, step: 1 });
  slider.addEventListener("input", () => seek(slider.valueAsNumber));
  const shownS = () => history.wantedS ?? room.endS;
  const alarmsS = () =>
    history
      .log()
      .filter((entry) => entry.mark === "alarm")
      .map((entry) => entry.timeS);
  const before = () => alarmsS().findLast((timeS) => timeS < shownS());
  const after = () => alarmsS().find((timeS) => timeS > shownS());
  const previous = button("Previous alarm", () => seek(before()));
  const next = button("Next alarm", () => seek(after()));
  const time = el("p.clock");
  const node = el(
    "div.banner",
    { "data-kind": "review" },
    mark,
    title,
    slider,
    time,
    previous,
    next,
  );
  return {
    node,
    update(visible) {
      show(node, visible);
      if (!visible) return;
      setIcon(mark, room.reviewing ? "review" : "ended");
      setText(title, room.reviewing ? "Review, not live" : "Case ended");
      setText(time, `${caseTime(shownS())} of ${caseTime(room.endS)}`);
      setAttribute(slider, "max", Math.ceil(room.endS));
      setAttribute(slider, "aria-valuetext", caseTime(shownS()));
      if (Math.abs(slider.valueAsNumber - shownS()) >= 1)
        slider.valueAsNumber = Math.ceil(shownS());
      setAttribute(previous, "disabled", before() === undefined);
      setAttribute(next, "disabled", after() === undefined);
    },
  };
}
