"""Real ifcfed processes on loopback, and the command line timed as a user meets it."""

from __future__ import annotations

import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("IFCFED_BINARY", str(ROOT / "target/release/ifcfed"))
WORK = Path(os.environ.get("IFCFED_BENCH_DIR", ROOT / "target/bench"))


@dataclass
class Timed:
    seconds: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def ifcfed(*arguments: str | Path, codes: tuple[int, ...] = (0,)) -> Timed:
    started = time.perf_counter()
    done = subprocess.run([BINARY, *arguments], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode not in codes:
        raise RuntimeError(f"ifcfed {arguments} ended with {done.returncode}: {done.stderr}")
    return Timed(seconds, done.stdout)


def wait_until(has_come: Callable[[], bool], patience: float = 600) -> float:
    started = time.perf_counter()
    while not has_come():
        if time.perf_counter() - started > patience:
            raise TimeoutError
        time.sleep(0.01)
    return time.perf_counter() - started


def size_on_disk(folder: Path) -> int:
    """Allocated blocks, so that space which is only reserved counts too."""
    return int(subprocess.run(["du", "-sB1", folder], capture_output=True, check=False).stdout.split()[0])


class Server:
    def __init__(self, kind: str, folder: Path, *options: str, threads: int | None = None) -> None:
        self.folder, self.profile, self.log = folder, folder / "admin.toml", folder.with_suffix(".log")
        self.line = [BINARY, kind, "serve", "--dir", str(folder), *options]
        self.start(threads)

    def start(self, threads: int | None = None) -> float:
        """Gives the seconds until it answers."""
        environment = os.environ | ({"RAYON_NUM_THREADS": str(threads)} if threads else {})
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self.line, stdout=log, stderr=log, env=environment)
        return wait_until(self.is_up)

    def is_up(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        return " listening on " in self.log.read_text()

    def pin_to_one_core(self) -> None:
        """With one worker thread alone, TLS and gRPC still run beside it."""
        core = min(os.sched_getaffinity(0))
        for thread in Path(f"/proc/{self.process.pid}/task").iterdir():
            os.sched_setaffinity(int(thread.name), {core})

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def run(self, *arguments: str | Path, codes: tuple[int, ...] = (0,)) -> Timed:
        return ifcfed("--profile", self.profile, "--json", *arguments, codes=codes)

    def sync(self) -> Timed:
        return self.run("sync", "--timeout", "900")

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024

    def received_bytes(self) -> int:
        return sum(party["received_bytes"] for party in self.run("status").json["parties"])


def free_url() -> str:
    with socket.create_server(("127.0.0.1", 0)) as port:
        return f"http://127.0.0.1:{port.getsockname()[1]}"


class Project:
    """A controller on etcd with its default settings, in a folder that goes with it."""

    def __init__(self) -> None:
        WORK.mkdir(parents=True, exist_ok=True)
        self.folder, self.etcd_url, peer = Path(tempfile.mkdtemp(dir=WORK)), free_url(), free_url()
        self.etcd = subprocess.Popen(
            ["etcd", "--data-dir", f"{self.folder}/etcd", "--listen-peer-urls", peer]
            + ["--initial-advertise-peer-urls", peer, "--initial-cluster", f"default={peer}"]
            + ["--listen-client-urls", self.etcd_url, "--advertise-client-urls", self.etcd_url],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.controller = Server("controller", self.folder / "controller", "--etcd", self.etcd_url)
        self.servers = [self.controller]

    def party(self, name: str) -> Server:
        token = self.controller.run("invite", name).json["token"]
        self.servers.append(Server("party", self.folder / name, "--join", token))
        self.servers[-1].sync()
        return self.servers[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in [*(server.process for server in self.servers), self.etcd]:
            process.kill()
            process.wait()
        shutil.rmtree(self.folder)
