import pandas as pd
import pytest

import lawn_studies


@pytest.fixture(autouse=True)
def short(monkeypatch, no_plots):
    """The demo's own call, cut to one slot."""
    compare, cut = lawn_studies.compare, {"episodes": 1, "episode_slots": 1}
    monkeypatch.setattr(
        lawn_studies, "compare", lambda policies, **given: compare(policies, **given | cut)
    )


def test_the_demo_replaces_its_own_folder_but_not_a_study_that_the_user_names(lawn, small, folder):
    small(["random"], out="results/demo", seed=7)
    refused = lawn("demo", "--out", "results/demo")
    assert refused.exit_code == 1 and "--overwrite" in refused.stderr
    assert "report.html" in lawn("demo").stdout
    rates = pd.read_csv(folder / "results/demo/slots.csv").set_index("policy").secrecy_rate
    assert {"joint-pdd", "pretrained", "heuristic"} < set(rates.index)
    assert rates["optimal"] == pytest.approx(rates.max(), abs=1e-3)
