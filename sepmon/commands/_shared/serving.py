"""What `serve`, `demo` and `review` share."""

import contextlib
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sepmon_service.api.server import Server

log = logging.getLogger("sepmon")

Host = Annotated[
    str, typer.Option(help="The address to listen on. Any but a loopback address needs tokens.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes a free one.")]
Browser = Annotated[bool, typer.Option(help="Open the dashboard in a browser.")]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        help="A file with the lines `operator = TOKEN` and `viewer = TOKEN`. Or set "
        "SEPMON_OPERATOR_TOKEN and SEPMON_VIEWER_TOKEN.",
        rich_help_panel="Access",
    ),
]
TlsCert = Annotated[
    Path | None,
    typer.Option(help="Serve HTTPS with this PEM certificate.", rich_help_panel="Access"),
]
TlsKey = Annotated[
    Path | None, typer.Option(help="The certificate's private key.", rich_help_panel="Access")
]
AllowHost = Annotated[
    list[str] | None,
    typer.Option(help="Another host name to answer to. Repeatable.", rich_help_panel="Access"),
]
AllowOrigin = Annotated[
    list[str] | None,
    typer.Option(
        help="The address of a service whose overview page may watch this one. Repeatable.",
        rich_help_panel="Access",
    ),
]
Rooms = Annotated[
    list[str] | None,
    typer.Option(
        "--room",
        help="The address of a service for this one's overview page to watch. Repeatable.",
        rich_help_panel="Access",
    ),
]


@contextlib.contextmanager
def serving(
    host: str,
    port: int,
    token_file: Path | None,
    tls: tuple[Path | None, Path | None],
    hosts: list[str] | None,
    origins: list[str] | None = None,
    rooms: list[str] | None = None,
) -> Iterator["Server"]:
    """A server that holds its port. Ctrl+C leaves the block quietly, and the case resumable."""
    from sepmon_service.console import unblocked_console

    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), unblocked_console():
        from sepmon_service.api.access import Access, is_loopback, parse_origin, read_tokens
        from sepmon_service.api.server import Server

        access = Access(
            host,
            read_tokens(token_file),
            hosts or (),
            [parse_origin(origin) for origin in origins or ()],
            [parse_origin(room) for room in rooms or ()],
        )
        with Server(access, port, *tls) as server:
            if not is_loopback(host) and not tls[0]:
                log.warning("Without --tls-cert, tokens and cases cross the network unencrypted.")
            yield server


def run(server: "Server", *, browser: bool = False) -> None:
    """Serve until Ctrl+C."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: server.stop())
    # A thread with a trial in hand must not wait 5 ms for one that is learning or drawing.
    sys.setswitchinterval(0.0005)
    if browser:
        threading.Thread(target=_open_browser, args=[server.url], daemon=True).start()
    print(f"The dashboard is at {server.url} (Ctrl+C stops sepmon).", flush=True)
    server.run()


def _open_browser(url: str) -> None:
    import os
    import webbrowser

    # With no desktop, a text browser would take over the terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        webbrowser.open(url)
