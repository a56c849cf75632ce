"""Judge the exports and extracts that a manifest lists, with `ifc_compare`."""

import collections
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ifc_compare
import ifcopenshell
from judge_combined import unzipped


def judge(row):
    source, export, extract = row
    source = unzipped(source, f"{export}.source")
    try:
        ifc_compare.load(source)
    except ifcopenshell.Error:
        return ["IfcOpenShell cannot open the source"]
    checks = [(ifc_compare.same, export), (ifc_compare.part, extract), (ifc_compare.valid, extract)]
    return [
        f"FAILS {check.__name__}: {findings}"
        if (findings := check(out, source))
        else check.__name__
        for check, out in checks
    ]


if __name__ == "__main__":
    rows = json.loads(Path(sys.argv[1]).read_text())
    counts = collections.Counter()
    with ProcessPoolExecutor() as pool:
        for (source, *_), verdicts in zip(rows, pool.map(judge, rows), strict=True):
            counts.update(verdicts)
            if verdicts != ["same", "part", "valid"]:
                print(Path(source).name, verdicts)
    print(f"{len(rows)} models")
    for verdict, count in counts.most_common():
        print(f"{count:4} {verdict}")
    sys.exit(not counts["same"] or any("FAILS" in verdict for verdict in counts))
