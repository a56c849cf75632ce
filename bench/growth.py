"""What a model's size and history cost: storing it, replicating it, and changing one wall."""

from __future__ import annotations

import json
import statistics
import subprocess
import time
from pathlib import Path

from inputs import Input, renamed
from report import agree, duration, heading, median_of, row, size
from servers import BINARY, Project, Server, size_on_disk

EDITS = 25


def one_storey(party: Server) -> str:
    storeys = party.run("query", 'IfcBuildingStorey, Name="Level 1"').json
    return f"IfcElement, location={storeys[0]['global_id']}"


def change_one_wall(owner: Server, subscriber: Server, wall: str, file: Path) -> dict[str, str]:
    """From the start of `integrate` until `watch` at the subscriber has printed the change."""
    line = [BINARY, "--profile", str(subscriber.profile), "--json", "watch"]
    latencies, received, stored = [], [], []
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as watch:
        try:
            for _ in range(EDITS):
                owner.run("checkout", "--model", "model", "--view", wall, "-o", file)
                file.write_bytes(renamed(file.read_bytes(), "IFCWALLSTANDARDCASE"))
                before, logged = subscriber.received_bytes(), log_bytes(owner)
                started = time.perf_counter()
                integrate = [
                    BINARY,
                    "--profile",
                    str(owner.profile),
                    "integrate",
                    str(file),
                    "--model",
                    "model",
                ]
                with subprocess.Popen(integrate, stdout=subprocess.DEVNULL):
                    next(event for event in watch.stdout or () if wall in json.dumps(json.loads(event)))
                    latencies.append(time.perf_counter() - started)
                received.append(subscriber.received_bytes() - before)
                stored.append(log_bytes(owner) - logged)
        finally:
            watch.kill()
    agree(
        "the changed wall",
        *(server.run("query", wall, "--local").json[0]["name"] for server in (owner, subscriber)),
    )
    return {
        "one changed wall, until visible on a replica": duration(statistics.median(latencies)),
        "sent for it": size(statistics.median(received)),
        "written to the store for it": size(statistics.median(stored)),
    }


def log_bytes(party: Server) -> int:
    """Every write goes to RocksDB's log first."""
    return sum(file.stat().st_size for file in (party.folder / "store").glob("*.log"))


def measure(model: Input, runs: int) -> dict[str, str]:
    with Project() as project:
        owner, subscriber, out = (
            project.party("owner"),
            project.party("subscriber"),
            project.folder / "out.ifc",
        )
        results = {"check in": duration(owner.run("checkin", model.path, "--model", "model").seconds)}
        results["server peak then"] = size(owner.peak_bytes())

        def timed(*arguments: str | Path) -> str:
            return duration(median_of(runs, lambda: owner.run(*arguments).seconds))

        results["export"] = timed("export", "model", "-o", out)
        results["store on disk"] = size(size_on_disk(owner.folder))
        results["extract all walls"] = timed("extract", "--view", "IfcWall", "-o", out)
        wall, storey = owner.run("query", "IfcWallStandardCase").json[0]["global_id"], one_storey(owner)
        results["query one object"], results["query one storey"] = (
            timed("query", wall),
            timed("query", storey),
        )

        results["share everything, until it is in the index"] = duration(
            owner.run("share", "add", "all", "--view", "all").seconds + owner.sync().seconds
        )
        first = subscriber.run("subscribe", "add", "all", "--view", "all").seconds + subscriber.sync().seconds
        results["first replication"] = duration(first)
        results |= change_one_wall(owner, subscriber, wall, out)
        results[f"query one object, {EDITS} revisions later"] = timed("query", wall)
        results[f"query one storey, {EDITS} revisions later"] = timed("query", storey)
        results["server peak after all this"] = size(owner.peak_bytes())

        subscriber.stop()
        extract, seconds = ("extract", "--view", "IfcElement", "-o", out), []
        for threads, is_pinned in [(1, True), (1, False), (2, False)]:
            owner.stop()
            results["restart"] = duration(owner.start(threads))
            owner.sync()
            if is_pinned:
                owner.pin_to_one_core()
            seconds.append(statistics.median(owner.run(*extract).seconds for _ in range(runs)))
        pinned, one, two = seconds
        results["extract all elements, two worker threads"] = duration(two)
        results["times faster than one worker thread"] = f"{one / two:.2f}"
        results["times faster than the server on one core"] = f"{pinned / two:.2f}"
        return results


def run(models: list[Input], runs: int) -> None:
    columns = [measure(model, runs) for model in models]
    heading("Growth", ["work", *(size(model.path.stat().st_size) for model in models)])
    for work in columns[0]:
        row(work, *(column[work] for column in columns))
