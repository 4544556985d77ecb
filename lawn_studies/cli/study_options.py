"""The options that `compare`, `sweep` and `paper` share, and how they print their results."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lawn_studies import defaults
from lawn_studies.cli.values import parse_assignments
from lawn_studies.errors import StudyError, printable

if TYPE_CHECKING:
    from lawn_studies.results import Results

OUT_HELP = "A folder for the results. The same command, or a larger one, plays only what is new."
RequiredOut = Annotated[Path, typer.Option(metavar="DIR", help=OUT_HELP)]
Labels = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="What to call a policy. Give one for each, in order."),
]


@dataclass(frozen=True)
class PolicyOptions:
    """Who plays what. None stands for an option that was not given."""

    policies: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help="Built-in names (see --list-policies), policy files, Stable-Baselines3 .zip "
            "files, answers in a .mat file, or module:callable. "
            "Add :observation=csi, :csi_delay_slots=2 or "
            ":an_solver=module:function to give one its own value of such a field. "
            f"[default: {','.join(defaults.POLICIES)}]",
        ),
    ] = None
    label: Labels = None
    list_policies: Annotated[
        bool,
        typer.Option(
            "--list-policies",
            is_eager=True,
            callback=lambda wanted: _list_policies(wanted),
            help="Show the built-in policies and exit.",
        ),
    ] = False
    episodes: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"Episodes for each policy. [default: {defaults.EPISODES}]"),
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of the first episode. [default: 0]")
    ] = None
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="POLICY", help="The policy to take differences from. [default: the first]"
        ),
    ] = None
    outage_rate: Annotated[
        float | None,
        typer.Option(
            metavar="RATE",
            help=f"A slot below this many bit/s/Hz is an outage. [default: {defaults.OUTAGE_RATE}]",
        ),
    ] = None
    optimum: Annotated[
        bool | None,
        typer.Option(
            "--optimum/--no-optimum",
            help="Find each slot's optimum, for the shares and gaps; slow with many APs. "
            "[default: optimum]",
        ),
    ] = None
    optimum_max_nodes: Annotated[
        int | None, typer.Option(metavar="N", help="The node budget of the search for the optimum.")
    ] = None

    def arguments(self, from_file: dict[str, Any] | None = None) -> dict[str, Any]:
        """The keywords for `compare` or `sweep`: those of a file, and over them those given."""
        from lawn_studies.cli.options import announce_pickles
        from lawn_studies.defining.entrants import check_labels
        from lawn_studies.defining.policy_specs import split_specs

        given = {name: value for name, value in vars(self).items() if value is not None}
        del given["list_policies"]
        if self.policies:
            given["policies"] = [spec for text in self.policies for spec in split_specs(text)]
        arguments: dict[str, Any] = {"policies": defaults.POLICIES, **(from_file or {}), **given}
        policies, labels = arguments["policies"], arguments.pop("label", None)
        specs = list(policies.values() if isinstance(policies, dict) else policies)
        if labels:
            if len(labels) != len(specs):
                raise StudyError(f"give --label once for each of the {len(specs)} policies")
            check_labels(labels)
            arguments["policies"] = dict(zip(labels, specs, strict=True))
        announce_pickles(specs)
        return arguments


def _list_policies(wanted: bool) -> bool:
    if not wanted:
        return False
    from agents import SHIPPED
    from oracles import POLICY_NAMES

    names = {**POLICY_NAMES, **dict.fromkeys(SHIPPED, "a learned policy that comes with lawn-env")}
    for name, description in names.items():
        print(f"{name:22}{description}")
    raise typer.Exit


@dataclass(frozen=True)
class RunOptions:
    """How the work is done."""

    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. [default: one for each core]")
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, as in tcp://127.0.0.1:8786."),
    ] = None
    slurm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Run on SLURM, as in jobs=64. Repeat it for queue, account, walltime, cores, "
            "memory or any other option of dask-jobqueue.",
        ),
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard the study that the folder already holds.")
    ] = False
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True

    @contextlib.contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """Those of `compare`, `sweep` and `paper`. SLURM jobs last as long as this context."""
        keywords = {name: value for name, value in vars(self).items() if name != "slurm"}
        if not self.slurm:
            yield keywords
            return
        from lawn_studies.running.slurm import slurm_cluster

        options = parse_assignments("--slurm", self.slurm)
        if self.workers or self.scheduler or "jobs" not in options:
            raise StudyError(
                "--slurm needs jobs=N, and takes the place of --workers and --scheduler"
            )
        # A wall time such as 04:00:00 reads as a TOML time, and an account may look like a number.
        texts = parse_assignments("--slurm", self.slurm, str)
        options |= {key: texts[key] for key in texts.keys() & {"walltime", "account", "queue"}}
        with slurm_cluster(**options) as cluster:
            yield keywords | {"scheduler": cluster}


def show(results: "Results") -> None:
    """Print the tables, and where the files are."""
    where = "Add --out DIR to keep the slots, the plots and a report."
    if results.out is not None:
        where = printable(f"Report: {results.out / 'report.html'}")
    text = f"{results}\n\n{where}"
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.replace("─", "-").replace(" ± ", "+/-")
    print(text.encode(encoding, "backslashreplace").decode(encoding))
