"""Write the JSON schemas of the instance file and the schedule file. A test checks that those in `docs` are current."""

import json
from pathlib import Path

import typer

from ptpsp_exact.files.json.schema import InstanceFile, ScheduleFile


def main(folder: Path) -> None:
    """Write instance.schema.json and schedule.schema.json into a folder."""
    for name, file in (("instance", InstanceFile), ("schedule", ScheduleFile)):
        (folder / f"{name}.schema.json").write_text(json.dumps(file.model_json_schema(), indent=1) + "\n")


if __name__ == "__main__":
    typer.run(main)
