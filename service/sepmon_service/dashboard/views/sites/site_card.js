// A site's status alone, for the surgeon's page and the overview.

import { el, setAttribute, setText } from "../../core/browser/dom.js";
import { siteLook } from "../../core/look.js";
import { statusBand } from "./status_band.js";

export function siteCard(room, name) {
  const [band, detail] = [statusBand(), el("p.detail")];
  const node = el("article.card", { "data-site": name }, el("h2", {}, name), band.node, detail);
  return {
    node,
    update() {
      const look = siteLook(room, name);
      setAttribute(node, "data-look", look.kind);
      band.update(look);
      setText(detail, look.detail);
    },
  };
}
