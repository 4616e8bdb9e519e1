"""The surface of the code as it stands."""

from itertools import chain
from typing import get_args

import sepmon
from sepmon.cli import build_app as build_commands
from sepmon_monitor.events import Event
from sepmon_monitor.settings import Settings
from sepmon_monitor.signal_view import Signal
from sepmon_service.api.access import Access
from sepmon_service.api.app import build_app
from sepmon_service.api.messages import Heartbeat, Snapshot
from tests.release.surface import collect
from tests.release.surface.commands import command_items
from tests.release.surface.python import module_items
from tests.release.surface.web import model_items, route_items


def present():
    messages = (Snapshot, Heartbeat, Signal, *get_args(Event))
    return collect(
        chain(
            module_items(("python", "sepmon"), sepmon),
            command_items(build_commands()),
            model_items(("configuration",), Settings, is_input=True),
            *(model_items(("stream",), message, is_input=False) for message in messages),
            route_items(build_app(hub=None, room=None, access=Access())),
        )
    )
