// A case on the technologist's page: every site, the alarms, one site in detail, and the log.

import { el, setAttribute } from "../../core/browser/dom.js";
import { details } from "../details/details.js";
import { siteTile } from "../sites/site_tile.js";
import { alarmLanes } from "./alarm_lanes.js";
import { log } from "./log.js";

export function caseView(room, tools) {
  const names = room.siteNames;
  let selected = names[0];
  const choose = (name) => {
    selected = name;
    tools.redraw();
  };
  const tiles = names.map((name) => siteTile(room, name, choose));
  const grid = el("div.tiles", { "data-count": names.length }, ...tiles.map((tile) => tile.node));
  setAttribute(grid, "data-many", names.length > 4);
  const [lanes, detail, notes] = [
    alarmLanes(room, tools.acknowledge),
    details(room, tools),
    log(room, tools),
  ];
  return {
    nodes: [grid, lanes.node, el("div.workspace", {}, detail.node, notes.node)],
    close: detail.close,
    update() {
      for (const tile of tiles) tile.update(selected);
      lanes.update();
      notes.update();
      detail.update(selected);
    },
  };
}
