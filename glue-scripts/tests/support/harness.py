"""Runs the job on plans made by hand, and reads back what it wrote."""

import hashlib
import json
import uuid
from pathlib import Path
from urllib.parse import unquote

import pyarrow.parquet as pq

from glue_lake.core.plan import VERSION, Plan
from glue_lake.job import build
from glue_lake.readers.batches import open_inputs
from glue_lake.transforms.column_uses import column_uses

DAY = "2026-01-15"
ROLES = ("main", "quarantine")


def cleanse_recipe(**changes):
    return {
        "kind": "cleanse",
        "reader": {},
        "mapping": [],
        "onBadValue": "quarantine",
        "beforeTransform": [],
        "steps": [],
        "afterTransform": [],
        "keepsOrder": False,
        **changes,
    }


def step(label, parameters):
    return {"label": label, "transform": label.split(":")[0], "parameters": parameters}


class Built:
    """A finished run: its report as TypeScript gets it, and its files."""

    def __init__(self, plan, report):
        self.plan = plan
        self.report = json.loads(json.dumps(report, allow_nan=False))
        self.slices = {slice_["id"]: slice_ for batch in self.report["batches"] for slice_ in batch["slices"]}

    @property
    def failures(self):
        """Each failed slice's message."""
        reported = {name: slice_["failure"] for name, slice_ in self.slices.items() if slice_.get("failure")}
        return {name: failure["message"] for name, failure in {**self.report["failures"], **reported}.items()}

    def types(self, role="main", batch=0):
        assert self.report["batches"], self.failures
        return {c["name"]: c["type"] for c in self.report["batches"][batch]["schemas"][role]["columns"]}

    def files(self, role="main"):
        return sorted(Path(self.plan.outputs[role]).glob(f"**/lake_run={self.plan.run}/*.parquet"))

    def rows(self, role="main", keys=False):
        """The rows as dicts, without `execution_id`; with `keys`, with their partition values."""
        assert self.report["batches"], self.failures
        found = []
        for file in self.files(role):
            folders = file.relative_to(self.plan.outputs[role]).parts[:-2]
            partition = dict(map(unquote, folder.split("=", 1)) for folder in folders) if keys else {}
            found += [{**row, **partition} for row in pq.ParquetFile(file).read().to_pylist()]
        return [{name: value for name, value in row.items() if name != "execution_id"} for row in found]


class Workshop:
    def __init__(self, spark, folder):
        self.spark, self.folder = spark, folder

    def deliver(self, day, files):
        """A slice of a plan, from file names and their text or bytes."""
        planned = []
        for name, content in sorted(files.items()):
            path = self.folder.joinpath("collect", *day.split("-"), name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            planned.append({"uri": str(path), "name": name, "alias": None, "size": path.stat().st_size})
        return {"id": day, "files": planned}

    def library(self, files):
        """A plan's `library`, from paths below `lib/` and their text."""
        planned = []
        for name, code in files.items():
            digest = hashlib.sha256(code.encode()).hexdigest()
            (self.folder / digest).write_text(code, encoding="utf-8")
            planned.append({"name": name, "uri": str(self.folder / digest), "hash": digest})
        return planned

    def plan(self, slices, roles=ROLES, **changes):
        return Plan.parse(
            {
                "format": VERSION,
                "run": str(uuid.uuid4()),
                "table": "shop.orders",
                "reportUri": str(self.folder / "report.json"),
                "outputs": {role: f"{self.folder}/{role}/" for role in roles},
                "slices": [{"addition": None, "manifests": [], "reads": {}, "today": None, **one} for one in slices],
                "sources": {},
                "current": None,
                "guards": [],
                "unprotect": [],
                "secrets": {},
                "comparison": None,
                "subjects": [],
                "forgotten": [],
                "search": None,
                "rewrite": None,
                "permissive": True,
                "allowEmpty": False,
                "retyped": [],
                "summarises": False,
                "furtherKeys": [],
                "eventColumns": [],
                "survey": None,
                "readSets": [],
                "previous": None,
                "variables": {},
                "library": [],
                "requirements": [],
                **changes,
            }
        )

    def build(self, recipe, slices, roles=ROLES, **changes):
        plan = self.plan(slices, roles, **changes)
        return Built(plan, build(self.spark, plan, recipe))

    def open_inputs(self, recipe, slices, **changes):
        """The plan, its batches and its failures. Nothing is written, and any set of files passes."""
        plan = self.plan(slices, **changes)
        return plan, *open_inputs(self.spark, plan, recipe, column_uses(recipe["steps"]), lambda *_: None)

    def cleanse(self, days, **recipe):
        """`days` maps a day to its files, or is the text of one CSV file."""
        days = days if isinstance(days, dict) else {DAY: {"data.csv": days}}
        return self.build(cleanse_recipe(**recipe), [self.deliver(day, files) for day, files in days.items()])
