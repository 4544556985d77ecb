"""The `lawn` command. Its modules import the simulator only once a command runs."""

from collections.abc import Callable

import typer

from lawn_studies.cli.bench import bench, tasks
from lawn_studies.cli.compare import compare
from lawn_studies.cli.demo import demo
from lawn_studies.cli.eve_map import eve_map
from lawn_studies.cli.paper import paper
from lawn_studies.cli.render import render
from lawn_studies.cli.report import report
from lawn_studies.cli.sweep import sweep
from lawn_studies.cli.trace import trace
from lawn_studies.cli.track import track
from lawn_studies.cli.train import train
from lawn_studies.cli.wrappers import shorten_warnings, with_one_line_errors, with_option_groups

app = typer.Typer(
    name="lawn",
    help="Compare, train and draw policies for secure UAV uplinks in cell-free networks.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _register(command: Callable[..., None], name: str | None = None) -> None:
    app.command(name)(with_one_line_errors(with_option_groups(command)))


_register(demo)
_register(compare)
_register(train)
_register(sweep)
_register(eve_map, "map")
_register(paper)
_register(bench)
_register(tasks)
_register(report)
_register(render)
_register(track)
_register(trace)


def main() -> None:
    """Run the command line."""
    shorten_warnings()
    # On Windows, Typer would expand even a quoted pattern, such as --policy "runs/*".
    app(prog_name="lawn", windows_expand_args=False)
