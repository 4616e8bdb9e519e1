"""Who may reach the service, and from where."""

import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from sepmon_acquisition.text import read_text
from sepmon_dsp.errors import SepmonError
from sepmon_service.api.messages import Role

ROLES: tuple[Role, ...] = ("operator", "viewer")

_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")
_LINE = re.compile(r"""(operator|viewer)\s*[=:]\s*["'“”]?([^\s"'“”#]*)["'“”]?\s*(#.*)?""", re.I)
_NAME = re.compile(r"[a-z0-9._-]+|[0-9a-f:]+")
_MAKE_ONE = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'


@dataclass(frozen=True)
class Access:
    """With no tokens, which is allowed on loopback only, every client is an operator."""

    host: str = "127.0.0.1"
    tokens: Mapping[Role, str] = field(default_factory=dict, repr=False)
    hosts: Sequence[str] = ()
    """Further names by which the service is reached."""
    origins: Sequence[str] = ()
    """Other services whose pages may watch this one."""
    rooms: Sequence[str] = ()
    """Other services that this one's overview page may watch."""

    def __post_init__(self) -> None:
        if "operator" not in self.tokens and (self.tokens or not is_loopback(self.host)):
            cause = "There is a viewer token" if self.tokens else f"{self.host} is not loopback"
            raise SepmonError(
                f"{cause}, so an operator token is needed. Set SEPMON_OPERATOR_TOKEN, and "
                f"SEPMON_VIEWER_TOKEN for those who only watch, or give --token-file. {_MAKE_ONE}"
            )
        for role, token in self.tokens.items():
            if not _TOKEN.fullmatch(token):
                raise SepmonError(
                    f"The {role} token must be 16 to 256 letters, digits or any of - . _ ~. "
                    + _MAKE_ONE
                )
        if len(set(self.tokens.values())) < len(self.tokens):
            raise SepmonError(f"The operator and viewer tokens must differ. {_MAKE_ONE}")
        if self.hosts and not self.tokens:
            raise SepmonError(
                "--allow-host lets other computers in through a proxy, so it needs tokens. "
                f"Set SEPMON_OPERATOR_TOKEN. {_MAKE_ONE}"
            )

    def role(self, token: str | None = None, cookie: str | None = None) -> Role | None:
        """The role that a token grants, or failing one, a cookie."""
        if not self.tokens:
            return "operator"
        for role, secret in self.tokens.items():
            expected = secret if token else self.cookie(role)
            if hmac.compare_digest(
                (token or cookie or "").encode(errors="replace"), expected.encode()
            ):
                return role
        return None

    def cookie(self, role: Role) -> str:
        """It outlasts a restart, so that no screen has to sign in again in the middle of a case."""
        return hmac.new(self.tokens[role].encode(), b"sepmon cookie", "sha256").hexdigest()

    def knows_host(self, header: str) -> bool:
        """A name that anyone could point at this computer is refused."""
        name = _host_name(header)
        if not name or is_loopback(name) or name in map(_host_name, (self.host, *self.hosts)):
            return bool(name)
        own = socket.gethostname().lower()
        return not is_loopback(self.host) and (_is_address(name) or name in (own, f"{own}.local"))


def read_tokens(token_file: Path | None) -> dict[Role, str]:
    """The tokens in the environment, overridden by the file's. No message ever quotes one."""
    found = {role: os.environ.get(f"SEPMON_{role.upper()}_TOKEN", "").strip() for role in ROLES}
    tokens = {role: token for role, token in found.items() if token}
    if token_file is None:
        return tokens
    stated: dict[str, str] = {}
    lines = read_text(token_file, "token file", max_megabytes=1).splitlines()
    for number, line in enumerate(map(str.strip, lines), start=1):
        if (match := _LINE.fullmatch(line)) and match[1].lower() not in stated:
            stated[match[1].lower()] = match[2]
        elif line and not line.startswith("#"):
            raise SepmonError(
                f"Line {number} of {token_file} should read `operator = TOKEN` or "
                "`viewer = TOKEN`, and each role may come once."
            )
    if not stated:
        raise SepmonError(f"{token_file} holds no token. Add the line `operator = TOKEN`.")
    return tokens | {role: stated[role] for role in ROLES if role in stated}


def parse_origin(text: str) -> str:
    """Spell a service's address as a browser does in its Origin header."""
    try:
        parts = urlsplit(text.strip().lower())
        name, port = parts.hostname or "", parts.port
        if parts.scheme in ("http", "https") and _NAME.fullmatch(name) and not parts.username:
            usual = port in (None, 443 if parts.scheme == "https" else 80)
            return f"{parts.scheme}://{bracketed(name)}{'' if usual else f':{port}'}"
        raise ValueError(text)
    except ValueError as error:
        raise SepmonError(
            f"{text!r} is not a service's address. Write it like https://room-2.example:8000."
        ) from error


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def is_loopback(host: str) -> bool:
    return host.lower() == "localhost" or (
        _is_address(host) and ipaddress.ip_address(host).is_loopback
    )


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _host_name(header: str) -> str:
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d+)?", header.lower())
    return (match[1] or match[2]) if match else ""
