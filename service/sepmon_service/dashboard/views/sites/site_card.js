// A site's status and pathway, for the surgeon's page and the overview.

import { el, setAttribute, setText } from "../../core/browser/dom.js";
import { siteLook } from "../../core/look.js";
import { pathwayStrip } from "./pathway_strip.js";
import { statusBand } from "./status_band.js";

export function siteCard(room, name) {
  const [band, detail] = [statusBand(), el("p.detail")];
  const pathway = pathwayStrip(room, name, ["peripheral", "subcortical", "cortical"]);
  const node = el(
    "article.card",
    { "data-site": name },
    el("h2", {}, name),
    band.node,
    detail,
    pathway.node,
  );
  return {
    node,
    update() {
      const look = siteLook(room, name);
      setAttribute(node, "data-look", look.kind);
      setAttribute(node, "data-current", look.current);
      band.update(look);
      pathway.update();
      setText(detail, look.detail);
    },
  };
}
