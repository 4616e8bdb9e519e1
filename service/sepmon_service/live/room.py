"""An operating room's service: one case after another, each in a folder of its own."""

import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.actions import Action
from sepmon_monitor.events import Event
from sepmon_monitor.settings import Settings
from sepmon_service.live.audience import Audience
from sepmon_service.live.loading import Loading
from sepmon_service.live.probe import check_against_stream, check_settings
from sepmon_service.live.session import LiveCase, is_empty
from sepmon_service.record import CaseMeta, open_case
from sepmon_service.record.folder import CaseFolder, dated_folder
from sepmon_service.record.schema import FILE_NAME

log = logging.getLogger("sepmon")

DEFAULT_FOLDER = Path("cases")


class Room:
    """Until `open` or `review`, it has no case and accepts none."""

    def __init__(self, audience: Audience) -> None:
        self._audience = audience
        self.case: LiveCase | None = None
        self.refusal: str | None = None
        """Why nothing can be monitored. The service should then stop."""
        self.on_refusal: Callable[[], None] = lambda: None
        self.is_for_review = self._is_open = self._simulated = False
        self._case_dir: Path | None = None
        self._held: CaseFolder | None = None
        self._loading: Loading | None = None
        self._starting = threading.Lock()
        self._launching = False

    @property
    def can_start_case(self) -> bool:
        return self._is_open and (self.case is None or self.case.ended)

    @property
    def processing(self) -> bool:
        """Clients hear of a case just before it is `case`, and must not take it for dead."""
        return self._launching or (self.case is not None and self.case.processing)

    def review(self, path: Path) -> None:
        """Show a case, and change nothing in it."""
        case, self.is_for_review = open_case(path), True
        self._audience.show(case, case.state(), live=False)

    def open(
        self,
        settings: Settings | None,
        calibration: Calibration | None = None,
        case_dir: Path | None = None,
        *,
        name: str = "",
        simulated: bool = False,
    ) -> None:
        """Resume the unfinished case in `case_dir`, start one with `settings`, or wait for one."""
        self._case_dir, self._simulated = case_dir, simulated
        folder = self._held = CaseFolder(_latest_folder(case_dir)) if case_dir else None
        if folder and self._is_resumable(folder, settings):
            case = open_case(folder.file)
            check_settings(case.meta.settings, case.calibration() or calibration, case.state())
            if calibration and case.calibration():
                log.info("The case has its own baselines, so --calibration is not used.")
            began = f"{case.meta.started_at:%Y-%m-%d at %H:%M}"
            log.info("Resuming the case that began on %s, in %s", began, folder.folder.resolve())
            self._monitor(folder, calibration, self._refuse)
        elif settings:
            check_settings(settings, calibration)
            meta = CaseMeta(name=name, simulated=simulated, settings=settings)
            self._begin(meta, calibration, self._refuse)
        elif calibration:
            raise SepmonError("--calibration needs --config, which says what to monitor.")
        else:
            log.info("There is no case yet. Start one in the dashboard.")
            self._loading = Loading(None, self._fail_to_load)
        self._is_open = True

    def start_case(self, name: str, settings: Settings) -> None:
        """Blocks while the settings are checked against the stream."""
        with self._starting:
            self.require_free()
            check_against_stream(settings)
            if self.case:
                self.case.close()
                self.case = None
            self._begin(CaseMeta(name=name, simulated=self._simulated, settings=settings))

    def require_free(self) -> None:
        if not self._is_open:
            raise SepmonError("This service only shows a case. Monitor with `sepmon serve`.")
        if not self.can_start_case:
            raise SepmonError("A case is running. End it before you start another.")

    def apply(self, action: Action) -> list[Event]:
        if case := self.case:
            return case.apply(action)
        self.require_free()
        raise SepmonError("There is no case yet. Start one first.")

    def close(self) -> None:
        with self._starting:
            self._is_open = False
            if self._loading:
                self._loading.stop()
            if self.case:
                self.case.close(discard=self.refusal is not None)
            if self._held:
                self._held.release(discard=not self._held.file.exists())
            self.case = self._held = None

    def _is_resumable(self, folder: CaseFolder, settings: Settings | None) -> bool:
        if not folder.file.exists():
            return False
        case = open_case(folder.file)
        if case.state().ended:
            if settings:
                raise SepmonError(
                    f"The case in {folder.folder} has ended, and is never overwritten. "
                    "Give another --case-dir, or look at this one with `sepmon review`."
                )
            return False
        changed = list(_differences(case.meta.settings, settings)) if settings else []
        if case.meta.simulated != self._simulated and settings:
            changed.append("whether the patient is simulated")
        if changed and not is_empty(folder):
            raise SepmonError(
                f"The unfinished case in {folder.folder} has other settings: {'; '.join(changed)}. "
                "Leave out --config to resume it, or give another --case-dir for a new case."
            )
        return not changed

    def _begin(
        self,
        meta: CaseMeta,
        calibration: Calibration | None = None,
        on_refusal: Callable[[str], None] | None = None,
    ) -> None:
        if self._held and not is_empty(self._held):
            self._held.release()
            self._held = None
        self._held = self._held or CaseFolder(dated_folder(self._case_dir or DEFAULT_FOLDER))
        self._held.create(meta)
        log.info("Recording the case in %s", self._held.folder.resolve())
        self._monitor(self._held, calibration, on_refusal)

    def _monitor(
        self,
        folder: CaseFolder,
        calibration: Calibration | None,
        on_refusal: Callable[[str], None] | None,
    ) -> None:
        self._launching = True
        try:
            self.case = LiveCase(folder, calibration, self._audience, on_refusal)
        finally:
            self._launching = False
        self._held = None

    def _fail_to_load(self, reason: str) -> None:
        """A case that has begun meanwhile loads for itself, and raises an alarm if it cannot."""
        with self._starting:
            if self.case is None:
                self._refuse(reason)

    def _refuse(self, reason: str) -> None:
        self.refusal = reason
        self.on_refusal()


def _latest_folder(case_dir: Path) -> Path:
    """Cases that follow the first are in dated folders inside it."""
    if not (case_dir / FILE_NAME).is_file():
        return case_dir
    later = sorted(case_dir.glob(f"????-??-??_*/{FILE_NAME}"), key=lambda file: file.parent.name)
    return later[-1].parent if later else case_dir


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, Settings):
        old, new = old.model_dump(mode="json"), new.model_dump(mode="json")
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            yield from _differences(old[name], new[name], f"{key}.{name}".lstrip("."))
    elif key == "site" and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), start=1):
            yield from _differences(pair[0], pair[1], f"site {number}")
    elif old != new:
        yield f"it has {len(old)} sites" if key == "site" else f"{key} is {old!r}, not {new!r}"
