"""The current state of a case, folded from its events. Snapshots and restarts both start here."""

from pydantic import Field

from sepmon_monitor.events import Alarm, Audio, Baseline, Case, Event, Hint, Model, Status, Trial


class SiteState(Model):
    """The latest event of each kind for one site."""

    status: Status | None = None
    """The latest `status` event."""
    baseline: Baseline | None = None
    """The latest `baseline` event."""
    ready_baseline: Baseline | None = None
    """The baseline in force, which differs from `baseline` while a new one is collected."""
    trial: Trial | None = None
    """The latest `trial` event."""


class CaseState(Model):
    """Everything that a screen shows about the present."""

    last_seq: int = 0
    """The `seq` of the latest event that this state includes; 0 before the first."""
    time_s: float = 0.0
    """The `time_s` of that event."""
    ended: bool = False
    """The case has been ended."""
    sites: dict[str, SiteState] = Field(default_factory=dict)
    """The state of each site."""
    alarms: list[Alarm] = Field(default_factory=list)
    """Active and latched alarms, oldest first."""
    hint: Hint | None = None
    """The pattern of the active physiological alarms; null when there is none."""
    audio: Audio | None = None
    """The audio pause in force; null while sound is on."""

    def update(self, event: Event) -> None:
        """Fold in the next event."""
        self.last_seq, self.time_s = event.seq, event.time_s
        match event:
            case Trial():
                self._site(event.site).trial = event
            case Status():
                self._site(event.site).status = event
            case Baseline():
                site = self._site(event.site)
                site.baseline = event
                if event.state == "ready":
                    site.ready_baseline = event
            case Alarm():
                shown = {alarm.id: alarm for alarm in self.alarms} | {event.id: event}
                self.alarms = [alarm for alarm in shown.values() if alarm.active or alarm.latched]
            case Hint():
                self.hint = event if event.pattern else None
            case Audio():
                self.audio = event if event.paused_s else None
            case Case():
                self.ended = event.state == "ended"

    def _site(self, name: str) -> SiteState:
        if name not in self.sites:
            self.sites[name] = SiteState()
        return self.sites[name]
