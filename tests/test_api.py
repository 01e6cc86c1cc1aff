"""The public API, which later releases must keep."""

import dataclasses
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import contractcheck

ROOT = Path(__file__).parents[1]
CAR = ROOT / "specs" / "leader-follower.yaml"

PROMISED_ARGUMENTS = {
    "load_spec": "path parameters",
    "verify": "spec method iota epsilon tolerance timeout tight",
    "refines": "a b timeout",
    "build_spec": "A B C D E F w v inputs states outputs process_noise measurement_noise initial discretize "
    "assumptions guarantees parameters name",
}
PROMISED_FIELDS = {
    "Result": "name verdict guarantees counterexample warnings seconds",
    "RowResult": "name inequality verdict tau n_epsilon theta_base theta_step bounded worst_case violated_at "
    "safe_until reason advice component role",
    "Counterexample": "guarantee row time excess states inputs outputs process_noise measurement_noise state_names "
    "input_names output_names",
}


def test_what_was_promised_is_there():
    for name, arguments in PROMISED_ARGUMENTS.items():
        assert set(arguments.split()) <= set(inspect.signature(getattr(contractcheck, name)).parameters)
    for name, fields in PROMISED_FIELDS.items():
        assert set(fields.split()) <= {field.name for field in dataclasses.fields(getattr(contractcheck, name))}
    assert all(hasattr(contractcheck, name) for name in contractcheck.__all__)


def test_load_override_and_verify():
    result = contractcheck.verify(contractcheck.load_spec(CAR, parameters={"phi": 0.31}))
    assert result.verdict == "violated" == contractcheck.Verdict.VIOLATED
    assert (result.counterexample.time, result.theta_base) == (1, pytest.approx(0.02))


def test_a_sparse_matrix_stays_the_callers_own():
    matrix = sparse.coo_array(([0.25, 0.25, 0.5], ([0, 0, 1], [0, 0, 1])))
    spec = contractcheck.build_spec(A=matrix, initial={"point": np.ones(2)}, guarantees=["x1[k+1] + 0*x1[k] <= 0.6"])
    assert contractcheck.verify(spec, tight=True).guarantees[0].worst_case.upper == pytest.approx(-0.1)
    assert matrix.nnz == 3


def test_errors():
    with pytest.raises(contractcheck.SpecError, match="nowhere") as caught:
        contractcheck.load_spec("nowhere.yaml")
    assert caught.value.diagnostics[0].location.file == "nowhere.yaml"
    with pytest.raises(ValueError, match="epsilon"):
        contractcheck.verify(contractcheck.load_spec(CAR), epsilon=0)


def test_a_contract_with_extreme_coefficients_refines_itself():
    """The solver drops every entry of one of its programs."""
    spec = contractcheck.build_spec(
        inputs=["u"],
        outputs=["y"],
        assumptions=["6e-14*u[k-2] <= 3e-121"],
        guarantees=["abs(y) <= 3e12", "-7e-66*u - 4e-92*y <= 5e168"],
    )
    assert contractcheck.refines(spec, spec).verdict == "verified"


def test_the_example_in_the_docs(capsys):
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    code, printed = (re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("python", "text"))
    exec(code, {})
    assert capsys.readouterr().out == printed
