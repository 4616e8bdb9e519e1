"""The current state of a case, folded from its events. Snapshots and restarts both start here."""

from pydantic import Field

from sepmon_monitor.events import Alarm, Audio, Baseline, Case, Event, Hint, Model, Status, Trial


class SiteState(Model):
    """The latest event of each kind for one site."""

    status: Status | None = None
    baseline: Baseline | None = None
    ready_baseline: Baseline | None = None
    """The baseline in force, which differs from `baseline` while a new one is collected."""
    trial: Trial | None = None


class CaseState(Model):
    """Everything that a screen shows about the present."""

    last_seq: int = 0
    time_s: float = 0.0
    ended: bool = False
    sites: dict[str, SiteState] = Field(default_factory=dict)
    alarms: list[Alarm] = Field(default_factory=list)
    """Active and latched alarms, oldest first."""
    hint: Hint | None = None
    audio: Audio | None = None
    """The pause in force."""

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
