// One site in the set-up.

import { button, el, field, select, setText } from "../../core/browser/dom.js";

const LIMBS = ["tibial", "median", "ulnar"].flatMap((nerve) => [`left ${nerve}`, `right ${nerve}`]);

export function siteRow(heardTrigger, labels, remove) {
  const trigger = el("input", { value: heardTrigger, list: "triggers", required: true });
  // Nothing in a trigger tells its limb, and a wrong side would mislead the surgeon: it is asked.
  const limb = select([["", "Choose…"], ...LIMBS.map((each) => [each, each])], { required: true });
  const name = el("input", { maxlength: 60 });
  const usualName = () => limb.value.replace(" ", "-");
  limb.addEventListener("change", () => {
    name.placeholder = usualName();
  });
  // Left to itself, the service tells these channels by their labels and by what they carry.
  const channel = () => select([["", "Automatic"], ...labels.map((label) => [label, label])]);
  const [peripheral, subcortical] = [channel(), channel()];
  const boxes = labels.map(() => el("input", { type: "checkbox" }));
  const picked = () => labels.filter((_, index) => boxes[index].checked);
  const summary = el("summary");
  const summarise = () => setText(summary, `Scalp channels: ${picked().join(", ") || "all"}`);
  const choices = labels.map((label, index) => el("label.choice", {}, boxes[index], label));
  summarise();
  return {
    node: el(
      "div.row.site-row",
      {},
      field("Trigger", trigger),
      field("Nerve", limb),
      field("Site name", name),
      field("Peripheral channel", peripheral),
      field("Subcortical channel", subcortical),
      button("Remove", remove),
      el("details", { onchange: summarise }, summary, el("div.choices", {}, ...choices)),
    ),
    settings() {
      const [side, nerve] = limb.value.split(" ");
      return {
        name: name.value.trim() || usualName(),
        nerve,
        side,
        trigger: trigger.value,
        peripheral: peripheral.value ? [peripheral.value] : [],
        subcortical: subcortical.value ? [subcortical.value] : [],
        ...(picked().length && { channels: picked() }),
      };
    },
  };
}
