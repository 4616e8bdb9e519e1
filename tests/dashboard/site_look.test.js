// How one site looks. Above all, it never looks normal on old or missing numbers.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  baselineProgress,
  siteLook,
  stalled,
} from "../../service/sepmon_service/dashboard/core/look.js";
import { alarm, room, site, technicalAlarm } from "./rooms.js";

const look = (changes) => siteLook(room(changes), "left");
const only = (status) => ({ sites: { left: site(status) } });

/** Check the fields that `expected` names. */
function assertLook(changes, expected) {
  const found = look(changes);
  assert.deepEqual(
    Object.fromEntries(Object.keys(expected).map((key) => [key, found[key]])),
    expected,
  );
}

test("a site that is judged normal on fresh trials looks normal", () => {
  assert.deepEqual(look(), { kind: "normal", word: "Normal", detail: "", current: true, ageS: 0 });
  assert.equal(stalled(room()), false);
});

test("the age of the last trial includes the time since its status came", () => {
  assertLook({ ...only({ judged_s: 98.5 }), statusAgeS: 2 }, { kind: "normal", ageS: 3.5 });
});

for (const link of ["connecting", "lost", "refused"]) {
  test(`with the link ${link}, a site says only what was last seen`, () => {
    assertLook({ link }, { kind: "lost", detail: "Last seen: Normal.", current: false });
    assertLook({ link, alarms: [alarm()] }, { kind: "lost", detail: "Last seen: Amplitude drop." });
  });
}

for (const [cause, changes] of Object.entries({
  "no status has come for over 3 s": { statusAgeS: 3.1 },
  "the service has stopped processing": { processing: false },
  "no trial has ever been judged": only({ judged_s: null }),
  "the last judged trial is old": only({ judged_s: 90 }),
})) {
  test(`a normal site is stale when ${cause}`, () => {
    assertLook(changes, { kind: "stale", current: false });
    assert.equal(stalled(room(changes)), true);
  });

  test(`an alarm stays up, without its numbers, when ${cause}`, () => {
    const detail = "Not judged now: no fresh trial.";
    assertLook(
      { ...changes, alarms: [alarm()] },
      { kind: "alarm", detail, current: false, stalled: true },
    );
  });
}

test("a status may be 3 s old", () => {
  assertLook({ statusAgeS: 3 }, { kind: "normal" });
});

for (const [intervalS, patienceS] of [
  [0.2, 5],
  [4, 13],
  [60, 30],
]) {
  test(`with a stimulus every ${intervalS} s, a trial stays fresh for ${patienceS} s`, () => {
    assertLook({ intervalS, ...only({ judged_s: 100 - patienceS }) }, { kind: "normal" });
    assertLook({ intervalS, ...only({ judged_s: 99.9 - patienceS }) }, { kind: "stale" });
  });
}

test("a snapshot's status, which may be of any age, is not shown as the present", () => {
  assertLook({ confirmed: false }, { kind: "waiting", current: false });
  assertLook({ confirmed: false, statusAgeS: 4 }, { kind: "stale" });
  assertLook({ confirmed: false, alarms: [alarm()] }, { kind: "alarm", current: false });
});

test("a site waits until its first stimulus", () => {
  assertLook({ sites: { left: {} } }, { kind: "waiting", current: false, ageS: null });
  assertLook(only({ status: "waiting" }), { kind: "waiting", current: false });
});

test("a site that is not judged gives the service's reason, and has not stalled", () => {
  const changes = only({ status: "not_judged", reason: "Cautery.", judged_s: 10 });
  assertLook(changes, { kind: "not_judged", detail: "Cautery.", current: false });
  assert.equal(stalled(room(changes)), false);
});

test("a status that this page does not know is not normal", () => {
  assertLook(only({ status: "something_new" }), { kind: "not_judged", current: false });
});

test("a first baseline shows its progress, and goes stale if the service stops", () => {
  const changes = only({
    status: "baseline",
    judged_s: null,
    baseline: { trials: 40, needed: 300 },
  });
  assertLook(changes, { kind: "baseline", detail: "Not monitoring yet. 40 of 300 trials." });
  assertLook({ ...changes, statusAgeS: 4 }, { kind: "stale" });
});

test("a site stays normal while it collects a new baseline", () => {
  const baseline = { state: "collecting", trials: 40, needed: 300 };
  assertLook(only({ baseline }), { kind: "normal", detail: "New baseline: 40 of 300 trials." });
});

test("a baseline with all its trials is being learnt", () => {
  assert.equal(baselineProgress({ trials: 300, needed: 300 }), "Learning from 300 trials.");
  assert.equal(baselineProgress(undefined), "");
});

test("an active alarm shows even if the status still says normal", () => {
  assertLook(
    { alarms: [alarm()] },
    {
      kind: "alarm",
      word: "Amplitude drop",
      detail: "Amplitude fell to 30%.",
      unacknowledged: true,
      current: true,
    },
  );
});

test("a status of alarm shows even before its alarm has come", () => {
  assertLook(only({ status: "alarm" }), { kind: "alarm", word: "Alarm", priority: "high" });
});

test("the alarm of the highest priority leads, and the others follow", () => {
  const alarms = [alarm({ kind: "latency_increase", priority: "medium" }), alarm()];
  assertLook(
    { alarms },
    { word: "Amplitude drop", priority: "high", detail: "Also: latency increase. " },
  );
});

test("acknowledging an alarm does not end it", () => {
  assertLook(
    { alarms: [alarm({ acknowledged: true })] },
    { kind: "alarm", detail: "Acknowledged.", unacknowledged: false },
  );
});

test("an alarm that cannot be judged now says why, and has not stalled", () => {
  const changes = {
    ...only({ status: "alarm", reason: "Cautery.", judged_s: 10 }),
    alarms: [alarm()],
  };
  assertLook(changes, {
    kind: "alarm",
    detail: "Not judged now. Cautery.",
    current: false,
    stalled: false,
  });
});

test("an alarm that ended unacknowledged stays in sight", () => {
  assertLook({ alarms: [alarm({ active: false })] }, { kind: "latched", word: "Alarm ended" });
});

test("neither another site's alarm nor a technical one changes a site's look", () => {
  assertLook({ alarms: [alarm({ site: "right" }), technicalAlarm()] }, { kind: "normal" });
});

test("a case that has ended shows nothing as the present", () => {
  assertLook({ ended: true, alarms: [alarm()] }, { kind: "ended", current: false, ageS: null });
});

test("review speaks of the past", () => {
  assertLook(
    { reviewing: true, statusAgeS: 600 },
    { kind: "review", word: "Was: Normal", was: "normal", current: true, ageS: null },
  );
  assertLook({ reviewing: true, alarms: [alarm()] }, { word: "Was: Amplitude drop", was: "alarm" });
});

test("review claims nothing of a time when the service was not running", () => {
  assertLook(
    { reviewing: true, timeS: 104 },
    { kind: "review", word: "No record", current: false },
  );
});

test("a new baseline that has judged nothing yet is being checked, and is stale only later", () => {
  const since = (seconds) => only({ judged_s: null, ready: { time_s: 100 - seconds } });
  assertLook(since(0), { kind: "not_judged", detail: "Checking the response.", current: false });
  assert.equal(stalled(room(since(0))), false);
  assert.equal(stalled(room({ ...since(0), alarms: [alarm()] })), false);
  assertLook(since(6), { kind: "stale" });
  assertLook({ ...since(0), processing: false }, { kind: "stale" });
});

test("a site that is not judged goes stale like any other when the monitor stops", () => {
  assertLook(
    { ...only({ status: "not_judged" }), statusAgeS: 4 },
    { kind: "stale", stalled: true },
  );
});

test("a site in caution is not green, says why, and keeps its numbers", () => {
  const changes = only({ caution: "Interference is being cancelled." });
  assertLook(changes, {
    kind: "caution",
    detail: "Interference is being cancelled.",
    current: true,
  });
  assertLook({ ...changes, reviewing: true }, { word: "Was: Caution" });
  assertLook({ ...changes, statusAgeS: 4 }, { kind: "stale" });
  assert.match(look({ ...changes, alarms: [alarm({ active: false })] }).detail, /Interference/);
});

for (const [figure, fine, past, status] of [
  ["The amplitude", 0.51, 0.504, (ratio) => ({ level: { amplitude_ratio: ratio } })],
  ["The latency", 1.099, 1.0996, (ratio) => ({ level: { latency_ratio: ratio } })],
  [
    "The subcortical amplitude",
    0.6,
    0.4,
    (ratio) => ({ pathway: { subcortical: { amplitude_ratio: ratio } } }),
  ],
  ["The peripheral amplitude", 0.6, 0, (ratio) => ({ peripheral_ratio: ratio })],
  [
    "Against the first baseline, the amplitude",
    0.6,
    0.38,
    (ratio) => ({ level: { first_amplitude_ratio: ratio } }),
  ],
  [
    "Against the first baseline, the latency",
    1.05,
    1.2,
    (ratio) => ({ level: { first_latency_ratio: ratio } }),
  ],
]) {
  test(`no green stands above a figure past its criterion: ${figure.toLowerCase()}`, () => {
    const at = (ratio) => only({ level: { amplitude_ratio: 1 }, ...status(ratio) });
    assertLook(at(fine), { kind: "normal" });
    assertLook(at(past), { kind: "caution", detail: `${figure} has reached the criterion.` });
  });
}

test("a subcortical alarm has its own name, and follows the cortical one", () => {
  const [lower, upper] = ["subcortical", "cortical"].map((generator) =>
    alarm({ kind: "amplitude_drop", generator }),
  );
  assertLook({ alarms: [lower] }, { word: "Subcortical drop" });
  assertLook(
    { alarms: [lower, upper] },
    { word: "Amplitude drop", detail: "Also: subcortical drop. " },
  );
});

test("a new baseline that was not used is told of for a minute", () => {
  const failed = (timeS) => only({ baseline: { state: "failed", time_s: timeS } });
  assert.match(look(failed(50)).detail, /not used. The earlier one stays in force/);
  assertLook(failed(30), { kind: "normal", detail: "" });
});
