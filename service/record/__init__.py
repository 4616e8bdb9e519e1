"""The case record: one SQLite file that holds all that went into the monitor and came out."""

from service.record.reader import CaseReader, is_case, open_case
from service.record.replay import replay
from service.record.schema import CaseMeta

__all__ = ["CaseMeta", "CaseReader", "is_case", "open_case", "replay"]
