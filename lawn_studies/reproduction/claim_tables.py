"""The claims and their checks, as tables."""

from collections.abc import Sequence

import pandas as pd

from lawn_studies.reporting.tables import Table
from lawn_studies.reproduction.claims import Claim
from lawn_studies.reproduction.verdicts import Verdict, verdict_of

_MOST_NAMED_CHECKS = 4
_WORST_FIRST = (Verdict.FAILS, Verdict.INCONCLUSIVE, Verdict.HOLDS)


def claims_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    """One row for each claim."""
    return pd.DataFrame(
        {
            "claim": claim.text,
            "verdict": str(verdict_of(claim.checks)),
            "measured": _measured(claim),
        }
        for claim in claims
    )


def checks_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    """One row for each check, with its interval and the limits that the claim sets."""
    return pd.DataFrame(
        {"claim": claim.text, "where": check.where}
        | check.measured.columns("measured")
        | {"claimed_above": check.above, "claimed_below": check.below}
        | {"verdict": str(check.verdict)}
        for claim in claims
        for check in claim.checks
    )


def claims_table(frame: pd.DataFrame) -> Table:
    """`claims_frame`, for reading."""
    title = "The paper's claims, and what this run measures (rates in bit/s/Hz)"
    return Table(title, list(frame.columns), frame.to_numpy().tolist(), 3, ruled=True)


def checks_table(claims: Sequence[Claim]) -> Table:
    """Every check, for reading."""
    rows = [
        [
            claim.text if index == 0 else "",
            check.where,
            check.verdict,
            claim.written(check.measured),
        ]
        for claim in claims
        for index, check in enumerate(claim.checks)
    ]
    return Table(
        "Every check behind the verdicts", ["claim", "where", "verdict", "measured"], rows, 3
    )


def _measured(claim: Claim) -> str:
    """All of a few checks. Of many, the count that hold, and the weakest."""
    ranked = sorted(
        claim.checks, key=lambda check: (_WORST_FIRST.index(check.verdict), check.margin)
    )
    written = [f"{check.where}: {claim.written(check.measured)}" for check in ranked]
    if len(ranked) <= 2:
        return "; ".join(written)
    verdicts = [check.verdict for check in ranked]
    held, failed = verdicts.count(Verdict.HOLDS), verdicts.count(Verdict.FAILS)
    counts = f"{held} of {len(ranked)} checks hold" + (f", {failed} failed" if failed else "")
    named = min(max(failed, 1), _MOST_NAMED_CHECKS)
    return f"{counts}. Weakest: {'; '.join(written[:named])}"
