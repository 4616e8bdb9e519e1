// The trends that are drawn.

import { change, percent } from "../core/format.js";
import { INK, line } from "./plot.js";

const main = () => line(INK.now, 1.75);
const second = () => line(INK.second, 1.5, { dash: [6, 3] });
const average = () => line(`${INK.average}bb`, 1.25, { dash: [2, 3] });
const pair = ([first = "First", other = "second"]) => `${first} and ${other} (dashed)`;
const single = (title, name, options) => ({
  title: () => title,
  series: [[name, main()]],
  ...options,
});

export const LEVEL_TRENDS = [
  {
    title: () => "Amplitude, % of baseline",
    series: [
      ["average_amplitude_ratio", average()],
      ["peripheral_ratio", second()],
      ["amplitude_ratio", main()],
    ],
    band: ["amplitude_low", "amplitude_high"],
    convert: percent,
    criterion: (criteria) => 100 - criteria.amplitude_drop_percent,
    range: [0, 125],
    limits: [-25, 300],
    sharesAxis: true,
    digits: 0,
  },
  {
    title: () => "Latency, % change",
    series: [
      ["average_latency_ratio", average()],
      ["latency_ratio", main()],
    ],
    band: ["latency_low", "latency_high"],
    convert: change,
    criterion: (criteria) => criteria.latency_increase_percent,
    range: [-5, 15],
  },
];

export const FEATURE_TRENDS = [
  single("CC", "cc", { range: [0, 1], digits: 2 }),
  single("Peak to peak, µV", "amplitude_uv", { range: [0], digits: 2 }),
  {
    title: (peaks) => `${pair(peaks)}, µV`,
    series: [
      ["second_amplitude_uv", second()],
      ["first_amplitude_uv", main()],
    ],
    range: [0],
    digits: 2,
  },
  {
    title: (peaks) => `${pair(peaks)}, ms`,
    series: [
      ["second_latency_ms", second()],
      ["first_latency_ms", main()],
    ],
  },
  {
    title: () => "Phase, rad",
    // Dots, because a line would cross the whole chart wherever the phase wraps.
    series: [
      [
        "phase_rad",
        { paths: () => null, points: { show: true, size: 2, width: 0, fill: INK.now } },
      ],
    ],
    range: [-Math.PI, Math.PI],
    digits: 2,
  },
  single("TF-MLR latency, ms", "tf_latency_ms"),
  single("TF-MLR frequency, Hz", "tf_frequency_hz"),
  single("TF-MLR magnitude, µV²", "tf_magnitude_uv2", { range: [0], digits: 2 }),
];
