"""An inspection in words, and the configuration that it suggests."""

from typing import Any

import tomlkit

from sepmon_acquisition.inspection.survey import Inspection, TriggerCheck
from sepmon_acquisition.stream import ARTIFACT
from sepmon_acquisition.text import listing, toml_text
from sepmon_acquisition.triggers.matching import canonical

_MOST_SITES = 8
_FIXES = {
    "dead": "Flat, so probably not connected",
    "clipped": "At the amplifier's limit",
    "invalid": "Sending values that are not numbers",
    "noisy": "Far noisier than the rest",
}


def findings(seen: Inspection) -> list[str]:
    """List what should be put right before a case."""
    found = list(seen.notices)
    for state, meaning in _FIXES.items():
        if labels := [channel.label for channel in seen.channels if channel.state == state]:
            found.append(f"{meaning}: {listing(labels)}. Check the electrodes.")
    if labels := [channel.label for channel in seen.channels if channel.mains_uv > 50]:
        found.append(f"Strong mains in {listing(labels)}. Check impedances and the ground.")
    if seen.gaps:
        found.append(f"Gaps in the samples: {seen.gaps}. Trials across a gap are rejected.")
    nominal_hz = seen.montage.sampling_rate_hz
    if seen.true_rate_hz and abs(seen.true_rate_hz / nominal_hz - 1) > 0.01:
        found.append(
            f"The stream states {nominal_hz:g} Hz but sends {seen.true_rate_hz:.0f} Hz, "
            "so latencies would be wrong. Check the rate in the amplifier's LSL program."
        )
    if seen.sweeps is None and not stimulus_triggers(seen):
        found.append(
            "No regular triggers and no stimulus artefacts. Start the stimulator, or set "
            "trigger_channel or marker_stream under [stream]."
        )
    for trigger in stimulus_triggers(seen):
        if seen.mains_hz and trigger.rate_hz and trigger.count >= 10:
            cycles = seen.mains_hz / trigger.rate_hz
            if abs(cycles - round(cycles)) < 0.01:
                found.append(
                    f"The rate of {trigger.label!r} divides {seen.mains_hz} Hz, so mains would "
                    "look like a response. Choose a rate such as 4.7 Hz."
                )
    return found


def stimulus_triggers(seen: Inspection) -> list[TriggerCheck]:
    """Return the triggers that look like stimuli: markers if there are any, else artefacts."""
    regular = [each for each in seen.triggers if each.rate_hz and 0.5 <= each.rate_hz <= 50]
    markers = [each for each in regular if canonical(each.label) not in (ARTIFACT, "0")]
    confirmed = [each for each in markers if each.late_ms is not None]
    chosen = confirmed or markers or [each for each in regular if each.label == ARTIFACT]
    distinct = {canonical(each.label): each for each in reversed(chosen)}
    return sorted(distinct.values(), key=lambda each: each.label)[:_MOST_SITES]


def suggested_settings(seen: Inspection) -> dict[str, Any]:
    """Return the tables and keys for this input. Only the sites' names and nerves are guesses."""
    settings: dict[str, Any] = {"mains_hz": seen.mains_hz or 50}
    if stream := seen.stream.model_dump(mode="json", exclude_defaults=True):
        settings["stream"] = stream
    labels = ["1"] if seen.sweeps else [each.label for each in stimulus_triggers(seen)]
    for number, label in enumerate(labels, start=1):
        is_code = label.isascii() and label.isdigit() and label == canonical(label)
        settings.setdefault("site", []).append(
            {
                "name": f"site-{number}",
                "nerve": seen.nerve or "tibial",
                "trigger": int(label) if is_code else label,
            }
        )
    return settings


def suggested_configuration(seen: Inspection) -> str:
    """Return the suggested settings as a configuration file, with a comment on each guess."""
    settings = suggested_settings(seen)
    if not seen.mains_hz:
        settings["mains_hz"] = tomlkit.item(settings["mains_hz"]).comment("Or 60.")
    if not seen.nerve:
        others = 'Or "median" or "ulnar": set the one you stimulate.'
        for site in settings.get("site", ()):
            site["nerve"] = tomlkit.item(site["nerve"]).comment(others)
    return toml_text(settings)


def describe(seen: Inspection) -> str:
    """Return the whole report as plain text."""
    rate = f"{seen.montage.sampling_rate_hz:g} Hz"
    if seen.true_rate_hz is not None:
        rate += f" stated, {seen.true_rate_hz:.1f} Hz measured"
    if seen.sweeps is None:
        lines = [f"Looked at {seen.duration_s:.1f} s.", f"Unit: {_plain(seen.unit)}"]
    else:
        lines = [f"{seen.sweeps} sweeps over {seen.duration_s:.0f} s."]
    lines.append(f"Sampling rate: {rate}")
    if seen.stamp_jitter_ms is not None:
        lines.append(f"Time stamp jitter: {seen.stamp_jitter_ms:.2f} ms")
    lines.append(f"Mains: {f'{seen.mains_hz} Hz' if seen.mains_hz else 'none stands out'}")
    lines += ["", f"{'Channel':<18}{'Size uV':>9}{'Mains uV':>10}  State"]
    lines += [
        f"{_plain(each.label):<18}{each.size_uv:9.1f}{each.mains_uv:10.1f}  {each.state}"
        for each in seen.channels
    ]
    if seen.triggers:
        lines += ["", f"{'Trigger':<18}{'Count':>9}{'Rate Hz':>10}  Against the stimulus artefact"]
        lines += map(_trigger_line, seen.triggers)
    problems = findings(seen)
    lines += ["", "To put right:" if problems else "Nothing to put right."]
    lines += [f"- {problem}" for problem in problems]
    return "\n".join([*lines, "", "Suggested configuration:", "", suggested_configuration(seen)])


def _trigger_line(trigger: TriggerCheck) -> str:
    rate = f"{trigger.rate_hz:.2f}" if trigger.rate_hz else "-"
    timing = "" if trigger.label == ARTIFACT else "no artefact goes with it"
    if trigger.late_ms is not None:
        side = "late" if trigger.late_ms >= 0 else "early"
        timing = f"{abs(trigger.late_ms):.1f} ms {side}, jitter {trigger.jitter_ms:.1f} ms"
    return f"{_plain(trigger.label):<18}{trigger.count:9d}{rate:>10}  {timing}".rstrip()


def _plain(text: str) -> str:
    """Keep a label from steering the terminal."""
    return text if text.isprintable() else ascii(text)
