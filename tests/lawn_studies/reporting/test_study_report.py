"""What users name stays text, in everything that a study writes."""

import base64
import csv
import io
import json
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy.io import loadmat

from lawn_env import Scenario
from lawn_studies import compare
from lawn_studies.defining.scenario_text import fields_to_set
from lawn_studies.reporting import drawing
from lawn_studies.reporting.spreadsheets import write_csv
from lawn_studies.reporting.wording import axis_title, drawn

MARKUP = "<img src=x onerror=\"document.title='run'\"></td><script>document.title='run'</script>"
NAMES = [MARKUP, "=1+1", "_$\\frac{$ [bold]a, b[/b] `id` 日本語 a\u200cb", "-it's $(id)"]
SPECS = ["heuristic", "all-receive", "random", "fixed:modes=1110"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Results with awkward names, and their folder."""
    folder = tmp_path_factory.mktemp("report")
    track = folder / "it's a, <b>flight.csv"
    track.write_text("t,x,y,z\n0,0,0,20\n9,90,0,20\n")
    return compare(
        dict(zip(NAMES, SPECS, strict=True)),
        episodes=2,
        seed=4,
        reference=NAMES[3],
        workers=1,
        progress=False,
        tracks=[track],
        num_uavs=2,
        num_aps=4,
        episode_slots=3,
        out=folder / "out",
    )


def check_page(html):
    page = Page(html)
    assert "Comparison of policies" in page.texts and "run" not in page.texts
    assert set(NAMES) <= set(page.texts)
    assert not {"script", "b", "iframe"} & {tag for tag, _ in page.tags}
    links = [
        value for _, given in page.tags for key, value in given.items() if key in ("src", "href")
    ]
    assert all(link.startswith("data:") for link in links)
    return links


def test_the_page_holds_its_plot_and_shows_names_as_text(study):
    out = study.out
    links = check_page((out / "report.html").read_text(encoding="utf-8"))
    assert base64.b64decode(links[1].split(",")[1]) == (out / "compare.png").read_bytes()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_a_browser_runs_nothing_in_the_page(study, folder):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    offline = ["--disable-background-networking", "--disable-component-update"]
    offline.append("--host-resolver-rules=MAP * ~NOTFOUND")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    page = (study.out / "report.html").as_uri()
    command = ["chromium", *flags.split(), *offline, *as_root, f"--user-data-dir={folder}", page]
    check_page(
        subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    )


def test_plots_and_terminal_tables_show_names_as_typed(study):
    texts = {text.get_text().replace("\n", " ") for text in study.figure().findobj(Text)}
    for name in NAMES[1:]:
        assert name.replace("$", r"\$") in texts
        assert name in str(study)


def test_a_label_holds_maths_only_where_it_is_meant():
    assert drawn(r"$\theta = 0.75$ tuned", 8) == "$\\theta = 0.75$\ntuned"
    assert drawn("$5 or $6") == r"\$5 or \$6"
    assert drawn(r"$\nosuch$") == r"\$\nosuch\$"
    assert axis_title("eve_noise_dbm") == "Eve noise (dBm)"


def test_figures_fit_a_column_with_no_type_3_font_even_when_the_user_saves_them(study):
    study.figure().savefig(own := io.BytesIO(), format="pdf")
    pdfs = [own.getvalue(), *(path.read_bytes() for path in study.out.glob("*.pdf"))]
    assert len(pdfs) == 5
    for pdf in pdfs:
        assert b"/Type3" not in pdf and re.search(rb"/MediaBox \[ 0 0 252 ", pdf)


def test_latex_and_notebook_tables_keep_names_as_text(study):
    latex = (study.out / "tables.tex").read_text(encoding="utf-8")
    assert latex == study.to_latex() and f"{study.summary.secrecy_rate[0]:.2f} $\\pm$" in latex
    assert r"\_\$\textbackslash{}frac\{\$ {[}bold{]}a" in latex and "<" not in latex
    page = Page(study._repr_html_())
    assert set(NAMES) <= set(page.texts) and "script" not in dict(page.tags)


def test_the_matlab_file_has_the_numbers(study):
    saved = loadmat(study.out / "results.mat", simplify_cells=True)
    assert list(saved["summary"]["policy"]) == NAMES
    assert list(saved["summary"]["secrecy_rate_low"]) == list(study.summary.secrecy_rate_low)
    second = saved["slots"]["secrecy_rate"][saved["slots"]["row"] == 2]
    assert second.mean() == pytest.approx(study.summary.secrecy_rate[1])


def test_no_two_curves_look_alike_in_grey():
    looks = {(s["marker"], s["linestyle"]) for s in map(drawing.line_style, range(32))}
    assert len(looks) == len({to_hex(drawing.line_style(i)["color"]) for i in range(32)}) == 32


def test_no_cell_is_a_formula_and_numbers_stay_numbers(study, folder):
    for name in ("slots.csv", "summary.csv"):
        with open(study.out / name, encoding="utf-8", newline="") as file:
            labels = {row["policy"] for row in csv.DictReader(file)}
        assert labels == {NAMES[0], "'=1+1", NAMES[2], "'-it's $(id)"}
    write_csv(pd.DataFrame({"mixed": [-1.5, " @a"], "rate": [-0.1, 1 / 3]}), folder / "a.csv")
    assert (folder / "a.csv").read_text() == f"mixed,rate\n-1.5,-0.1\n' @a,{1 / 3}\n"


def test_the_repeat_command_survives_a_shell_and_gives_the_same_slots(
    study, lawn, no_plots, folder
):
    out = study.out
    command = json.loads((out / "study.json").read_text())["repeat_command"]
    assert command in Page((out / "report.html").read_text(encoding="utf-8")).texts
    printed = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {command}"], encoding="utf-8")
    assert printed.splitlines() == shlex.split(command)
    assert lawn(*shlex.split(command)[1:]).exit_code == 0
    assert (folder / "compare-repeated/slots.csv").read_bytes() == (out / "slots.csv").read_bytes()


def test_a_sweeps_repeat_command_gives_the_same_slots(lawn, no_plots, folder):
    grid = ["--vary", "eve_mobility=null,random-waypoint", "--vary", "uav_power_dbm=[20,30],25"]
    lawn("sweep", *grid, "--episodes", 1, "--set", "episode_slots=2", "--no-optimum", "--out", "a")
    command = json.loads((folder / "a/study.json").read_text())["repeat_command"]
    assert lawn(*shlex.split(command)[1:]).exit_code == 0
    slots = (folder / "a/slots.csv").read_bytes()
    assert (folder / "sweep-repeated/slots.csv").read_bytes() == slots
    assert b'random-waypoint,"[20, 30]",heuristic' in slots


def test_a_field_at_the_papers_value_is_kept_where_the_channel_changes_its_default():
    scenario = Scenario.resolve("urban", uav_power_dbm=30)
    assert Scenario(**fields_to_set([scenario], ())) == scenario
