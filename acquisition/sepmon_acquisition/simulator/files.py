"""Write a simulated patient as a BrainVision recording, with its configuration and its truth."""

import csv
import zlib
from pathlib import Path

from sepmon_acquisition.files.brainvision_writer import BrainVisionPaths, open_brainvision
from sepmon_acquisition.simulator.patient import Patient
from sepmon_acquisition.text import toml_text
from sepmon_dsp.errors import SepmonError

_SIGNATURE = "Made by sepmon simulate"


def write_patient(patient: Patient, path: Path) -> list[Path]:
    """Write `path` (.vhdr) and its companions, a second at a time. Returns all that was written."""
    path = path if path.suffix else path.with_suffix(".vhdr")
    if path.suffix.lower() != ".vhdr":
        raise SepmonError(f"The simulator writes BrainVision: name the file {path.stem}.vhdr.")
    files = BrainVisionPaths.beside(path)
    config, truth = _place_for_configuration(path), path.with_suffix(".truth.csv")
    if path.exists() and "sepmon simulate" not in path.read_text("latin-1"):
        raise SepmonError(f"{path} exists and is no simulation. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    labels, rate_hz = patient.montage.labels, patient.sampling_rate_hz
    names = {site.trigger: site.name for site in patient.sites}
    with (
        open_brainvision(files, labels, rate_hz, stem=path.stem, comment=_SIGNATURE) as recording,
        truth.open("w", encoding="utf-8", newline="") as rows,
    ):
        table = csv.writer(rows)
        table.writerow(["site", "stimulus_s", "amplitude_ratio", "latency_ratio"])
        for block in patient.blocks():
            recording.add_samples(block.samples_uv)
            for trigger in block.triggers:
                site, time_s = names[trigger.label], trigger.position / rate_hz
                recording.add_marker("Stimulus", trigger.label, int(trigger.position))
                table.writerow([site, round(time_s, 5), *patient.truth(site, time_s)])
    config.write_text(_configuration(patient, path.stem), encoding="utf-8")
    return [path, files.data, files.markers, config, truth]


def _place_for_configuration(path: Path) -> Path:
    """The first name beside `path` that holds nothing of the user's."""
    config, count = path.with_suffix(".toml"), 0
    while config.exists():
        first, _, rest = config.read_text("utf-8", errors="replace").partition("\n")
        if first == f"# {_signature(rest)}":
            break
        count += 1
        config = path.with_suffix(".simulated.toml" if count == 1 else f".simulated-{count}.toml")
    return config


def _signature(text: str) -> str:
    """A first line whose checksum shows whether the text under it has been edited since."""
    return f"{_SIGNATURE} ({zlib.crc32(text.encode()):08x})"


def _configuration(patient: Patient, name: str) -> str:
    """It declares no subcortical channel: a baseline finds those, as it would in a patient."""
    name = "".join(letter if letter.isalnum() else "-" for letter in name)
    settings = {
        "mains_hz": round(patient.mains_hz),
        "stream": {"name": name, "marker_stream": f"{name}-markers"},
        "site": [
            {"name": site.name, "nerve": site.nerve, "trigger": site.trigger}
            | ({"peripheral": [patient.leads.label(site.peripheral)]} if site.peripheral else {})
            for site in patient.sites
        ],
    }
    return toml_text(settings, comment=_signature(toml_text(settings)))
