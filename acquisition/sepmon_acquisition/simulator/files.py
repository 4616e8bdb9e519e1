"""Write a simulated patient as a BrainVision recording, with its configuration and its truth."""

import csv
from pathlib import Path

from sepmon_acquisition.simulator.patient import Patient
from sepmon_dsp.errors import SepmonError


def write_patient(patient: Patient, path: Path) -> list[Path]:
    """Write `path` (.vhdr) and its companions, a second at a time. Returns all that was written.

    BrainVision is written here, as its writers want the whole recording in memory.
    """
    path = path if path.suffix else path.with_suffix(".vhdr")
    if path.suffix.lower() != ".vhdr":
        raise SepmonError(f"The simulator writes BrainVision: name the file {path.stem}.vhdr.")
    data, markers, config, truth = (
        path.with_suffix(suffix) for suffix in (".eeg", ".vmrk", ".toml", ".truth.csv")
    )
    if path.exists() and "sepmon simulate" not in path.read_text("latin-1"):
        raise SepmonError(f"{path} exists and is no simulation. Choose another name.")
    if config.exists() and "sepmon simulate" not in config.read_text("latin-1"):
        config = path.with_suffix(".simulated.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
    labels, rate_hz = patient.montage.labels, patient.sampling_rate_hz
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n; Made by sepmon simulate\n"
        f"{common}MarkerFile={markers.name}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(labels)}\nSamplingInterval={1e6 / rate_hz!r}\n"
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n"
        + "".join(f"Ch{number}={label},,1,µV\n" for number, label in enumerate(labels, start=1)),
        encoding="utf-8",
    )
    names, count = {site.trigger: site.name for site in patient.sites}, 0
    with (
        data.open("wb") as samples,
        markers.open("w", encoding="utf-8") as marks,
        truth.open("w", encoding="utf-8", newline="") as rows,
    ):
        marks.write(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n"
        )
        table = csv.writer(rows)
        table.writerow(["site", "stimulus_s", "amplitude_ratio", "latency_ratio"])
        for block in patient.blocks():
            samples.write(block.samples_uv.astype("<f4").tobytes())
            for trigger in block.triggers:
                count, site, time_s = count + 1, names[trigger.label], trigger.position / rate_hz
                marks.write(f"Mk{count}=Stimulus,{trigger.label},{int(trigger.position) + 1},1,0\n")
                table.writerow([site, round(time_s, 5), *patient.truth(site, time_s)])
    config.write_text(_configuration(patient, path.stem), encoding="utf-8")
    return [path, data, markers, config, truth]


def _configuration(patient: Patient, name: str) -> str:
    name = "".join(letter if letter.isalnum() else "-" for letter in name)
    text = f"# Made by sepmon simulate\nmains_hz = {patient.mains_hz:g}\n"
    text += f'\n[stream]\nname = "{name}"\nmarker_stream = "{name}-markers"\n'
    for site in patient.sites:
        text += f'\n[[site]]\nname = "{site.name}"\nnerve = "{site.nerve}"\n'
        text += f'trigger = "{site.trigger}"\n'
        text += f'peripheral = ["{site.peripheral}"]\n' if site.peripheral else ""
    return text
