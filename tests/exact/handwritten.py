"""Certificates written by hand, without the producer."""

import json

from contractcheck.exact import check
from contractcheck.spec import parse_spec


def spec(system, guarantees, assumptions=()):
    contract = {"assumptions": list(assumptions), "guarantees": list(guarantees)}
    return parse_spec(f"system: {{{system}}}\ncontract: {json.dumps(contract)}")


def run(initial=("0",), inputs=((),), steps=1, **fields):
    silence = [[]] * steps
    defaults = {"process_noise": silence, "measurement_noise": silence, "continuation": [["1"]]}
    return {"initial": initial, "inputs": inputs} | defaults | fields


def proof(start, facts=None, **fields):
    """`facts` maps an age to the weights at that age."""
    moves = {age: {"facts": weights} for age, weights in (facts or {}).items()}
    return {"start": start, "window": start, "ahead": 0, "grid": "0", "moves": moves, "own": 0, "cases": {}} | fields


def _text(verdict, the_run, claim, computed=None):
    head = {"format": "contractcheck-certificate", "version": 1, "verdict": verdict, "computed": computed or {}}
    return json.dumps(head | {"run": the_run, "claim": claim})


def verified(the_run, proofs, computed=None, **fields):
    return _text(
        "verified", the_run, {"invariants": [], "cancel": [], "envelope": [], "proofs": proofs} | fields, computed
    )


def violated(the_run, time=0, guarantee=0, precision=64, computed=None):
    return _text("violated", the_run, {"guarantee": guarantee, "time": time, "precision": precision}, computed)


def verdict(the_spec, text):
    return check(the_spec, text).verdict
