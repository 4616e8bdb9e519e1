// The level against the case's first baseline.

import assert from "node:assert/strict";
import { test } from "node:test";
import { firstBaselineLine } from "../../service/sepmon_service/dashboard/core/levels.js";
import { site } from "./rooms.js";

const first = (amplitude, latency) => ({
  first_amplitude_ratio: amplitude,
  first_latency_ratio: latency,
});
const line = (ready, level = first(0.62, 1.031)) => firstBaselineLine(site({ ready, level }));

test("a later baseline keeps the first in sight", () => {
  const ready = { number: 2, ...first(0.7, 1.02) };
  assert.equal(line(ready), "Against the first baseline: 62%, latency +3.1%");
  assert.equal(line(ready, first(0.04, null)), "Against the first baseline: 4%");
});

test("a first baseline says nothing, however many attempts it took", () => {
  for (const ready of [undefined, { number: 1 }, { number: 3, ...first(1, 1) }]) {
    assert.equal(line(ready), "");
  }
});

test("a later baseline that was never compared with the first says so", () => {
  assert.equal(line({ number: 2 }, {}), "Against the first baseline: not known");
});
