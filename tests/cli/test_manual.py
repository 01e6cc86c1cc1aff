"""The manual keeps up with the commands."""

import json
import re
import shlex

import click
import pytest
import yaml

from contractcheck.cli import main
from tests.cli.running import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(("command", "name"), [("verify", "command-line.md"), ("simulate", "simulation.md")])
def test_every_flag_is_described(command, name):
    flags = {flag for option in main.get_command(None, command).params for flag in option.opts if flag[0] == "-"}
    assert flags <= set(re.findall(r"`(--?[a-z-]+)", page(name)))


def test_every_field_of_the_json_is_described():
    schema = json.loads((ROOT / "contractcheck/report/result.schema.json").read_text())
    parts = [schema, *(schema["$defs"][name] for name in ("result", "row", "counterexample"))]
    assert {field for part in parts for field in part["properties"]} <= set(re.findall(r"`(\w+)`", page("results.md")))


def test_the_ci_recipes_are_valid_yaml_with_valid_commands():
    recipes = re.findall(r"```yaml\n(.*?)```", page("ci.md"), re.DOTALL)
    assert all(yaml.safe_load(recipe) for recipe in recipes)
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    lines = [*re.findall(r"contractcheck verify .*", "".join(recipes)), " ".join([hook["entry"], *hook["args"]])]
    assert len(lines) == 3
    for line in lines:
        _, command, *words = shlex.split(line)
        assert main.get_command(click.Context(main), command).make_context(command, words).params["paths"] == ("specs",)
