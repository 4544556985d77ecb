"""`lawn bench` and `lawn tasks`."""

from typing import Annotated

import typer

import lawn_studies
from lawn_studies.cli.options import announce_pickles
from lawn_studies.cli.study_options import RequiredOut, RunOptions, show
from lawn_studies.errors import StudyError


def bench(
    *,
    policy: Annotated[
        list[str],
        typer.Option(
            metavar="A,B,...",
            help="As --policies of compare. {task} stands for the task's name, and a quoted "
            "pattern with * gathers the training seeds of one method. Repeatable.",
        ),
    ],
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help="Give one for each policy, in order. Policies with one label are one method.",
        ),
    ] = None,
    tasks: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="See lawn tasks. [default: all]")
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Play only the first N seeds: not the suite's score."),
    ] = None,
    out: RequiredOut,
    run: RunOptions,
) -> None:
    """Score policies on the benchmark suite.

    \b
    Example:
      lawn bench --policy mine:act --tasks paper,urban --out results
    """
    from lawn_studies.defining.entrants import default_label
    from lawn_studies.defining.policy_specs import split_specs

    specs = [spec for text in policy for spec in split_specs(text)]
    if label and len(label) != len(specs):
        raise StudyError(f"give --label once for each of the {len(specs)} policies")
    methods: dict[str, list[str]] = {}
    for name, spec in zip(label or map(default_label, specs), specs, strict=True):
        methods.setdefault(name, []).append(spec)
    announce_pickles(specs)
    with run.keywords() as how:
        show(lawn_studies.bench(methods, out, tasks=tasks, episodes=episodes, **how))


def tasks() -> None:
    """List the tasks, each with its Gymnasium id and its question."""
    from lawn_env.scenario.tasks import TASK_TABLE

    for name, task in TASK_TABLE.items():
        print(f"{name:12}{task.id:25}{task.question}")
