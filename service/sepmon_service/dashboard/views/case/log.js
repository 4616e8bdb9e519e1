// Notes, and everything that has happened in the case, the newest first.

import { button, el, keyedList, setAttribute, show } from "../../core/browser/dom.js";
import { caseTime } from "../../core/format.js";

const QUICK_NOTES = [
  "Incision",
  "Implant",
  "Correction",
  "Closing",
  "Anaesthetic",
  "BP low",
  "Position",
  "Surgeon told",
];
const PAGE = 60;

export function log(room, { history, act, seek, redraw }) {
  const note = (text) => act({ action: "note", text });
  const input = el("input", { "aria-label": "Note", placeholder: "Write a note", maxlength: 2000 });
  const add = el("button", {}, "Add");
  const onsubmit = async (event) => {
    event.preventDefault();
    const typed = input.value;
    if (!typed.trim() || add.disabled) return;
    add.disabled = true;
    // A note that did not get through stays in the box.
    if ((await note(typed.trim())) && input.value === typed) input.value = "";
    add.disabled = false;
  };
  const quick = el("div.quick", {}, ...QUICK_NOTES.map((text) => button(text, () => note(text))));
  const form = el("form", { onsubmit }, input, add);
  const list = el("ol");
  const rows = keyedList(list, (entry) => ({ node: row(entry) }));
  let [count, drawn] = [PAGE, []];
  const earlier = button("Show earlier", () => {
    count += 5 * PAGE;
    redraw();
  });
  const node = el(
    "section.log.panel",
    { "aria-label": "Notes and log" },
    quick,
    form,
    el("div.scrolls", { tabindex: 0 }, list, earlier),
  );

  function row({ timeS, title, text, priority }) {
    const time = caseTime(timeS);
    const when =
      room.case.mode === "review" ? button(time, () => seek(timeS)) : el("span", {}, time);
    if (room.case.first_sample_at) {
      const clock = new Date(Date.parse(room.case.first_sample_at) + 1000 * timeS);
      setAttribute(when, "title", clock.toLocaleString());
    }
    return el(
      "li",
      { "data-priority": priority },
      when,
      el("p", {}, el("b", {}, title), " ", text),
    );
  }

  function update() {
    show(quick, room.controllable);
    show(form, room.operator && !room.reviewing);
    const now = [history.log(), count, room.case.mode];
    if (now.every((value, index) => value === drawn[index])) return;
    drawn = now;
    rows(history.log().slice(-count).reverse(), (entry) => `${entry.seq} ${room.case.mode}`);
    show(earlier, history.log().length > count);
  }
  return { node, update };
}
