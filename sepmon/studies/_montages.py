"""Smaller montages of a recording: evenly spread subsets, and the best bipolar derivation."""

from dataclasses import dataclass, replace

import numpy as np

from sepmon_acquisition.text import fold
from sepmon_calibration.matched_filter import folds
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Floats
from sepmon_dsp.grid import between

SIZES = (64, 32, 16, 8, 4)
_FOLDS = 5


def spread_order(trials: Trials, first: str) -> list[str]:
    """Order the channels so that any number of the first cover the head evenly.

    Two electrodes are near when their difference is small, so no positions are needed. Each next
    channel is the one that most shortens the way from every channel to its nearest chosen one.
    """
    filtered = trials.filtered()
    distances = np.sqrt(_pair_powers(np.tensordot(filtered, filtered, ([0, 2], [0, 2]))))
    order = [trials.labels.index(first)]
    while len(order) < len(distances):
        nearest = distances[order].min(axis=0)
        remaining = np.minimum(distances, nearest)
        # A channel's own distance is left out, or a noisy one would be chosen for being far off.
        gains = (nearest - remaining).sum(axis=1) - nearest
        gains[order] = -np.inf
        order.append(int(gains.argmax()))
    return [trials.labels[channel] for channel in order]


@dataclass(frozen=True, eq=False)
class Bipolar:
    """The best derivation, and trials on which it can be judged without flattery."""

    name: str
    agreement: float
    """The share of the folds that chose it too."""
    held_out: Trials
    """One channel. Each trial is in the derivation that the other folds chose."""


def best_bipolar(trials: Trials, response_ms: tuple[float, float], template: Floats) -> Bipolar:
    """Search every channel, and every difference of two that share a reference, for the best SNR.

    The derivation is turned so that it resembles `template`, a whole trial's average.
    """
    from scipy.ndimage import gaussian_filter1d

    window = between(*response_ms)
    # Noise far above the response's band is removed later anyway, and must not sway the choice.
    width_ms = (response_ms[1] - response_ms[0]) / 25
    filtered = gaussian_filter1d(trials.filtered(), width_ms)[:, :, window]
    name, _ = _best_derivation(trials.labels, filtered, template[window])
    samples, names = np.empty_like(trials.samples_uv[:, :1]), []
    for training, held_out in folds(len(trials), _FOLDS):
        chosen, weights = _best_derivation(trials.labels, filtered[training], template[window])
        samples[held_out, 0] = weights @ trials.samples_uv[held_out]
        names.append(chosen)
    derived = replace(trials, labels=(name,), samples_uv=samples, artifact_uv=None, noise_uv=None)
    return Bipolar(name, names.count(name) / len(names), derived)


def _best_derivation(
    labels: tuple[str, ...], filtered: Floats, template: Floats
) -> tuple[str, Floats]:
    average = filtered.mean(axis=0)
    # One more channel, always zero, stands for the reference itself.
    evoked = _pair_powers(np.pad(average @ average.T, (0, 1)))
    total = _pair_powers(np.pad(np.tensordot(filtered, filtered, ([0, 2], [0, 2])), (0, 1)))
    electrodes, references = zip(*(label.partition("-")[::2] for label in labels), strict=True)
    folded = np.array([fold(reference) for reference in references])
    possible = np.pad(folded[:, None] == folded, (0, 1), constant_values=True)
    possible &= total > 1e-9 * total.max()
    shares = np.divide(evoked, total, out=np.zeros_like(total), where=possible)
    first, second = sorted(map(int, np.unravel_index(shares.argmax(), shares.shape)))
    weights = (np.eye(len(labels) + 1)[first] - np.eye(len(labels) + 1)[second])[:-1]
    sign = 1 if weights @ average @ template >= 0 else -1
    if second == len(labels):
        return labels[first], sign * weights
    return "-".join([electrodes[first].strip(), electrodes[second].strip()][::sign]), sign * weights


def _pair_powers(products: Floats) -> Floats:
    """The power of each channel less each other, from their inner products."""
    own = np.diag(products)
    return np.asarray(np.maximum(own[:, None] + own - 2 * products, 0))
