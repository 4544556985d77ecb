from itertools import product

import numpy as np
import pytest
import three_gpp_twin as twin

from lawn_env.channels import los_probability, path_loss_db

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("site", "los", "distance_m", "height_m", "carrier_hz", "expected_db"),
    [
        ("umi", True, 100, 10, 10e9, 32.4 + 42 + 20),
        ("umi", False, 100, 10, 10e9, 22.4 + 70.6 + 21.3 - 2.55),
        ("uma", True, 9375**0.5, 50, 10e9, 28 + 44 + 20),
        ("uma", False, 4375**0.5, 100, 1e9, -17.5 + 64 + 32.4418),
        ("rma", True, 5775**0.5, 100, 1e9, 40.6 + 32.4418),
    ],
)
def test_losses_worked_out_by_hand(site, los, distance_m, height_m, carrier_hz, expected_db):
    loss_db = path_loss_db(site, los, distance_m, height_m, carrier_hz)
    assert type(loss_db) is float
    assert loss_db == pytest.approx(expected_db, abs=1e-4)


def test_chances_worked_out_by_hand():
    assert los_probability("umi", 36, 1.5) == pytest.approx((1 + 1 / np.e) / 2)
    assert los_probability("rma", 1010, 1.5) == pytest.approx(1 / np.e)
    assert los_probability("uma", 440, 100) == pytest.approx((1 + np.exp(-440 / 4800)) / 2)
    assert los_probability("3GPP-UMa", 3000, 100.1) == los_probability("umi", 0, 1.5) == 1


@pytest.mark.parametrize("site", twin.BASES_M)
def test_every_branch_agrees_with_the_twin(site):
    distances_m = (10, 18.1, 60, 200, 900, 4000)
    heights_m = (1.5, 9, 10, 10.1, 17, 22.5, 22.6, 40, 41, 100, 101, 300)
    cases = list(product((False, True), distances_m, heights_m, (0.7, 3.5, 28), (10, 25, 35)))
    cases = [case for case in cases if site != "uma" or case[0] or case[2] <= 100]
    los, r, h, f, hb = np.transpose(cases)
    expected_db = [twin.loss_db(site, *case) for case in cases]
    np.testing.assert_allclose(path_loss_db(site, los, r, h, f * 1e9, hb), expected_db, atol=1e-8)
    chances = [twin.los_chance(site, *case[1:3]) for case in cases]
    np.testing.assert_allclose(los_probability(site, r, h), chances, atol=1e-10)


@pytest.mark.parametrize(
    "wrong",
    [
        {"site": "inh"},
        {"los": "yes"},
        {"distance_2d_m": -1},
        {"distance_2d_m": [100, np.nan]},
        {"height_m": 0},
        {"height_m": 301},
        {"height_m": [60, 100.5], "los": False},
        {"carrier_hz": 28},
        {"carrier_hz": 60e9, "site": "rma"},
        {"base_height_m": 0},
        {"distance_2d_m": 0, "height_m": 25},
    ],
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        path_loss_db(**{"site": "uma", "los": True, "distance_2d_m": 200, "height_m": 60} | wrong)


@pytest.mark.parametrize(
    ("site", "los", "distance_m", "height_m"),
    [("uma", True, 5, 1.5), ("uma", True, 4500, 60), ("rma", False, 6000, 1.5)],
)
def test_a_distance_out_of_range_is_warned_of(site, los, distance_m, height_m):
    with pytest.warns(UserWarning, match="distance_2d_m"):
        path_loss_db(site, los, distance_m, height_m)


@pytest.mark.parametrize("base_height_m", [2, 200])
def test_a_base_out_of_range_is_warned_of(base_height_m):
    with pytest.warns(UserWarning, match="base_height_m"):
        path_loss_db("rma", False, 500, 1.5, base_height_m=base_height_m)
