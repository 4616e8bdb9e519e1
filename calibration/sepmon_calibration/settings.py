"""Settings for a site and for what is learnt from its baseline."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sepmon_acquisition.settings import Section

NerveName = Literal["tibial", "median", "ulnar"]
Side = Literal["left", "right"]
SpatialMethod = Literal[
    "auto", "pica", "sobi", "amuse", "esprit", "jade", "infomax", "fastica", "tdd", "xdawn"
]


class PeakSettings(Section):
    """A peak to look for. A name that starts with N is negative; with P, positive."""

    name: str = Field(pattern=r"^[NP]\w{1,11}$")
    window_ms: tuple[float, float]
    """Where the peak may lie at baseline."""

    @model_validator(mode="after")
    def _window_is_in_the_trial(self) -> Self:
        if not 5 <= self.window_ms[0] <= self.window_ms[1] <= 80:
            raise ValueError(f"window_ms must rise and lie within 5 to 80 ms: {self.window_ms}")
        return self

    @property
    def sign(self) -> int:
        return 1 if self.name.startswith("P") else -1


class SiteSettings(Section):
    """`[[site]]`: one stimulated nerve."""

    name: str = Field(min_length=1, max_length=60)
    nerve: NerveName
    trigger: str | int
    """A marker's text, a trigger code, or "artifact"."""
    side: Side | None = None
    """For the hints, and the check of an arm's side. By default it is read from the name."""
    channels: tuple[str, ...] | None = None
    """The channels to use. By default, all that are not declared peripheral or subcortical."""
    peripheral: tuple[str, ...] = ()
    """Control channels over the nerve, such as Erb's point or the popliteal fossa."""
    subcortical: tuple[str, ...] = ()
    """Channels that carry the subcortical response, such as the neck against the forehead."""
    peaks: tuple[PeakSettings, PeakSettings] | None = None
    """Two peaks of opposite sign, in place of the nerve's usual pair."""
    polarity: Literal["auto", "normal", "inverted"] = "auto"
    """"inverted" when the input's sign is reversed, so that an N peak is a positive number."""

    @model_validator(mode="after")
    def _peaks_alternate(self) -> Self:
        if self.peaks and self.peaks[0].sign == self.peaks[1].sign:
            raise ValueError("peaks must be one N peak and one P peak, the earlier first")
        return self


class CalibrationSettings(Section):
    """`[calibration]`: the methods behind the single-trial waveform."""

    method: SpatialMethod = "auto"
    """What supplies W_i. "auto" takes the best of pica, sobi and xdawn by cross-validation."""
    lags: tuple[int, ...] | None = None
    """Lags in ms for sobi, amuse, esprit and tdd, in place of each method's own."""
    mask: Literal["energy", "range", "none"] = "energy"
    """W_f keeps `mask_level` of the response's energy, or cuts at that share of its power range."""
    mask_level: float = Field(default=0.9, gt=0, lt=1)
    per_trial_sobi: bool = False
    """Separate each single trial with SOBI, in place of the trained W_p and W_i."""
