"""Judge a combined file with IfcOpenShell: judge_combined.py CHECK[,CHECK...] OUT [SOURCE...]"""

import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import ifc_compare
import ifcopenshell
import ifcopenshell.geom
import numpy
from ifcopenshell.util.unit import calculate_unit_scale

TOLERANCE_IN_METRES = 0.002


def origins(path):
    model = ifcopenshell.open(path)
    scale = calculate_unit_scale(model)
    return {
        e.GlobalId: ifc_compare.world_placement(e)[:3] * [1, 1, 1, scale]
        for e in model.by_type("IfcElement")
    }


def boxes(path):
    model, settings = ifcopenshell.open(path), ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    shapes = ifcopenshell.geom.iterate(settings, model, include=model.by_type("IfcElement"))
    points = ((shape.guid, numpy.reshape(shape.geometry.verts, (-1, 3))) for shape in shapes)
    return {guid: numpy.array([own.min(0), own.max(0)]) for guid, own in points if len(own)}


def compare(measure, out, sources) -> Iterator[str]:
    before, after = {}, measure(out)
    for source in reversed(sources):
        before |= measure(source)
    if not before:
        yield "the sources have nothing to measure"
    for guid, old in before.items():
        if guid not in after:
            yield f"{guid} is lost"
        elif (distance := abs(after[guid] - old).max()) > TOLERANCE_IN_METRES:
            yield f"{guid} moved by {distance}"


def placements(out, *sources) -> Iterator[str]:
    yield from compare(origins, out, sources)


def geometry(out, *sources) -> Iterator[str]:
    yield from compare(boxes, out, sources)


def unzipped(path, folder):
    if not zipfile.is_zipfile(path):
        return path
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if name.lower().endswith(".ifc"))
        return archive.extract(name, Path(folder, Path(path).name))


if __name__ == "__main__":
    names, result, *inputs = sys.argv[1:]
    checks = {check.__name__: check for check in (ifc_compare.valid, placements, geometry)}
    with tempfile.TemporaryDirectory() as scratch:
        plain = [unzipped(path, scratch) for path in inputs]
        findings = [f for name in names.split(",") for f in checks[name](result, *plain)]
    print("\n".join(findings[:20]))
    sys.exit(bool(findings))
