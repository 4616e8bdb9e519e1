"""The guard, on a real server. Tokens are enforced on loopback too, once they are set."""

import contextlib
import ssl

import pytest
import trustme
from websockets.exceptions import ConnectionClosed, InvalidStatus

from sepmon_dsp.errors import SepmonError
from sepmon_service.api import limits
from sepmon_service.api.access import Access, parse_origin, read_tokens
from sepmon_service.api.server import Server
from tests.service.live_support import (
    ThreadedService,
    eventually,
    quiet_patient,
    settings_for,
    unique_name,
)

TOKENS = {"operator": "operator-0123456789", "viewer": "viewer-0123456789"}
OPERATOR, VIEWER = ({"Authorization": f"Bearer {token}"} for token in TOKENS.values())
OVERVIEW = "https://overview.example:8000"
NOTE = {"action": "note", "text": "hello"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    access = Access(tokens=TOKENS, origins=[OVERVIEW], rooms=["https://room-2.example"])
    with ThreadedService(access) as service:
        settings = settings_for(quiet_patient(), unique_name())
        service.room.open(settings, None, tmp_path_factory.mktemp("access"))
        yield service


def denial(service, query="", **options):
    with pytest.raises(InvalidStatus) as caught, service.listen(query, **options):
        pass
    assert b"detail" in caught.value.response.body
    return caught.value.response.status_code


def test_every_api_route_needs_a_token_and_every_change_the_operators(monkeypatch):
    monkeypatch.setattr(limits, "BURST_S", 100)
    with ThreadedService(Access(tokens=TOKENS)) as service:
        paths = service.get("/openapi.json")["paths"]
        routes = [(verb.upper(), path) for path in paths for verb in paths[path]]
        guarded = [route for route in routes if route[1] not in ("/healthz", "/api/v1/session")]
        assert len(guarded) > 10
        for method, path in guarded:
            assert service.request(method, path).status_code == 401
            if method != "GET":
                assert service.request(method, path, headers=VIEWER).status_code == 403
        assert service.get("/healthz")["status"] == "ok"


def test_a_token_is_taken_from_a_header_or_a_subprotocol_but_not_from_the_address(service):
    assert service.post("actions", NOTE, headers=OPERATOR).is_success
    with service.listen(additional_headers=OPERATOR) as client:
        assert client.next()["role"] == "operator"
    with service.listen(subprotocols=["sepmon", f"token.{TOKENS['viewer']}"]) as client:
        assert (client.socket.subprotocol, client.next()["role"]) == ("sepmon", "viewer")
    assert denial(service, f"token={TOKENS['viewer']}") == 401
    assert denial(service, subprotocols=["sepmon", "token.wrong"]) == 401


def test_a_browser_exchanges_its_token_for_a_cookie(service):
    assert service.post("session", {"token": "wrong µ"}).status_code == 401
    response = service.post("session", {"token": TOKENS["viewer"]})
    cookie = response.headers["set-cookie"]
    assert TOKENS["viewer"] not in cookie
    assert {"HttpOnly", "SameSite=strict"} <= set(cookie.split("; "))
    headers = {"Cookie": cookie.partition(";")[0]}
    assert service.request("GET", "state", headers=headers).json()["role"] == "viewer"


def test_a_foreign_host_name_is_refused(service):
    for path in ("/healthz", "state"):
        response = service.request("GET", path, headers=OPERATOR | {"Host": "rebound.example"})
        assert (response.status_code, "--allow-host" in response.text) == (403, True)
    assert service.request("GET", "/healthz", headers={"Host": "localhost:1"}).is_success


def test_other_origins_are_refused_and_an_allowed_one_may_only_watch(service):
    for origin in ("https://other.example", "null", "http://127.0.0.1:1"):
        assert denial(service, origin=origin, additional_headers=OPERATOR) == 403
        assert (
            service.post("actions", NOTE, headers=OPERATOR | {"Origin": origin}).status_code == 403
        )
    assert service.post("actions", NOTE, headers=OPERATOR | {"Origin": service.url}).is_success
    assert service.post("actions", NOTE, headers=OPERATOR | {"Origin": OVERVIEW}).status_code == 403
    with service.listen(origin=OVERVIEW, additional_headers=OPERATOR) as client:
        assert client.next()["role"] == "viewer"


def test_pages_may_load_and_reach_only_the_service_and_its_rooms(service):
    response = service.request("GET", "/vendor/uPlot.iife.js")
    policy = response.headers["content-security-policy"]
    assert response.is_success
    assert "connect-src 'self' wss://room-2.example;" in policy
    assert "unsafe" not in policy
    assert service.request("GET", "/docs").status_code == 404


def test_size_limits_are_refused_clearly(service):
    large = NOTE | {"text": "x" * limits.MAX_BODY_BYTES}
    response = service.post("actions", large, headers=OPERATOR)
    assert (response.status_code, "65,536 bytes" in response.text) == (413, True)
    for count, size, code in ((1, limits.MAX_MESSAGE_BYTES + 1, 1009), (200, 1, 1008)):
        with service.listen(additional_headers=VIEWER) as client:
            with contextlib.suppress(ConnectionClosed):
                for _ in range(count):
                    client.socket.send("x" * size)
            with pytest.raises(ConnectionClosed) as caught:
                client.until("nothing")
            assert caught.value.rcvd.code == code


def test_a_client_past_the_limit_is_refused_until_one_leaves(service, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CLIENTS", 1)
    for _ in range(2):
        eventually(lambda: not service.server.hub.clients)
        with service.listen(additional_headers=VIEWER):
            assert denial(service, additional_headers=VIEWER) == 503


def test_a_flood_is_refused_and_leaves_the_operator_free(monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS_PER_S", 0.01)
    monkeypatch.setattr(limits, "REFUSALS_PER_S", 0.01)
    with ThreadedService(Access(tokens=TOKENS)) as service:
        for headers, first in (({}, 401), (VIEWER, 200), (OPERATOR, 200)):
            answers = [service.request("GET", "state", headers=headers) for _ in range(2)]
            assert [answer.status_code for answer in answers] == [first, 429]
        assert service.post("actions", NOTE, headers=OPERATOR).status_code == 409


def test_tls_serves_https_and_wss(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    files = {"tls_cert": tmp_path / "cert.pem", "tls_key": tmp_path / "key.pem"}
    with ThreadedService(Access(tokens=TOKENS), **files) as service:
        response = service.post("session", {"token": TOKENS["viewer"]}, verify=context)
        assert "Secure" in response.headers["set-cookie"]
        with service.listen(ssl=context, additional_headers=VIEWER) as client:
            assert client.next()["type"] == "snapshot"
    with pytest.raises(SepmonError, match="belong together"):
        Server(Access(), 0, tmp_path / "cert.pem")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"host": "0.0.0.0"}, "not loopback"),
        ({"host": ""}, "not loopback"),
        ({"host": "room-1.example"}, "not loopback"),
        ({"hosts": ["room-1.example"]}, "needs tokens"),
        ({"tokens": {"viewer": TOKENS["viewer"]}}, "operator token is needed"),
        ({"tokens": {"operator": "short"}}, "16 to 256"),
        ({"tokens": dict.fromkeys(TOKENS, TOKENS["viewer"])}, "must differ"),
    ],
)
def test_unsafe_access_is_refused(options, message):
    with pytest.raises(SepmonError, match=message):
        Access(**options)


def test_beyond_loopback_the_service_answers_to_addresses_and_given_names_only():
    access = Access("0.0.0.0", TOKENS, hosts=["Room-1.example"])
    assert all(map(access.knows_host, ["192.0.2.7:8000", "[2001:db8::1]", "room-1.example:8000"]))
    assert not any(map(access.knows_host, ["", "other.example", "localhost@other.example"]))
    assert TOKENS["operator"] not in repr(access)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_overrides_the_environment(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("SEPMON_OPERATOR_TOKEN", "overridden")
    monkeypatch.setenv("SEPMON_VIEWER_TOKEN", TOKENS["viewer"])
    (tmp_path / "t").write_text(f'# Room 1\r\n\r\nOperator = "{TOKENS["operator"]}"\r\n', encoding)
    assert read_tokens(tmp_path / "t") == TOKENS


def test_a_bad_token_file_is_refused_without_quoting_it(tmp_path):
    (tmp_path / "t").write_text(f"operater = {TOKENS['operator']}\n")
    with pytest.raises(SepmonError, match="Line 1") as caught:
        read_tokens(tmp_path / "t")
    assert TOKENS["operator"] not in str(caught.value)


def test_origins_are_spelt_as_browsers_do():
    assert parse_origin("HTTPS://Room-2.example:443/overview") == "https://room-2.example"
    assert parse_origin("http://[::1]:8000/") == "http://[::1]:8000"
    for bad in ("room-2:8000", "*", "http://a; script-src *", "http://a:b"):
        with pytest.raises(SepmonError, match="not a service's address"):
            parse_origin(bad)
