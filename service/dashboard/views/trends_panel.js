// A set of trends of one site, on a common time axis.

import { Trend } from "../charts/trend.js";
import { FEATURE_TRENDS } from "../charts/trend_kinds.js";
import { el } from "../core/dom.js";

export function trendSet(room, { history, seek }, kinds) {
  const charts = kinds.map((kind) => new Trend(kind, seek));
  return {
    nodes: charts.map((chart) => chart.node),
    draw(name) {
      const trend = history.trend(name);
      const context = {
        window: history.window,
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
