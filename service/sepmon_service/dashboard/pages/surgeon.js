// The surgeon's page: status alone, as large as the screen allows.

import { keepDrawing, showInTab } from "../core/browser/page.js";
import { roomLook, roomSound } from "../core/look.js";
import { Room } from "../core/service/room.js";
import { caseHeading, caseName } from "../views/case/case_heading.js";
import { frame } from "../views/frame/frame.js";
import { linkBanner } from "../views/frame/link_banner.js";
import { roomSummary } from "../views/rooms/room_summary.js";

const room = new Room();
const [heading, banner, summary] = [caseHeading(room), linkBanner(room), roomSummary(room)];
const page = frame(room, { heading: heading.nodes, banners: [banner.node] });
page.main.append(...summary.nodes);
room.onChange = keepDrawing(draw);
draw();

function draw() {
  room.check();
  page.sound.follow(roomSound(room));
  showInTab(roomLook(room), room.case.simulated && "SIMULATED", caseName(room));
  for (const view of [page, heading, banner, summary]) view.update();
}
