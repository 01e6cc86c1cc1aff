"""Why a row of a network is neither proved nor broken, and what to try."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from contractcheck.network.implication import Implication
from contractcheck.network.ledger import Ledger
from contractcheck.network.wiring import Kind


class Doubt(NamedTuple):
    reason: str
    advice: str | None


INTERRUPTED = Doubt("the work was interrupted", None)
OUT_OF_TIME = Doubt("the time ran out", "raise --timeout")
NO_RUN_KNOWN = Doubt(
    "it follows from the contracts, but no run was found that meets them for ever, so they may contradict each other",
    "look for rows that force a signal to grow or to swing until it meets a bound",
)
INTRICATE_START = Doubt(
    "the initial set ties the state to the first input, and which inputs it admits could not be worked out",
    "write the initial set with equations or fewer rows, or without the inputs",
)
NOT_SEARCHED = Doubt(
    "it was not proved, and the effort allowed for counterexamples went to other rows",
    "mend the other rows first",
)
PAPER_ONLY = Doubt("it was not proved, and the paper's method looks for no counterexample", "use --method auto")


def unproved(attempt: Implication) -> Doubt:
    """For a row that the guarantees upstream do not give, and that no run was found to break."""
    if attempt.borderline:
        return Doubt(
            "θ is within tolerance of zero, and exact arithmetic did not confirm that it is not above",
            "loosen the bound a little, or write the numbers that should agree as the same decimals",
        )
    if attempt.theta is None:
        return Doubt(
            "its linear program is too large, or gave no answer that passed the check",
            "use fewer past samples, or units in which the coefficients are closer in size",
        )
    return Doubt(
        "it does not follow over the windows tried, but no run was found that breaks it and keeps every contract "
        "for ever",
        "state as rows the limits that the contracts imply only in the long run, and mend any other row that fails",
    )


def resting(ledger: Ledger, goal: int, proof: Implication, loop: Collection[int]) -> Doubt:
    """For a row whose `proof` uses guarantees that it may not use. `loop` holds the parts on a loop with its owner."""
    wiring = ledger.wiring
    barred = sorted(row for row in proof.support if wiring.kind[row] is Kind.PROMISE and ledger.reach(row) is None)
    for row in barred:
        if row in ledger.untrusted:
            name = wiring.parts[wiring.owner[row]].name
            return Doubt(
                f"it rests on the guarantee '{wiring.rows.names[row]}' of {name}, which is not verified for that part",
                f"verify the file of {name} alone, and mend it",
            )
    owners = list(dict.fromkeys(wiring.owner[row] for row in barred))
    if not owners:
        return NOT_SEARCHED
    circular = goal in ledger.stuck and all(
        part in loop and wiring.parts[part].onset.demands is not None for part in owners
    )
    if not circular:
        name = wiring.parts[min(owners, key=lambda part: part == wiring.owner[goal])].name
        return Doubt(
            f"it rests on the guarantees of {name}, whose assumptions are not all established",
            "mend the first assumption upstream that fails",
        )
    for part in owners:
        if part in ledger.dead_ends:
            name = wiring.parts[part].name
            return Doubt(
                f"round the loop it needs the guarantees of {name} on a finite past, but the assumptions of {name} are "
                "not known to be extendable: an admissible past may have no admissible future",
                f"add to the assumptions of {name} the limits that they imply for the newest sample",
            )
    names = ", ".join(wiring.parts[part].name for part in owners[:3])
    return Doubt(
        f"it follows from the guarantees of {names} only at a time for which their assumptions are not yet established",
        "give a strictly causal part on the loop a guarantee that leaves out its input at time k, and an initial set "
        "that leaves out the inputs which come round the loop",
    )
