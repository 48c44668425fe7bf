"""Keeping the suite's table of best known values up to date from a study's records."""

import json
import lzma
import math
from fractions import Fraction
from pathlib import Path

from ptpsp_exact.files.json.documents import dump_rows
from ptpsp_exact.files.json.schedule import schedule_from
from ptpsp_exact.files.provenance import checksum
from ptpsp_exact.files.text import naming, write_atomically
from ptpsp_exact.instances.catalogue import SUITE, BestKnown, best_known, load
from ptpsp_exact.judge.validator import require_valid
from ptpsp_exact.studies.bench import read_record, schedule_path
from ptpsp_exact.studies.tasks import DAY_METHODS, base_of


def record_best(study: Path, table: Path) -> list[str]:
    """Store the study's better schedules and bounds in the folder `table`; return the instances that improved."""
    with naming(table):
        table.mkdir(parents=True, exist_ok=True)
    known = best_known(table)
    improved = []
    runs = [(path, record) for path in sorted(study.glob("runs/*.json")) if (record := read_record(path))]
    for name in (name for name in SUITE if any(record["instance"] == name for _, record in runs)):
        instance = load(name)
        digest = checksum(instance)
        own = [(path, r) for path, r in runs if r["checksum"] == digest and "plan_objective" in r]
        if not own:
            continue
        minute = instance.weights.total(1, 0)
        bounds = [
            r.get("lower_bound", 0) * (minute if base_of(r["method"]) in DAY_METHODS else 1)
            for _, r in own
            if base_of(r["method"]) != "day-makespan"
        ]
        text = lzma.decompress(schedule_path(min(own, key=lambda run: run[1]["plan_objective"])[0]).read_bytes())
        objective = require_valid(instance, schedule_from(json.loads(text)), f"the schedule for {name}").objective
        old = known.get(name, BestKnown(float("inf"), 0.0))
        if round(objective, 9) < old.objective:
            write_atomically(table / f"{name}.json.xz", lzma.compress(text, preset=9 | lzma.PRESET_EXTREME))
        bound = math.floor(Fraction(str(max([old.lower_bound, *bounds]))) * 10**9) / 10**9
        known[name] = BestKnown(min(old.objective, round(objective, 9)), bound)
        improved += [name] * (known[name] != old)
    write_atomically(table / "best.json", dump_rows({name: known[name] for name in SUITE if name in known}, {}))
    return improved
