"""`sepmon simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from sepmon_dsp.errors import SepmonError


def simulate(
    out: Annotated[Path, Option(help="The BrainVision header to write, such as case.vhdr.")],
    duration: Annotated[float, Option(min=1, max=86_400, help="The length in seconds.")] = 180,
    channels: Annotated[int, Option(min=1, max=128, help="How many scalp channels.")] = 8,
    rate: Annotated[int, Option(min=500, max=20_000, help="Samples a second.")] = 5000,
    sites: Annotated[
        int,
        Option(min=1, max=4, help="How many limbs to stimulate: both legs first, then both arms."),
    ] = 1,
    stimulus_rate: Annotated[
        float | None,
        Option(
            min=0.5,
            max=30,
            help="Stimuli a second at each site. By default 5.1, or 2.45 with over two sites.",
        ),
    ] = None,
    peripheral: Annotated[bool, Option(help="Add a control channel for each limb.")] = False,
    noise: Annotated[
        float, Option(min=0.01, max=100, help="The size of the noise. 1 is as noisy as awake EEG.")
    ] = 1.0,
    mains: Annotated[int, Option(help="The mains frequency: 50 or 60 Hz.")] = 50,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same patient.")] = 0,
    event: Annotated[
        list[str] | None,
        Option(help="What happens when, such as 90:amplitude=0.3 or 70-75:cautery. Repeatable."),
    ] = None,
) -> None:
    """Write a simulated recording, with a configuration for it and the truth behind it."""
    from sepmon_acquisition.simulator import Patient, limbs
    from sepmon_acquisition.simulator.files import write_patient
    from sepmon_acquisition.simulator.typed_script import parse_event

    if mains not in (50, 60):
        raise SepmonError(f"--mains is 50 or 60, not {mains}.")
    patient = Patient(
        seed=seed,
        channels=channels,
        sampling_rate_hz=float(rate),
        duration_s=duration,
        sites=limbs(sites, peripheral=peripheral),
        stimulus_rate_hz=stimulus_rate or (5.1 if sites <= 2 else 2.45),
        noise=noise,
        mains_hz=mains,
    )
    script = [parse_event(text, patient) for text in event or ()]
    for path in write_patient(replace(patient, script=script), out):
        typer.echo(f"Wrote {path}")
