"""Six parties and five million shared objects, on one etcd with its default quota."""

from __future__ import annotations

import re
from pathlib import Path

from airport_model import ELEMENTS_IN_TASK, generate, global_id
from report import agree, duration, heading, median_of, row, size
from servers import WORK, Project, Server, wait_until

BY_TASK = "select = 'IfcElement'\n[[follow]]\nto = 'task'\nwhere = 'Name=\"Task 507\"'"
BY_ACTOR_AND_TASK = """select = 'IfcElement'
[[follow]]
to = 'task'
where = { select = 'Name=/Task 5.*/', follow = [{ to = 'actor', where = 'Name="Crew 27"' }] }"""
ELEMENT = re.compile(rb"^#\d+=IFC(?:WALL|BEAM|\w+SEGMENT)\(", re.MULTILINE)


def extract(reader: Server, what: str, view: str, out: Path, runs: int) -> int:
    """Reports the first time, which can wait for the owners to work out what the reader may see."""
    first = reader.run("extract", "--view", view, "-o", out).seconds
    later = median_of(runs, lambda: reader.run("extract", "--view", view, "-o", out).seconds)
    text = out.read_bytes()
    elements, instances = len(ELEMENT.findall(text)), text.count(b"\n#")
    agree(
        what,
        elements,
        len(reader.run("query", view).json) - sum(text.count(kind) for kind in (b"=IFCTASK(", b"=IFCACTOR(")),
    )
    row(
        f"extract {what}: {elements} elements, {instances} instances, {size(len(text))}",
        f"{duration(later)}; the first {duration(first)}",
    )
    return elements


def run(objects: int, runs: int) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    files = generate(WORK, objects)
    heading("Airport scale", ["measure", "result"])
    with Project() as project:
        parties, controller = {name: project.party(name) for name in files}, project.controller
        seconds = sum(parties[name].run("checkin", file).seconds for name, file in files.items())
        row(
            f"check in six files, {size(sum(file.stat().st_size for file in files.values()))} in all",
            duration(seconds),
        )
        seconds = sum(
            party.run("share", "add", "all", "--view", "all").seconds + party.sync().seconds
            for party in parties.values()
        )
        agree(
            "the index",
            sum(party.run("status").json["objects"]["shared"] for party in parties.values()),
            objects,
        )
        row(f"share and index {objects:,} objects", duration(seconds))
        row("etcd's database", size((project.folder / "etcd/member/snap/db").stat().st_size))
        row("controller's peak memory", size(controller.peak_bytes()))

        element = global_id("E", 2, 1234).strip("'")
        controller.stop()
        seconds = controller.start() + wait_until(
            lambda: controller.run("where", element, codes=(0, 4)).output != ""
        )
        row("controller's restart, until it answers a look-up", duration(seconds))
        reader = parties["planner"]
        for party in parties.values():
            party.sync()
        row(
            "`where`, through a party",
            duration(median_of(5 * runs, lambda: reader.run("where", element).seconds)),
        )

        out, views = project.folder / "out.ifc", {"task": BY_TASK, "actor": BY_ACTOR_AND_TASK}
        for name, text in views.items():
            (project.folder / f"{name}.toml").write_text(text)
        agree(
            "the task",
            extract(reader, "by task name", f"@{project.folder}/task.toml", out, runs),
            ELEMENTS_IN_TASK,
        )
        extract(
            reader,
            "by type name and storey",
            'IfcElement, type="plumber type 7", location="Level 3"',
            out,
            runs,
        )
        # Of the tasks whose names match, Crew 27 has 507, 547 and 587.
        agree(
            "the crew",
            extract(reader, "by actor and task", f"@{project.folder}/actor.toml", out, runs),
            3 * ELEMENTS_IN_TASK,
        )
        extract(reader, "one storey from five owners", 'IfcElement, location="Level 0"', out, runs)
        row("largest peak memory of a party", size(max(party.peak_bytes() for party in parties.values())))
