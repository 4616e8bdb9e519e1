"""The case record: one SQLite file that holds all that went into the monitor and came out."""

from sepmon_service.record.reader import CaseReader, is_case, open_case
from sepmon_service.record.replay import replay
from sepmon_service.record.schema import CaseMeta

__all__ = ["CaseMeta", "CaseReader", "is_case", "open_case", "replay"]
