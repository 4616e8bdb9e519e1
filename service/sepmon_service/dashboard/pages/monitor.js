// The technologist's page.

import { keepDrawing, showInTab } from "../core/browser/page.js";
import { History } from "../core/case/history.js";
import { roomLook, roomSound } from "../core/look.js";
import { request } from "../core/service/api.js";
import { Room } from "../core/service/room.js";
import { caseControls, rebaseline } from "../views/case/case_controls.js";
import { caseHeading, caseName } from "../views/case/case_heading.js";
import { caseView } from "../views/case/case_view.js";
import { reviewBar } from "../views/case/review_bar.js";
import { frame } from "../views/frame/frame.js";
import { linkBanner } from "../views/frame/link_banner.js";
import { setUp } from "../views/set_up/set_up.js";

const room = new Room({ trials: true });
const redraw = keepDrawing(draw);
const history = new History(room, redraw);
const tools = {
  history,
  redraw,
  act,
  acknowledge,
  seek,
  newCase,
  rebaseline: (site) => rebaseline(room, act, site),
};
const [heading, controls] = [caseHeading(room), caseControls(room, tools)];
const [banner, review] = [linkBanner(room), reviewBar(room, tools)];
const page = frame(room, {
  heading: heading.nodes,
  controls: controls.nodes,
  links: controls.links,
  banners: [banner.node, review.node],
});
let shown = { key: "", view: null };
/** The ended case after which the operator has asked for a new one. */
let leaving = null;
/** The last event that this screen has drawn. */
let drawnSeq = 0;

room.onMessage = (message) => history.take(message);
room.onChange = redraw;
draw();

/** Resolves to whether the service carried the action out. */
async function act(action) {
  try {
    await request("POST", "actions", action);
    page.say("");
    return true;
  } catch (error) {
    page.say(
      `${error.status ? "That was not done." : "That may not have been done."} ${error.message}`,
    );
    return false;
  }
}

/** One alarm, or without `alarmId` all, but none that was raised after the screen was drawn. */
function acknowledge(alarmId) {
  return act({ action: "acknowledge", alarm_id: alarmId, seen_seq: drawnSeq });
}

function seek(timeS) {
  if (room.case.mode !== "review") return;
  history.wantedS = Math.min(room.endS, Math.max(0, timeS));
  redraw();
}

function newCase() {
  leaving = room.case.id;
  redraw();
}

function showView(settingUp) {
  const key = `${room.case.id} ${settingUp} ${settingUp && room.role}`;
  if (key === shown.key) return;
  const back = () => {
    leaving = null;
    redraw();
  };
  shown.view?.close?.();
  history.wantedS = room.moment = null;
  shown = { key, view: settingUp ? setUp(room, room.case.id && back) : caseView(room, tools) };
  page.main.replaceChildren(...shown.view.nodes);
}

function draw() {
  room.check();
  page.sound.follow(roomSound(room));
  showInTab(roomLook(room), room.case.simulated && "SIMULATED", caseName(room));
  const settingUp = room.case.id === null || room.case.id === leaving;
  if (room.link === "live") showView(settingUp);
  history.followReview();
  page.update();
  heading.update();
  controls.update(settingUp);
  banner.update();
  review.update(room.case.mode === "review" && !settingUp);
  shown.view?.update?.();
  drawnSeq = room.state.last_seq;
}
