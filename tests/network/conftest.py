"""Small specs from Python values, read as a user's files would be."""

import json
from dataclasses import replace

import pytest

from contractcheck.network import refines, verify_network
from contractcheck.spec import load_spec


class Bench:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, document):
        path = self.folder / f"{name}.yaml"
        path.write_text(json.dumps(document, indent=1), encoding="utf-8")
        return str(path)

    def load(self, name, document):
        return load_spec(self.write(name, document))

    @staticmethod
    def part(inputs, outputs, assumptions, guarantees, **more):
        contract = {"assumptions": assumptions, "guarantees": guarantees}
        return {"inputs": inputs.split(), "outputs": outputs.split(), "contract": contract, **more}

    def spec(self, parts, assumptions, guarantees, inputs="r"):
        contract = {"assumptions": assumptions, "guarantees": guarantees}
        return self.load("network", {"inputs": inputs.split(), "components": parts, "contract": contract})

    def verify(self, parts, assumptions, guarantees, inputs="r", **options):
        spec = self.spec(parts, assumptions, guarantees, inputs)
        return verify_network(spec, replace(spec.options, **options))

    def refines(self, a, b, **options):
        a, b = self.load("a", a), self.load("b", b)
        return refines(a, b, replace(a.options, **options))

    @staticmethod
    def verdicts(result, component=None, role=None):
        """Those of the whole's guarantees, or of one part's rows."""
        rows = (row for row in result.guarantees if row.component == component and role in (None, row.role))
        return [str(row.verdict) for row in rows]

    @staticmethod
    def signals(result):
        run = result.counterexample
        return dict(zip(run.input_names + run.output_names, [*run.inputs.T, *run.outputs.T], strict=True))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("specs"))
