// A status as a row of the trends, under the names that the service gives its series.

/** A status comes every second. A longer silence is a gap. */
const SILENCE_S = 2.5;

export function trendRow({ time_s, reason, level, features, average, peripheral_ratio }) {
  if (!level || reason) return { time_s };
  const [first, second] = Object.values(features?.peaks ?? {});
  return {
    time_s,
    amplitude_ratio: level.amplitude_ratio,
    amplitude_low: level.amplitude_interval[0],
    amplitude_high: level.amplitude_interval[1],
    latency_ratio: level.latency_ratio,
    latency_low: level.latency_interval?.[0],
    latency_high: level.latency_interval?.[1],
    average_amplitude_ratio: average?.amplitude_ratio,
    average_latency_ratio: average?.latency_ratio,
    peripheral_ratio,
    cc: features?.cc,
    amplitude_uv: features?.amplitude_uv,
    phase_rad: features?.phase_rad,
    first_latency_ms: first?.latency_ms,
    first_amplitude_uv: first?.amplitude_uv,
    second_latency_ms: second?.latency_ms,
    second_amplitude_uv: second?.amplitude_uv,
    tf_latency_ms: features?.time_frequency.latency_ms,
    tf_frequency_hz: features?.time_frequency.frequency_hz,
    tf_magnitude_uv2: features?.time_frequency.magnitude_uv2,
  };
}

/** A trend from the record, continued with the rows that have come since. */
export function joinTrend(stored, rows) {
  const storedS = stored?.time_s ?? [];
  let lastS = storedS.at(-1) ?? -Infinity;
  const later = [];
  for (const row of rows) {
    if (row.time_s < lastS) continue;
    if (row.time_s - lastS > SILENCE_S && Number.isFinite(lastS)) later.push({ time_s: lastS + 1 });
    later.push(row);
    lastS = row.time_s;
  }
  return {
    timesS: storedS.concat(later.map((row) => row.time_s)),
    values: (name) => (stored?.series[name] ?? []).concat(later.map((row) => row[name] ?? null)),
  };
}
