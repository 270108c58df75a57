"""What the host decides about a mandate: reading it, refusing it, and making weights exact."""

import dataclasses
import math
import pickle

import jax
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from jaxport import InputError
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.exact_weights import make_exact
from jaxport.portfolio.feasibility import build_space, least_turnover, with_room_for
from jaxport.portfolio.mandates import minimum_turnover
from tests.portfolio.mandates import NAMES, assert_meets, dense, random_job

SECTORS = ["Energy", "Food, Drink & Tobacco", "Other"]
GROUPS = {
    "Sector": {name: SECTORS[place % 3] for place, name in enumerate(NAMES[:12])},
    "Country": {name: "US" if name < "G" else "Other" for name in NAMES},
}
BY_SECTOR = {"Sector": GROUPS["Sector"]}


def holding(**weights):
    return np.array([weights.get(name, 0.0) for name in NAMES])


@pytest.mark.parametrize(
    ("given", "bounds"),
    [
        ("Energy<=10%", {("Sector", "Energy"): (0, 0.1)}),
        (" food, drink & tobacco = 0.2 ", {("Sector", SECTORS[1]): (0.2, 0.2)}),
        (("US", ">=", "30%"), {("Country", "US"): (0.3, 1)}),
        (("Country", "Other", "==", 0.4), {("Country", "Other"): (0.4, 0.4)}),
        (["sector: Other≥5%", ("Sector:Other", "<=", 0.3)], {("Sector", "Other"): (0.05, 0.3)}),
    ],
)
def test_group_limits_are_read_as_people_write_them(given, bounds):
    constraints = Constraints(groups=GROUPS, group_limit=given)
    assert constraints.group_bounds() == bounds
    assert pickle.loads(pickle.dumps(constraints)) == dataclasses.replace(constraints) == constraints


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_limit": "Enrgy<=10%"}, "did you mean Energy"),
        ({"group_limit": "Other<=10%"}, "'Sector:Other' or 'Country:Other'"),
        ({"group_limit": "Energy<10%"}, "with <=, >= or ="),
        ({"group_limit": 0.1}, "write it like"),
        ({"group_limit": "Energy<=10"}, "write 10%"),
        ({"group_limit": "Energy<=10%,US>=5%"}, "more than one limit"),
        ({"max_group_weight": 25}, "write 25%"),
        ({"max_turnover": 20}, "write 20%"),
        ({"max_turnover": -0.1}, "from 0 to 2"),
        ({"groups": None, "max_group_weight": 0.3}, "give --groups"),
    ],
)
def test_mistakes_name_their_fix(options, message):
    with pytest.raises(InputError, match=message):
        build_space(Constraints(**{"groups": GROUPS} | options), NAMES)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"group_limit": ["Energy>=60%", "US<=90%", "Sector:Other=50%"]}, "Energy>=60%; Sector:Other=50%."),
        ({"group_limit": ["Energy>=30%", "Energy<=20%"]}, "Energy>=30%; Energy<=20%."),
        ({"group_limit": "Energy>=50%", "max_weight": 0.1}, "at most 10% in an asset; Energy>=50%."),
        ({"group_limit": "Energy=0", "include": "A", "min_weight": 0.01}, "including A; Energy=0%."),
        ({"group_limit": "US>=5%", "exclude": list("ABCDEF")}, "excluding A, B, C and 3 more; US>=5%."),
        ({"assets": 1, "max_group_weight": 0.6}, "holding 1 asset; at most 60% in every group."),
        ({"max_group_weight": 0.45, "min_weight": 0.01}, "at most 45% in every group; loosen it"),
    ],
)
def test_an_impossible_mandate_names_only_the_limits_that_clash(options, named):
    with pytest.raises(InputError) as refusal:
        build_space(Constraints(groups=GROUPS, **options), NAMES)
    assert f": {named}" in str(refusal.value)


def test_too_low_a_turnover_limit_names_the_cause_and_the_least_that_would_do():
    constraints = Constraints(groups=GROUPS, group_limit=["Energy<=10%", "US>=5%"], max_turnover=0.2)
    with pytest.raises(InputError, match=r"at most 20% clashes with Energy<=10%\. .* is 60%"):
        build_space(constraints, NAMES, holdings=holding(A=0.4, B=0.6))


@pytest.mark.parametrize(
    ("options", "eligible", "outside_weight", "least"),
    [
        ({}, NAMES, 0, 0.1),  # the cash is bought with, and nothing is sold
        ({}, NAMES, 0.1, 0.2),
        ({"assets": 2}, NAMES, 0, 0.3),
        ({"exclude": "B"}, NAMES, 0, 0.7),
        ({}, NAMES[1:], 0, 1.1),
    ],
)
def test_what_may_not_be_held_is_sold_and_counts(options, eligible, outside_weight, least):
    place = NAMES, np.isin(NAMES, eligible), holding(A=0.5, B=0.3, C=0.1), outside_weight
    assert least_turnover(Constraints(**options), *place) == pytest.approx(least, abs=1e-12)


def plain_least_turnover(job):
    """Solve a program with one weight, one switch and one trade for each asset."""
    constraints, ones, eye = job.constraints, np.ones(len(NAMES)), np.eye(len(NAMES))
    scale, nothing = 1e3, 0 * ones
    rows = [
        LinearConstraint(np.r_[ones, nothing, nothing], scale, scale),
        LinearConstraint(np.r_[nothing, ones, nothing], *constraints.assets),
        LinearConstraint(np.c_[eye, -scale * (constraints.min_weight or 1e-4) * eye, 0 * eye], lb=0),
        LinearConstraint(np.c_[eye, -scale * constraints.max_weight * eye, 0 * eye], ub=0),
        LinearConstraint(np.c_[eye, 0 * eye, eye], lb=scale * job.holdings),
        LinearConstraint(np.c_[eye, 0 * eye, -eye], ub=scale * job.holdings),
    ]
    for (column, group), (floor, cap) in constraints.group_bounds().items():
        members = [constraints.groups[column].get(name) == group for name in NAMES]
        rows.append(LinearConstraint(np.r_[members, nothing, nothing], scale * floor, scale * cap))
    bounds = Bounds(
        np.r_[nothing, np.isin(NAMES, constraints.include), nothing],
        np.r_[scale * ones, job.eligible, scale * ones],
    )
    switches, exact = np.r_[nothing, ones, nothing], {"mip_rel_gap": 0, "presolve": False}
    solved = milp(
        np.r_[nothing, nothing, ones], constraints=rows, integrality=switches, bounds=bounds, options=exact
    )
    return solved.fun / scale + job.outside_weight


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 60), marks=pytest.mark.slow)])
def test_the_least_turnover_is_the_optimum_and_serves_as_a_limit(seeds):
    for seed in seeds:
        job = random_job(seed, columns=seed % 3)
        least = least_turnover(job.constraints, NAMES, *job[1:])
        assert least == pytest.approx(plain_least_turnover(job), abs=5e-6)
        job = job._replace(constraints=dataclasses.replace(job.constraints, max_turnover=least))
        space = job.space()
        rough = space.mandate.anchor_weights.astype(np.float32)
        assert_meets(dense(*make_exact(space.anchor[None], rough[None], space)), job, 1e-10)
        if least > 1e-6:
            with pytest.raises(InputError, match="the least that meets every limit"):
                build_space(dataclasses.replace(job.constraints, max_turnover=least - 1e-7), NAMES, *job[1:])


def test_holdings_that_have_only_drifted_need_no_solver(monkeypatch):
    monkeypatch.setattr(minimum_turnover, "milp", None)
    constraints = Constraints(5, min_weight=0.1, max_weight=0.3, groups=GROUPS, group_limit="Energy=40%")
    for drift in np.random.default_rng(0).lognormal(0, 0.1, (20, len(NAMES))):
        holdings = holding(A=0.3, D=0.1, B=0.3, C=0.1, E=0.2) * drift
        assert 0 < least_turnover(constraints, NAMES, None, holdings / holdings.sum()) < 0.3


@pytest.mark.parametrize(
    ("status", "message"), [(1, "Iteration limit reached."), (2, "(HiGHS Status 2: Model error)"), (4, "")]
)
def test_a_solver_that_stops_or_fails_has_proved_nothing(monkeypatch, status, message):
    stopped = OptimizeResult(x=None, status=status, message=message, success=False)
    monkeypatch.setattr(minimum_turnover, "milp", lambda *_, **__: stopped)
    monkeypatch.setattr(minimum_turnover, "_remembered", minimum_turnover._remembered.__wrapped__)
    with pytest.raises(InputError, match="the solver stopped before"):
        build_space(Constraints(groups=GROUPS, max_group_weight=0.6), NAMES)


def test_a_turnover_that_is_not_proven_least_is_not_called_so(monkeypatch):
    def unfinished(*arguments, **options):
        return OptimizeResult(milp(*arguments, **options) | {"status": 1, "success": False})

    monkeypatch.setattr(minimum_turnover, "milp", unfinished)
    monkeypatch.setattr(minimum_turnover, "_remembered", minimum_turnover._remembered.__wrapped__)
    with pytest.raises(InputError, match=r"the solver stopped .* turnover of 20%, which is enough"):
        build_space(Constraints(2, max_turnover=0.1), NAMES, holdings=holding(A=0.5, B=0.4, C=0.1))


@pytest.mark.parametrize("columns", [0, 1, 2])
def test_any_weights_are_made_exact_whichever_others_come_with_them(columns):
    for seed in range(12):
        job, rng = random_job(seed, columns, with_holdings=seed % 4 > 0), np.random.default_rng(seed)
        space = job.space()
        assets, weights = np.tile(space.anchor, (5, 1)), rng.dirichlet(np.ones(space.slots), 5)
        together = make_exact(assets, weights, space)
        assert_meets(dense(*together), job, 1e-10)
        assert make_exact(assets[:1], weights[:1], space)[1].tolist() == together[1][:1].tolist()


@pytest.mark.parametrize("groups", [None, BY_SECTOR, GROUPS])
def test_untouched_positions_keep_every_bit(groups):
    holdings = holding(A=1 / 7, B=2 / 7, C=1 / 7, G=3 / 7)
    limits = {"max_group_weight": 0.6} if groups else {}
    space = build_space(Constraints(4, groups=groups, max_turnover=0.1, **limits), NAMES, holdings=holdings)
    traded = np.array([holdings, holdings + holding(B=-0.05, C=0.05)], np.float32)
    exact = dense(*make_exact(np.tile([1, 2, 3, 7], (2, 1)), traded[:, [0, 1, 2, 6]], space))
    assert (exact != holdings).sum(1).tolist() == [0, 2]
    assert np.abs(exact - traded).max() < 1e-6


def test_the_default_count_grows_to_what_groups_and_holdings_need():
    own_groups = {"Issuer": dict(zip(NAMES, NAMES, strict=True))}
    assert build_space(Constraints(groups=own_groups, max_group_weight=0.08), NAMES).slots == 13
    twelve = holding(**dict.fromkeys(NAMES[:12], 1 / 12))
    assert with_room_for(Constraints(max_turnover=0.1), NAMES, twelve).assets == (1, 12)
    assert with_room_for(Constraints(5, max_turnover=0.1), NAMES, twelve).assets == 5
    needs_another = Constraints(groups=own_groups, group_limit="N>=1%", max_turnover=0.05)
    assert with_room_for(needs_another, NAMES, twelve).assets == (1, 13)


def test_shapes_do_not_depend_on_the_window():
    constraints = Constraints(groups=GROUPS, max_group_weight=0.6, max_turnover=math.inf)
    first = build_space(constraints, NAMES, holdings=holding())
    later = build_space(
        dataclasses.replace(constraints, max_turnover=1), NAMES, np.arange(14) < 9, holding(A=0.5, N=0.4), 0.1
    )
    assert jax.tree.map(jax.typeof, first) == jax.tree.map(jax.typeof, later)


def test_groups_without_limits_leave_the_program_as_it_is():
    assert build_space(Constraints(groups=GROUPS), NAMES).mandate is None


def test_assets_with_no_group_are_unlimited_and_named():
    constraints = Constraints(groups=BY_SECTOR, max_group_weight=0.1, exclude="N")
    assert least_turnover(constraints, NAMES, None, holding(M=1)) == 0
    assert constraints.notices(NAMES)[0].startswith("no Sector is given for M, so")


def test_the_capped_columns_are_named():
    notices = Constraints(groups=GROUPS, max_group_weight=0.6).notices(NAMES[:12])
    assert notices == ["Every group in the columns Sector, Country is capped at 60%."]


def test_a_notebook_shows_the_limits_as_text():
    view = Constraints((8, 12), group_limit="<b>&<=10%", max_turnover=0.2)._repr_html_()
    assert all(text in view for text in ("8 to 12", "&lt;b&gt;&amp;&lt;=10%", "20%"))
