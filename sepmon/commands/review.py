"""`sepmon review`."""

from pathlib import Path
from typing import Annotated

import typer

from sepmon.commands._shared import serving as _serving


def review(
    case: Annotated[Path, typer.Argument(help="A case's folder or file.")],
    host: _serving.Host = "127.0.0.1",
    port: _serving.Port = 0,
    browser: _serving.Browser = True,
    token_file: _serving.TokenFile = None,
    tls_cert: _serving.TlsCert = None,
    tls_key: _serving.TlsKey = None,
    allow_host: _serving.AllowHost = None,
) -> None:
    """Open a recorded case in the dashboard. Nothing in it is changed."""
    with _serving.serving(host, port, token_file, (tls_cert, tls_key), allow_host) as server:
        server.room.review(case)
        _serving.run(server, browser=browser)
