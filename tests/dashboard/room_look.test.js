// How a whole room looks and sounds.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  byUrgency,
  loudestOf,
  roomLook,
  roomSound,
  worstOf,
} from "../../service/sepmon_service/dashboard/core/look.js";
import { alarm, room, site, technicalAlarm } from "./rooms.js";

const UNKNOWN_STATE = { priority: "high", category: "technical" };
const look = (changes) => roomLook(room(changes));
const sound = (changes) => roomSound(room(changes));

for (const [changes, kind, word] of [
  [{}, "normal", "Normal"],
  [{ link: "refused" }, "lost", "Not signed in"],
  [{ link: "connecting" }, "waiting", "Connecting"],
  [{ link: "lost" }, "lost", "No link"],
  [{ reviewing: true }, "review", "Review"],
  [{ sites: {} }, "waiting", "No case"],
  [{ alarms: [technicalAlarm()] }, "technical", "Bad electrode"],
]) {
  test(`a room can say "${word}"`, () => assert.deepEqual(look(changes), { kind, word }));
}

test("a room takes the look of its worst site, and names it", () => {
  const sites = { left: site(), right: site({ status: "not_judged" }) };
  const blind = look({ sites, alarms: [technicalAlarm()] });
  assert.deepEqual([blind.kind, blind.site], ["not_judged", "right"]);
  const alarmed = look({ sites, alarms: [alarm()] });
  assert.deepEqual([alarmed.kind, alarmed.site], ["alarm", "left"]);
});

test("the end of a case belongs to no site", () => {
  const ended = look({ ended: true });
  assert.deepEqual([ended.kind, ended.site], ["ended", null]);
});

test("looks rank from an alarm down to normal", () => {
  const kinds =
    "alarm lost stale not_judged latched caution technical waiting baseline review ended normal";
  const looks = kinds.split(" ").map((kind) => ({ kind }));
  for (const [rank, worst] of looks.entries()) {
    assert.equal(worstOf(looks.slice(rank).reverse()), worst);
  }
});

test("of two alarms, the higher priority is the worse", () => {
  const looks = ["medium", "high"].map((priority) => ({ kind: "alarm", priority }));
  assert.equal(worstOf(looks), looks[1]);
});

test("alarms sort unacknowledged first, then by priority, then the newest", () => {
  const sorted = [
    alarm({ raised_s: 20 }),
    alarm({ raised_s: 10 }),
    alarm({ raised_s: 30, priority: "medium" }),
    alarm({ raised_s: 40, acknowledged: true }),
  ];
  assert.deepEqual(sorted.toReversed().sort(byUrgency), sorted);
});

test("a healthy room is quiet", () => {
  assert.equal(sound(), null);
});

test("an alarm sounds until it is acknowledged, even after it has ended", () => {
  for (const each of [alarm(), alarm({ active: false })])
    assert.equal(sound({ alarms: [each] }), each);
  assert.equal(sound({ alarms: [alarm({ acknowledged: true })] }), null);
});

test("the highest priority sounds, and the patient's alarm among equals", () => {
  const technical = technicalAlarm({ priority: "high" });
  assert.equal(sound({ alarms: [alarm({ priority: "medium" }), technical] }), technical);
  assert.equal(sound({ alarms: [technical, alarm()] }).category, "physiological");
});

test("a lost link or a stalled site sounds, unless this screen has silenced it", () => {
  for (const changes of [{ link: "lost" }, { statusAgeS: 4 }]) {
    assert.deepEqual(sound(changes), UNKNOWN_STATE);
    assert.equal(sound({ ...changes, silencedS: 60 }), null);
  }
});

for (const [cause, death] of Object.entries({
  "its link is lost": { link: "lost" },
  "it sends no status": { statusAgeS: 4 },
  "it is not processing": { processing: false },
})) {
  for (const [distraction, changes] of Object.entries({
    "a low alarm": { alarms: [technicalAlarm()] },
    "a medium patient alarm": { alarms: [alarm({ priority: "medium" })] },
    "a site that is not judged": {
      sites: { left: site({ status: "not_judged", reason: "Cautery." }) },
    },
    "a site that is waiting": { sites: { left: site({ status: "waiting" }) } },
    "an acknowledged alarm that is not judged": {
      sites: { left: site({ status: "alarm", reason: "Cautery." }) },
      alarms: [alarm({ acknowledged: true })],
    },
    "a pause": { pausedS: 60, alarms: [alarm()] },
  })) {
    test(`a monitor sounds at top priority when ${cause}, despite ${distraction}`, () => {
      assert.deepEqual(sound({ ...changes, ...death }), UNKNOWN_STATE);
    });
  }
}

test("a top patient alarm is heard over a dead monitor, in its own room or another", () => {
  assert.deepEqual(sound({ processing: false, alarms: [alarm()] }), alarm());
  assert.deepEqual(loudestOf([UNKNOWN_STATE, alarm()]), alarm());
});

test("an outage that was acknowledged stays quiet, unless the monitor then dies", () => {
  const outage = (kind, changes) => ({
    sites: { left: site({ status: "not_judged", reason: "No data." }) },
    alarms: [technicalAlarm({ kind, priority: "high", acknowledged: true })],
    statusAgeS: 60,
    ...changes,
  });
  assert.equal(sound(outage("no_data")), null);
  assert.equal(sound(outage("no_data", { alarms: [], outageJustEnded: true })), null);
  assert.equal(sound(outage("stream_changed", { processing: false })), null);
  assert.deepEqual(sound(outage("no_data", { processing: false })), UNKNOWN_STATE);
});

test("a case that has had no sample yet owes no status", () => {
  const sites = { left: site({ status: "waiting" }) };
  assert.equal(sound({ sites, timeS: 0, statusAgeS: 20 }), null);
});

test("a site in caution makes no sound, and keeps its room from looking normal", () => {
  const sites = { left: site(), right: site({ caution: "Watch it." }) };
  assert.equal(sound({ sites }), null);
  assert.deepEqual([look({ sites }).kind, look({ sites }).site], ["caution", "right"]);
});

test("silencing this screen does not silence an alarm", () => {
  assert.deepEqual(sound({ silencedS: 60, alarms: [alarm()] }), alarm());
});

test("a pause quiets alarms, but not a lost link", () => {
  assert.equal(sound({ pausedS: 60, alarms: [alarm()] }), null);
  assert.deepEqual(sound({ pausedS: 60, link: "lost" }), UNKNOWN_STATE);
});

test("nothing sounds in review or after the case", () => {
  assert.equal(sound({ reviewing: true, alarms: [alarm()] }), null);
  assert.equal(sound({ ended: true, link: "lost" }), null);
});

test("of several rooms, the most urgent sounds", () => {
  assert.deepEqual(loudestOf([null, technicalAlarm(), alarm()]), alarm());
  assert.equal(loudestOf([null, null]), null);
});
