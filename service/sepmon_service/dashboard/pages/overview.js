// Several rooms, each its own service, for someone who watches them all.

import { el, show } from "../core/browser/dom.js";
import { keepDrawing, showInTab } from "../core/browser/page.js";
import { loudestOf, roomLook, roomSound, worstOf } from "../core/look.js";
import { get } from "../core/service/api.js";
import { Room } from "../core/service/room.js";
import { caseName } from "../views/case/case_heading.js";
import { frame } from "../views/frame/frame.js";
import { roomPanel, tokenFor } from "../views/rooms/room_panel.js";

const own = new Room();
const watched = new Map();
const grid = el("div.rooms");
const advice = el(
  "p.muted",
  { hidden: true },
  "To watch more rooms, start this service with --room ADDRESS for each.",
);
const page = frame(own, { heading: [el("h1", {}, "Overview")] });
const redraw = keepDrawing(draw);

page.main.append(grid, advice);
own.onMessage = ({ type }) => type === "snapshot" && findRooms();
watch(location.origin, own);
draw();

function watch(origin, room) {
  const panel = roomPanel(room, origin);
  room.onChange = redraw;
  watched.set(origin, { room, panel });
  grid.append(panel.node);
}

async function findRooms() {
  try {
    const { rooms } = await get("rooms");
    for (const origin of rooms.filter((each) => !watched.has(each))) {
      watch(origin, new Room({ origin, token: () => tokenFor(origin) }));
    }
    show(advice, !rooms.length);
    page.say("");
  } catch (error) {
    page.say(`The list of rooms could not be read, so some may be missing. ${error.message}`);
  }
}

function draw() {
  const rooms = [...watched.values()].map(({ room }) => room);
  for (const room of rooms) room.check();
  page.sound.follow(loudestOf(rooms.map(roomSound)));
  const looks = rooms.map((room) => ({ ...roomLook(room), room }));
  const worst = worstOf(looks);
  showInTab(worst, worst.kind !== "normal" && caseName(worst.room), "Overview");
  page.update(true);
  for (const { panel } of watched.values()) panel.update();
}
