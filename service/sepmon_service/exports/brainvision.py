"""A run as BrainVision, in the record's own 32-bit floats."""

import math
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from sepmon_acquisition.files.brainvision_writer import BrainVisionPaths, open_brainvision
from sepmon_service.exports.annotations import Annotation, one_line
from sepmon_service.exports.runs import Run
from sepmon_service.reports.output import Output, require_room


class BrainVisionFiles:
    """Claims the three names at once, so that a clash shows before any work is done."""

    def __init__(self, header: Path, output: Output) -> None:
        self._stem = header.stem
        self._paths = BrainVisionPaths(*map(output.new, BrainVisionPaths.beside(header)))

    def write(self, run: Run, start: datetime, annotations: Iterable[Annotation]) -> None:
        labels = [one_line(label) for label in run.montage.labels]
        require_room(self._paths.data, 4 * len(labels) * len(run))
        with open_brainvision(self._paths, labels, run.rate_hz, stem=self._stem) as recording:
            recording.add_start(start)
            for each in annotations:
                kind = "Stimulus" if each.site and not each.message else "Comment"
                kind = "Bad Interval" if each.length else kind
                sample = nearest_sample(each, run)
                recording.add_marker(kind, one_line(each.text), sample, each.length or 1)
            for samples_uv in run.samples(keep_invalid=True):
                recording.add_samples(samples_uv)


def nearest_sample(annotation: Annotation, run: Run) -> int:
    return math.floor(annotation.position + 0.5) - run.start
