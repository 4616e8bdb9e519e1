"""A baseline, put into words for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any


def describe(site: str, summary: Mapping[str, Any]) -> Iterator[str]:
    """`summary` is one entry of `sepmon.Calibration.summary`, with or without its `channels`."""
    peaks = ", ".join(
        f"{name} {peak['amplitude_uv']:+.2f} uV at {peak['latency_ms']:.1f} ms"
        for name, peak in summary["peaks"].items()
    )
    stages = ", ".join(f"{stage} {value:.3g}" for stage, value in summary["snr"].items())
    needed = ", ".join(f"{name} {count or '-'}" for name, count in summary["min_trials"].items())
    delays = summary["seconds_to_alarm"]
    yield f"{site}: baseline of {summary['trials']} trials"
    yield f"  Peaks at {summary['peak_channel']}: {peaks} ({summary['amplitude_uv']:.2f} uV apart)"
    for level, labels in summary.get("channels", {}).items():
        yield f"  {level.capitalize()} response: {', '.join(labels) or 'not monitored'}"
    yield f"  Spatial filter: {summary['method']}"
    yield f"  SNR after each stage, cross-validated: {stages}"
    yield f"  Minimum trials: {needed}"
    yield (
        f"  d' {summary['d_prime']:.2f}: expect an alarm {delays['total_loss']:g} s after a total "
        f"loss, {delays['fall_to_30_percent']:g} s after a fall to 30%"
    )
    for warning in summary["warnings"]:
        yield f"  Warning: {warning}"
