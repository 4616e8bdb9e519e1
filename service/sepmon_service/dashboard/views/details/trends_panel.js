// A set of trends of one site, on a common time axis.

import { Trend } from "../../charts/trend.js";
import { FEATURE_TRENDS } from "../../charts/trend_kinds.js";
import { el } from "../../core/browser/dom.js";

const LONGEST_STEP_S = 4;

export function trendSet(room, { history, seek }, kinds) {
  const charts = kinds.map((kind) => new Trend(kind, seek));
  let drawn = "";
  return {
    nodes: charts.map((chart) => chart.node),
    draw(name) {
      const trend = history.trend(name);
      const [startS, endS] = history.window;
      // Over hours, a second moves nothing that can be seen.
      const stepS = Math.min(LONGEST_STEP_S, Math.ceil((endS - startS) / 1200));
      const step = Math.floor(room.endS / stepS);
      const key = [name, step, history.spanS, history.version, history.log().at(-1)?.seq].join();
      if (key === drawn && room.monitoring) return;
      drawn = key;
      const context = {
        window: [startS, endS],
        marks: history.log().filter(({ mark, site }) => mark && (site === null || site === name)),
        momentS: room.moment?.state.time_s,
        criteria: room.case.settings.alarms,
        peakNames: Object.keys(room.site(name).trial?.peaks ?? {}),
      };
      for (const chart of charts) chart.set(trend, context);
    },
  };
}

export function trendsPanel(room, tools) {
  const { nodes, draw } = trendSet(room, tools, FEATURE_TRENDS);
  return { node: el("div.trends", {}, ...nodes), draw, spans: true };
}
