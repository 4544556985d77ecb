"""From the study of each task to one row for each task and method."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from lawn_studies.results import Results
from lawn_studies.suite.definition import PERFECT_KNOWLEDGE, SUITE, SUITE_VERSION
from lawn_studies.suite.scores import Gains, interquartile_mean, score_interval

ZERO, REFERENCE, CEILING = "suite: zero", "suite: reference", "suite: ceiling"
OVERALL = "iqm"


class PlayedTask(BaseModel):
    """The labels in a task's study for each method, and each episode's bound if it has one."""

    runs: dict[str, list[str]]
    bounds: list[float] | None = None


class Played(BaseModel):
    """What bench.json holds."""

    suite_version: int = SUITE_VERSION
    repeat_command: str | None
    methods: list[str]
    tasks: dict[str, PlayedTask]
    skipped: list[str]


def scoreboard(played: Played, studies: Mapping[str, Results]) -> pd.DataFrame:
    """The rows of scores.csv."""
    scored = [each for task in played.tasks for each in _task_rows(task, played, studies[task])]
    rows = [row for row, _ in scored]
    for method in played.methods:
        own = [(row, gains) for row, gains in scored if row["policy"] == method]
        if {row["task"] for row, _ in own} == SUITE.keys():
            rows.append(_overall_row(method, own))
    return pd.DataFrame(rows).astype({"runs": "Int64"})


def _task_rows(task: str, played: Played, study: Results) -> Iterator[tuple[dict[str, Any], Gains]]:
    rules, summary = SUITE[task], study.summary.set_index("policy")
    slots = study.slots[study.slots["slot"] >= rules.slots_left_out]
    returns = slots.pivot_table("reward", index="policy", columns="seed")
    zero, ceiling = returns.loc[ZERO].to_numpy(), played.tasks[task].bounds
    if rules.ceiling == PERFECT_KNOWLEDGE:
        ceiling = slots[slots["policy"] == ZERO].groupby("seed")["optimum_rate"].mean()
    elif CEILING in returns.index:
        ceiling = returns.loc[CEILING]
    unit = returns.loc[REFERENCE].to_numpy() - zero
    ends = {
        "ceiling": np.nan
        if ceiling is None
        else score_interval(Gains((np.asarray(ceiling) - zero)[None], unit)).value,
        "zero_return": zero.mean(),
        "reference_return": returns.loc[REFERENCE].mean(),
    }
    for method, labels in played.tasks[task].runs.items():
        gains, own = Gains(returns.loc[labels].to_numpy() - zero, unit), summary.loc[labels]
        row = {"suite_version": SUITE_VERSION, "task": task, "policy": method}
        row |= score_interval(gains).columns("score")
        row |= own[["return_per_slot", "secrecy_rate", "decision_time_ms"]].mean().to_dict() | ends
        row |= {"runs": len(labels), "episodes": len(zero), "official": len(zero) == rules.episodes}
        row |= own[["own_an", "clairvoyant"]].any().to_dict()
        # The zero policy's step does all that another's does, but design AN.
        an_ms = own["step_time_ms"].mean() - summary.loc[ZERO, "step_time_ms"]
        row |= {"failed_solves": own["failed_solves"].sum(), "an_time_ms": np.maximum(an_ms, 0.0)}
        yield (
            row | {"reference_decision_time_ms": summary.loc[REFERENCE, "decision_time_ms"]},
            gains,
        )


def _overall_row(method: str, own: list[tuple[dict[str, Any], Gains]]) -> dict[str, Any]:
    rows = pd.DataFrame(row for row, _ in own)
    return (
        {"suite_version": SUITE_VERSION, "task": OVERALL, "policy": method}
        | interquartile_mean([gains for _, gains in own]).columns("score")
        | rows[["episodes", "failed_solves"]].sum().to_dict()
        | rows[["own_an", "clairvoyant"]].any().to_dict()
        | {"official": bool(rows["official"].all())}
    )
