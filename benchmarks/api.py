"""Reports a second that `fogfleet serve` takes, beside a bare Litestar echo, and its console with 10,000 vehicles."""

import argparse
import asyncio
import json
import re
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from random import Random
from statistics import quantiles
from threading import Event

import httpx
from playwright.sync_api import sync_playwright

from benchmarks.live.grid import Grid
from benchmarks.tables import print_timings
from deploy.local.process import HOST, Process, free_port
from deploy.local.service import Api

_VEHICLES, _CONNECTIONS, _BATCH = 10_000, 64, 100
_REPORTS_PER_S = 1000
_TIME_FRAMES = """() => {
  let last = performance.now();
  window.gaps = [];
  requestAnimationFrame(function frame(now) { gaps.push(now - last); last = now; requestAnimationFrame(frame); });
}"""


def _reports(grid: Grid, seed: int) -> list[dict[str, object]]:
    homes, random = Random(1), Random(seed)
    places = (grid.anywhere(homes) for _ in range(_VEHICLES))
    return [
        {"vehicle": f"v{n}", "lat": at.lat + random.uniform(0, 1e-3), "lon": at.lon, "soc": 0.9, "state": "idle"}
        for n, at in enumerate(places)
    ]


def _calls(batch: int) -> list[bytes]:
    def call(line: str, body: object) -> bytes:
        text = json.dumps(body)
        headers = f"Host: {HOST}\r\nContent-Type: application/json\r\nContent-Length: {len(text)}"
        return f"{line} HTTP/1.1\r\n{headers}\r\n\r\n{text}".encode()

    reports = _reports(Grid(1), 1) + _reports(Grid(1), 2)
    if batch == 1:
        return [call(f"PUT /v1/vehicles/{report.pop('vehicle')}/status", report) for report in reports]
    return [call("POST /v1/reports", reports[start : start + batch]) for start in range(0, len(reports), batch)]


async def _call_for(seconds: float, port: int, calls: list[bytes], connections: int) -> int:
    """Each connection waits for its answer before it calls again. Returns how many were answered."""
    numbers, until = count(), time.monotonic() + seconds

    async def keep_calling() -> None:
        reader, writer = await asyncio.open_connection(HOST, port)
        while time.monotonic() < until:
            writer.write(calls[next(numbers) % len(calls)])
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", head)
            body = await reader.readexactly(int(length[1]) if length else 0)
            if not head.startswith(b"HTTP/1.1 2"):
                raise RuntimeError(head + body)
        writer.close()

    await asyncio.gather(*(keep_calling() for _ in range(connections)))
    return next(numbers)


def _rate(name: str, server: Process, port: int, batch: int, seconds: float) -> dict[str, object]:
    load = seconds, port, _calls(batch), _CONNECTIONS
    asyncio.run(_call_for(*load))
    began, cpu_s = time.monotonic(), server.cpu_s()
    reports = batch * asyncio.run(_call_for(*load))
    rates = {"Reports a second": time.monotonic() - began, "Reports a CPU-second": server.cpu_s() - cpu_s}
    return {"Service": name, "Reports a call": batch} | {key: round(reports / spent) for key, spent in rates.items()}


def _keep_reporting(url: str, done: Event) -> None:
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for seed in count():
            reports = _reports(Grid(1), seed)
            for start in range(0, _VEHICLES, _BATCH):
                client.post("/v1/reports", json=reports[start : start + _BATCH]).raise_for_status()
                if done.wait(_BATCH / _REPORTS_PER_S):
                    return


def _frames(url: str, seconds: float) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        page.get_by_text(f"{_VEHICLES:,}").first.wait_for()
        page.evaluate(_TIME_FRAMES)
        for doing in "watching", "dragging the map":
            page.evaluate("gaps = []")
            until = time.monotonic() + seconds
            while time.monotonic() < until:
                for x in 300, 500:
                    if doing != "watching":
                        page.mouse.down()
                        page.mouse.move(x, 400, steps=20)
                        page.mouse.up()
                    page.wait_for_timeout(200)
            gaps = quantiles(page.evaluate("gaps"), n=100)
            rows.append({"While": doing, "Median frame": f"{gaps[49]:.0f} ms", "99th percentile": f"{gaps[98]:.0f} ms"})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="of each measurement, after as many of warm-up")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory(prefix="fogfleet-") as scratch, ThreadPoolExecutor(1) as pool:
        folder, port, done = Path(scratch), free_port(), Event()
        with Process([sys.executable, "-m", "benchmarks.live.http_echo", port], folder / "echo.log", port) as echo:
            rows = [_rate("echo", echo, port, 1, seconds)]
        with Api("-c", Grid(1).write_config(folder), "--state-dir", folder, log=folder / "serve.log") as api:
            rows += [_rate("fogfleet", api, api.http_port, batch, seconds) for batch in (_BATCH, 1)]
            print_timings("Reports over HTTP", rows)
            reporting = pool.submit(_keep_reporting, api.url, done)
            try:
                print_timings("The console", _frames(api.url, seconds))
            finally:
                done.set()
            reporting.result()


if __name__ == "__main__":
    main()
