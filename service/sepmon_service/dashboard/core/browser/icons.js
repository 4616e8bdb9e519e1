// Each state has a shape of its own, so that colour is never the only cue.

const RING = "M12 2.5a9.5 9.5 0 1 0 0 19a9.5 9.5 0 0 0 0-19";
const SPEAKER = "M3 9v6h4l5 4V5L7 9z";
const PATHS = {
  normal: `${RING}M7.5 12.5l3 3l6-7`,
  alarm: "M12 3L1.8 21h20.4zM12 10v5M12 18v.1",
  latched: "M5 22V3M5 4h15l-4 4.5l4 4.5H5",
  caution: "M1 12c5-9 17-9 22 0c-5 9-17 9-22 0M12 9a3 3 0 1 0 0 6a3 3 0 0 0 0-6",
  not_judged: "M12 1l11 11l-11 11L1 12zM9.5 10a2.5 2.5 0 1 1 3.5 2.3l-1 1M12 16.5v.1",
  stale: `${RING}M12 7v5l3.5 2`,
  waiting: "M6 3h12M6 21h12M7 3c0 8 10 10 10 18M17 3c0 8-10 10-10 18",
  baseline: "M2 13h4l3-8l5 14l3-6h5",
  lost: `${RING}M5.5 5.5l13 13`,
  ended: "M5 5h14v14H5z",
  review: "M11 6l-8 6l8 6zM21 6l-8 6l8 6z",
  technical: "M9 2v5M15 2v5M6 7h12v5a6 6 0 0 1-12 0zM12 18v4",
  sound: `${SPEAKER}M16 9a4.5 4.5 0 0 1 0 6M19 6a9 9 0 0 1 0 12`,
  muted: `${SPEAKER}M16 9l6 6M22 9l-6 6`,
};
const SVG = "http://www.w3.org/2000/svg";

export function icon(name) {
  const node = document.createElementNS(SVG, "svg");
  node.setAttribute("viewBox", "0 0 24 24");
  node.setAttribute("class", "icon");
  node.setAttribute("aria-hidden", "true");
  node.append(document.createElementNS(SVG, "path"));
  setIcon(node, name);
  return node;
}

export function setIcon(node, name) {
  if (node.dataset.icon === name) return;
  node.dataset.icon = name;
  node.firstChild.setAttribute("d", PATHS[name]);
}
