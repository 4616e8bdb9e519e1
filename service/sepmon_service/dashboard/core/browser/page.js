// What every page does: keep time, stay awake, and tell its state through the tab.

import { el, setAttribute } from "./dom.js";

const TAB_MARKS = {
  normal: ["✓", "#4fd698"],
  alarm: ["▲", "#e0202c"],
  latched: ["⚑", "#ffcc33"],
  caution: ["!", "#ffcc33"],
  technical: ["◆", "#45d4ea"],
  not_judged: ["?", "#ffffff"],
  stale: ["?", "#ffffff"],
  lost: ["✕", "#ffffff"],
  waiting: ["…", "#9ba9bc"],
  baseline: ["…", "#8db4ff"],
  ended: ["■", "#9ba9bc"],
  review: ["«", "#c3a6ff"],
};
const favicons = new Map();

/**
 * Call `draw` four times a second, also in a background tab. Returns a function that asks for a
 * call sooner. If `draw` stops finishing, the style sheet's watchdog covers the page.
 */
export function keepDrawing(draw) {
  const watchdog = document.querySelector(".watchdog");
  let fedMs = Number.NEGATIVE_INFINITY;
  let asked = false;
  const run = () => {
    asked = false;
    draw();
    if (performance.now() - fedMs < 900) return;
    fedMs = performance.now();
    for (const animation of watchdog.getAnimations()) animation.currentTime = 0;
  };
  new Worker(new URL("ticker.js", import.meta.url)).onmessage = run;
  document.addEventListener("visibilitychange", run);
  stayAwake();
  return () => {
    if (!asked) setTimeout(run);
    asked = true;
  };
}

function stayAwake() {
  // A tab that holds a lock is not frozen to save power.
  navigator.locks?.request("sepmon", { mode: "shared" }, () => new Promise(() => {}));
  const keepScreenOn = () => {
    if (document.hidden) return;
    navigator.wakeLock?.request("screen").catch((error) => {
      console.info(`The screen may go to sleep: ${error.message}`);
    });
  };
  document.addEventListener("visibilitychange", keepScreenOn);
  keepScreenOn();
}

/** Put a look in the tab's title and icon. `names` say whose it is. */
export function showInTab(look, ...names) {
  const [mark, colour] = TAB_MARKS[look.kind];
  const parts = [`${mark} ${look.word.toUpperCase()}`, look.site, ...names, "sepmon"];
  const title = parts.filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
  if (!favicons.has(look.kind)) favicons.set(look.kind, drawFavicon(mark, colour));
  setAttribute(document.querySelector("link[rel=icon]"), "href", favicons.get(look.kind));
}

function drawFavicon(mark, colour) {
  const canvas = el("canvas", { width: 32, height: 32 });
  const context = canvas.getContext("2d");
  context.fillStyle = colour;
  context.fillRect(0, 0, 32, 32);
  Object.assign(context, { fillStyle: "#000", font: "bold 26px sans-serif", textAlign: "center" });
  context.fillText(mark, 16, 25);
  return canvas.toDataURL();
}
