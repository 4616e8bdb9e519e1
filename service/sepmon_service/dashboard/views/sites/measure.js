// One large number against the baseline, with its 95% interval and the alarm criterion.

import { el, setText, show } from "../../core/browser/dom.js";
import { UNKNOWN } from "../../core/format.js";

/** `range` and `baseline` are in the per cent that `write` turns into text. */
export function measure(title, { range, baseline, criterion, write }) {
  const place = (value) =>
    100 * Math.min(1, Math.max(0, (value - range[0]) / (range[1] - range[0])));
  const span = (node, from, to = from) => {
    node.style.left = `${place(from).toFixed(1)}%`;
    node.style.width = `${(place(to) - place(from)).toFixed(1)}%`;
    return node;
  };
  const zone = span(
    el("i.zone"),
    ...(criterion < baseline ? [range[0], criterion] : [criterion, range[1]]),
  );
  const [interval, needle] = [el("i.interval"), el("i.needle")];
  const [digits, unit, aside, bounds] = [el("span"), el("small"), el("span"), el("p.bounds")];
  const node = el(
    "div.measure",
    {},
    el("p.caption", {}, el("span", {}, title), aside),
    el("p.value", {}, digits, unit),
    el(
      "div.gauge",
      { title: `The hatched part is past the criterion of ${write(criterion)}%` },
      zone,
      span(el("i.mark"), baseline),
      interval,
      needle,
    ),
    bounds,
  );
  return {
    node,
    update(value, limits, note) {
      const known = value != null;
      setText(digits, known ? write(value) : UNKNOWN);
      setText(unit, known ? "%" : "");
      setText(aside, known ? note : "");
      setText(bounds, known && limits ? `95% CI ${write(limits[0])} to ${write(limits[1])}` : note);
      show(needle, known);
      show(interval, known && Boolean(limits));
      if (known) span(needle, value);
      if (known && limits) span(interval, ...limits);
    },
  };
}
