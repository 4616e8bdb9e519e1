"""The dashboard 8 hours into a four-site case: time to open, cost, memory, and a lost link.

python -m benchmarks.dashboard [--hours 8] [--minutes 3] [--keep FOLDER]
"""

import argparse
import contextlib
import itertools
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx
import psutil
from playwright.sync_api import Browser, Page
from websockets.sync.client import connect

from benchmarks.common import machine, table
from benchmarks.long_case import PATIENT, fabricate
from sepmon_acquisition.loopback import confine_lsl
from sepmon_service.record import open_case
from sepmon_service.record.schema import FILE_NAME
from tests.browser.browser_support import DESKTOP, FLAGS, Relay, chromium, find_chromium, until
from tests.service.live_support import Service, eventually, playing, unique_name

_OPENINGS = 7
_COST_S = 20
_FAST = 5
"""The case runs this much faster than real time while memory is watched."""
_TABS = ("Response", "Trends", "Trials", "Baseline", "Input")

# Usable: every site has current numbers, and the log, trends and waterfall are drawn.
_WATCH = """
const loaded = (path) =>
  performance.getEntriesByType("resource").some((r) => r.name.includes(path));
const poll = () => {
  const usable = document.querySelectorAll(".tile[data-current]").length === 4
    && document.querySelector(".log li")
    && ["history/trends", "history/waterfall"].every(loaded);
  const done = () => { window.usableMs = performance.now(); };
  if (usable) requestAnimationFrame(() => setTimeout(done));
  else setTimeout(poll, 20);
};
poll();
new MutationObserver(() => {
  window.lostAt = document.body.dataset.link === "lost" ? Date.now() : null;
}).observe(document, { subtree: true, attributeFilter: ["data-link"] });
"""
_PRESS = """(names) => [...document.querySelectorAll("button")]
  .filter((button) => names.includes(button.textContent))
  .forEach((button) => button.click())"""


@contextlib.contextmanager
def _opened(browser: Browser, url: str) -> Iterator[Page]:
    """In a new profile, so with nothing cached."""
    with browser.new_context(viewport=DESKTOP) as context:
        page = context.new_page()
        page.add_init_script(f"{{{_WATCH}}}")
        page.goto(url)
        until(page, "window.usableMs")
        yield page


@contextlib.contextmanager
def _resumed(folder: Path, scratch: Path, speed: float) -> Iterator[Service]:
    stream = open_case(folder).meta.settings.stream.name
    with (
        playing(PATIENT, stream, speed=speed),
        Service(scratch, "serve", "--case-dir", folder) as service,
    ):
        began_s = service.get("state")["time_s"]
        eventually(lambda: service.get("state")["time_s"] > began_s + 1)
        with service.listen("trials=false") as client:
            for site in PATIENT.sites:
                client.until("status", site=site.name, status="normal")
        yield service


def _processes(browser: Browser) -> list[psutil.Process]:
    found = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return [psutil.Process(each["id"]) for each in found]


def _spread(name: str, values: list[float]) -> list[str]:
    return [name, f"{statistics.median(values):.2f} s", f"{max(values):.2f} s"]


def time_opening(browser: Browser, url: str) -> list[str]:
    times_s = []
    for _ in range(_OPENINGS):
        with _opened(browser, url) as page:
            times_s.append(page.evaluate("usableMs") / 1000)
    return _spread("From opening the page to usable", times_s)


def time_lost_link(browser: Browser, port: int) -> list[list[str]]:
    rows = []
    with Relay(port) as relay, _opened(browser, relay.url) as page:
        for name, fault in (("dropped", relay.cut), ("frozen", relay.freeze)):
            times_s = []
            for attempt in range(5):
                page.wait_for_timeout(1000 + 110 * attempt)
                began = time.time()
                fault()
                times_s.append(until(page, "window.lostAt") / 1000 - began)
                relay.restore()
                until(page, "!window.lostAt")
            rows.append(_spread(f"From a {name} link to the warning", times_s))
    return rows


def measure_cost(browser: Browser, url: str) -> str:
    rows = []
    with _opened(browser, url) as page:
        for tab in ("Response", "Trends", "Input"):
            page.get_by_role("tab", name=tab).click()
            page.wait_for_timeout(3000)
            processes = _processes(browser)
            before_s = sum(sum(each.cpu_times()[:2]) for each in processes)
            page.wait_for_timeout(1000 * _COST_S)
            used_s = sum(sum(each.cpu_times()[:2]) for each in processes) - before_s
            rows.append([tab, f"{used_s / _COST_S:.0%}"])
    return table(["Tab", "Share of one core, all of Chromium"], rows)


@contextlib.contextmanager
def _unwatched(path: str, url: str) -> Iterator[tuple[psutil.Process, Callable[..., Any]]]:
    """Chromium without Playwright, whose inspector keeps every response in the page's process."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = ["--headless", "--no-sandbox", "--remote-debugging-port=0", *FLAGS]
        flags += ["--window-size=1920,1080", f"--user-data-dir={profile}"]
        process = psutil.Popen([path, *flags, url], stderr=subprocess.DEVNULL)
        try:
            stated = Path(profile) / "DevToolsActivePort"
            port = eventually(lambda: stated.exists() and stated.read_text().split())[0]

            def pages() -> list[str]:
                found = httpx.get(f"http://127.0.0.1:{port}/json", trust_env=False).json()
                return [each["webSocketDebuggerUrl"] for each in found if each["url"] == f"{url}/"]

            with connect(eventually(pages)[0], proxy=None) as socket:

                def send(method: str, **params: Any) -> Any:
                    socket.send(json.dumps({"id": 1, "method": method, "params": params}))
                    while "id" not in (answer := json.loads(socket.recv())):
                        pass
                    return answer["result"]

                yield process, send
        finally:
            process.terminate()
            process.wait()


def watch_memory(path: str, service: Service, minutes: float) -> str:
    """Go round every tab and site, writing notes, and look after each tenth of the time."""
    rows, began_s = [], service.get("state")["time_s"]
    with _unwatched(path, service.url) as (browser, send):
        send("Performance.enable")
        steps = itertools.cycle(itertools.product(PATIENT.sites, _TABS))
        for _ in range(10):
            deadline = time.monotonic() + 6 * minutes
            while time.monotonic() < deadline:
                site, tab = next(steps)
                send("Runtime.evaluate", expression=f"({_PRESS})({[site.name, tab]})")
                service.act("note", text=f"Looked at {tab}")
                time.sleep(0.3)
            send("HeapProfiler.collectGarbage")
            value = {
                each["name"]: each["value"] for each in send("Performance.getMetrics")["metrics"]
            }
            children = browser.children(recursive=True)
            size = max(
                each.memory_info().rss for each in children if "=renderer" in str(each.cmdline())
            )
            case_minutes = (service.get("state")["time_s"] - began_s) / 60
            heap = f"{value['JSHeapUsedSize'] / 1e6:.1f}"
            rows.append([f"{case_minutes:.0f}", heap, int(value["Nodes"]), f"{size / 1e6:.0f}"])
    return table(["Minutes of case", "Script heap, MB", "DOM nodes", "Page's process, MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--minutes", type=float, default=3.0, help="how long to watch memory")
    parser.add_argument("--keep", type=Path, help="make the case here, or add to the one here")
    options = parser.parse_args()
    confine_lsl()
    if not (path := find_chromium()):
        parser.error("no Chromium on PATH; install it, or set SEPMON_CHROMIUM to its path")
    with tempfile.TemporaryDirectory() as scratch, chromium(path) as browser:
        folder = (options.keep or Path(scratch) / "case").resolve()
        if not (folder / FILE_NAME).exists():
            fabricate(folder, options.hours, unique_name())
        with _resumed(folder, Path(scratch), 1) as service:
            hours = service.get("state")["time_s"] / 3600
            rows = [time_opening(browser, service.url), *time_lost_link(browser, service.port)]
            print(table(["Time", "Median", "Slowest"], rows))
            print(measure_cost(browser, service.url))
        with _resumed(folder, Path(scratch), _FAST) as service:
            print(watch_memory(path, service, options.minutes))
        print(f"Load average over 5 minutes: {psutil.getloadavg()[1]:.1f}")
        print(f"Simulated, {hours:.1f} hours in. Chromium {browser.version}. {machine()}")


if __name__ == "__main__":
    main()
