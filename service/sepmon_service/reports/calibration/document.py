"""What the calibration report says."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_service.pages.page import Facts, Notice, Part, Section, Subheading, picture, render
from sepmon_service.pages.tables import Cell, Table
from sepmon_service.pages.topography import scalp_places
from sepmon_service.reports.calibration import figures

_MOST_DRAWN = 8
_STAGES = {"input": "Input", "spatial": "Spatial filter", "wavelet": "Mask", "kalman": "Kalman"}
_FEATURES = {"cc": "CC", "amplitude": "Amplitude", "phase": "Phase"}


def calibration_report(
    sites: Sequence[SiteCalibration], subject: str, *, simulated: bool = False
) -> str:
    """The HTML page, with one section for each site."""
    sections = [
        Section(
            site.name,
            [
                *_response(site),
                *_pathway(site),
                *_quality(site),
                *_components(site),
                *_models(site),
            ],
            starts_page=index > 0,
        )
        for index, site in enumerate(sites)
    ]
    return render("Calibration report", subject, sections, simulated=simulated)


def _response(site: SiteCalibration) -> Iterator[Part]:
    yield from map(Notice, site.warnings)
    model = site.waveform
    peaks = zip(site.peaks, site.latencies_ms, site.amplitudes_uv, strict=True)
    yield Facts(
        {
            "Nerve": site.site.nerve,
            "Baseline": f"{site.trials} trials, {site.interval_s:.3g} s apart",
            "Input": f"{site.sampling_rate_hz:g} Hz, with {site.mains_hz:g} Hz mains",
            "Peak channel": site.peak_channel + (", inverted" if model.polarity < 0 else ""),
            **{peak.name: f"{ms:.1f} ms, {uv:+.2f} µV" for peak, ms, uv in peaks},
            "Peak to peak": f"{-site.first_sign * np.diff(site.amplitudes_uv)[0]:.2f} µV",
            "d′ of one trial": f"{site.d_prime:.2f}",
            "Spatial filter": "sobi on each trial" if model.sobi_lags else model.components.method,
            "Warnings": str(len(site.warnings) or "None"),
        }
    )
    pattern = (
        "The bars give each channel's share. A scalp map needs six or more 10-5 electrodes, "
        "not all in a row, with one reference."
        if scalp_places(site.labels) is None
        else "The head is seen from above, nose up. Red has the peak channel's sign; blue, the "
        "opposite."
    )
    yield picture(lambda: figures.draw_response(site), f"The baseline's response. {pattern}")


def _pathway(site: SiteCalibration) -> Iterator[Part]:
    rows: list[list[Cell]] = []
    for name, lower in (("Peripheral", site.control), ("Subcortical", site.subcortical)):
        if lower:
            rows.append([name, lower.peak[0], f"{lower.peak[1]:.1f} ms", ", ".join(lower.labels)])
        else:
            rows.append([name, None, None, "Not monitored"])
    first_ms = site.latencies_ms[0]
    rows.append(["Cortical", site.peak_channel, f"{first_ms:.1f} ms", ", ".join(site.labels)])
    yield Subheading("Pathway")
    yield Table(["Response", "Largest", "Peak", "Channels"], rows)
    if site.subcortical:
        yield f"The central conduction time is {first_ms - site.subcortical.peak[1]:.1f} ms."
    yield (
        "Peak is a response's first main peak, in the channel where it is largest. The rest of "
        "this section is about the cortical response."
    )


def _quality(site: SiteCalibration) -> Iterator[Part]:
    model = site.waveform
    by_stage = {_STAGES.get(stage, stage): value for stage, value in model.snr.items()}
    yield Subheading("Signal-to-noise ratio")
    yield picture(
        lambda: figures.draw_snr(by_stage, model.method_snr, model.components.method),
        "Single-trial SNR, cross-validated: "
        + ", ".join(f"{stage} {value:.3g}" for stage, value in by_stage.items())
        + ". It is the variance of the average over that of the rest.",
    )
    yield Subheading("Held-out single trials")
    yield picture(
        lambda: figures.draw_single_trials(model.held_out_uv),
        "The baseline's single-trial estimates. Each comes from a model that had not seen it. "
        "A feature's minimum trials are how many it takes to show that the response is there.",
    )
    yield Table(
        ["Feature", *(_FEATURES.get(name, name) for name in site.min_trials)],
        [["Minimum trials", *(count or "Never" for count in site.min_trials.values())]],
    )


def _components(site: SiteCalibration) -> Iterator[Part]:
    found = site.waveform.components
    order = np.lexsort((-found.similarity, ~found.chosen))
    shown = order[:_MOST_DRAWN]
    yield Subheading("Components")
    if site.waveform.sobi_lags:
        yield "Each trial is separated by itself, so these components are not used to monitor."
    yield picture(
        lambda: figures.draw_components(site, shown),
        f"Components by {found.method}: {len(shown)} of {len(order)}, with topography and average. "
        "Each is scaled to its strongest channel.",
    )
    yield Table(
        ["Component", "SIM", "REP", "Strongest in", "Chosen"],
        [
            [
                int(index) + 1,
                float(found.similarity[index]),
                float(found.relative_power[index]),
                site.labels[np.argmax(np.abs(found.mixing[:, index]))],
                "Yes" if found.chosen[index] else "No",
            ]
            for index in order
        ],
    )
    rule = (
        "xDAWN ranks its components by SNR, and the first is chosen."
        if found.method == "xdawn"
        else "Chosen are those with SIM in the top 30% of its range and REP over 4, or else the "
        "one with the highest SIM."
    )
    yield (
        "SIM is the share of a component's power that repeats from trial to trial. REP is its "
        f"average's power after the stimulus over that before. {rule}"
    )


def _models(site: SiteCalibration) -> Iterator[Part]:
    model, stages = site.waveform, site.waveform.stages
    yield Subheading("Mask and models")
    yield picture(
        lambda: figures.draw_models(site),
        f"The temporal stages. The mask, outlined over the average's power, keeps "
        f"{stages.mask.mean():.1%} of the wavelet coefficients. The Kalman estimator models the "
        f"response as an IIR filter of order {len(stages.evoked.denominator) - 1} that starts at "
        f"{stages.evoked.dead_time} ms, and the background as an autoregression of order "
        f"{len(stages.background.coefficients)}.",
    )
    yield Subheading("Channels")
    columns = np.column_stack([model.pattern, model.spatial, site.noise_uv, site.artifact_uv])
    yield Table(
        ["Channel", "Relative response", "Filter weight", "Noise (µV)", "Artefact (µV)"],
        [
            [name, *(f"{value:.2f}" for value in row[:2]), *(float(x) or None for x in row[2:])]
            for name, row in zip(site.labels, columns, strict=True)
        ],
    )
