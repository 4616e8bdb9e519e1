// Setting up a case from what is on the network: pick a stream, listen to it, name its sites.

import { button, el, field, offer, select, setText } from "../../core/browser/dom.js";
import { counted, number } from "../../core/format.js";
import { get, request } from "../../core/service/api.js";
import { statusBand } from "../sites/status_band.js";
import { caseForm } from "./set_up_case.js";

const LISTEN_S = 3;
const UNITS = [
  ["", "As the stream says"],
  ["uV", "µV"],
  ["mV", "mV"],
  ["V", "V"],
  ["nV", "nV"],
];

/** `back`, if given, returns to the case that has ended. */
export function setUp(room, back) {
  const band = statusBand();
  band.update({ kind: "waiting", word: "No case: nothing is being monitored" });
  const page = el("div.set-up.stack", {}, band.node);
  if (room.role === "operator") page.append(...steps());
  else page.append(el("p.muted", {}, "The case will appear here when an operator starts it."));
  if (back) page.append(el("div.row", {}, button("Back to the last case", back)));
  return { nodes: [page] };
}

function steps() {
  const [stream, source, unit] = [select([], { required: true }), select([]), select(UNITS)];
  const [progress, problem] = [
    el("p.muted", { role: "status" }),
    el("p.problem", { role: "alert" }),
  ];
  const rest = el("div");
  let streams = [];
  const controls = el(
    "fieldset.row",
    {},
    field("Stream", stream),
    field("Triggers come from", source),
    field("Unit", unit),
    el("button.primary", {}, "Listen"),
    button("Search again", search),
  );
  const form = el(
    "form.panel.stack",
    { onsubmit: listen, onchange: () => rest.replaceChildren() },
    el("h2", {}, "1. Stream"),
    controls,
    progress,
    problem,
  );
  stream.addEventListener("change", offerSources);
  search();
  return [form, rest];

  async function busy(text, work) {
    controls.disabled = true;
    rest.replaceChildren();
    setText(progress, text);
    setText(problem, "");
    try {
      setText(progress, await work());
    } catch (error) {
      setText(progress, "");
      setText(problem, error.message);
    }
    controls.disabled = false;
  }

  function search() {
    return busy("Searching the network…", async () => {
      streams = await get("streams");
      const signals = streams.filter((each) => !each.is_markers);
      const choices = signals.map((each) => [each.name, describe(each)]);
      // Among several amplifiers, one may be another room's: never pick for the user.
      if (signals.length !== 1) choices.unshift(["", signals.length ? "Choose…" : "None found"]);
      offer(stream, choices);
      offerSources();
      return signals.length
        ? "Start the stimulator, then listen."
        : "No stream was found. Start the amplifier's LSL connector, then search again.";
    });
  }

  function offerSources() {
    const labels = streams.find((each) => each.name === stream.value)?.labels ?? [];
    const choice = (key, name, label) => [JSON.stringify({ [key]: name }), `${label} ${name}`];
    const choices = [
      ["{}", "Find out"],
      ...streams
        .filter((each) => each.is_markers)
        .map(({ name }) => choice("marker_stream", name, "Marker stream")),
      ...labels.map((label) => choice("trigger_channel", label, "Channel")),
    ];
    offer(source, choices);
  }

  function listen(event) {
    event.preventDefault();
    const wanted = { name: stream.value, unit: unit.value || null, ...JSON.parse(source.value) };
    return busy(`Listening for ${LISTEN_S} seconds…`, async () => {
      const probe = await request("POST", "probe", { stream: wanted, seconds: LISTEN_S }, 40);
      rest.append(caseForm(probe));
      const { marker_stream: markers, trigger_channel: channel } = probe.settings.stream;
      const from = markers ?? channel;
      return `${counted(probe.channels.length, "channel")} in ${probe.unit}${from ? `, with triggers from ${from}` : ""}.`;
    });
  }
}

function describe({ name, labels, sampling_rate_hz: rateHz, host }) {
  const where = host ? `, on ${host}` : "";
  return `${name} (${counted(labels.length, "channel")}, ${number(rateHz, 0, "Hz")}${where})`;
}
