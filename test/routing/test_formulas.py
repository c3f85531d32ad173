"""Formulas that are no rules: known optima, refusals, and seeded random ones against a brute force."""

from dataclasses import replace
from math import hypot
from random import Random

import pytest
from support.formulas import cheapest_walk, random_hall, random_yard
from support.missions import HALL, across, at, field, solve
from support.tile_world import extruded

from agcs_planner import Planner, Progress, parse_mission
from agcs_planner.errors import BrokenRule, InvalidInput
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import make_checker, verify

PLACES = {"a": across(2, 3), "b": across(7, 8), "wide": across(4, 7.5)}
TIME = {"objective": {"length": 0, "time": 1}}
REAL = {"robot": {"radius": 0.1, "margin": 0.2, "key_depth": 0.3, "max_acceleration": 2}, "trajectory": {}}


def hall(formula, **more):
    regions = {name: shape for name, shape in PLACES.items() if name not in more.get("keys", ())}
    return HALL | {"regions": regions, "formula": formula} | more


def in_space(fields):
    flat = {"map": fields["map"] | {"obstacles": []}, "keys": fields.get("keys", {}) | fields["regions"]}
    lifted = extruded({"doors": {}, "triggers": {}} | fields | flat)
    regions = {name: lifted["keys"].pop(name) for name in fields["regions"]}
    return lifted | {"regions": regions}


KEYS = {"a": across(2, 3), "b": across(7, 8)}
DOOR = {"d": across(5, 5.5)}
KNOWN = {
    "there and back": (hall("F (b & F (a & F b))"), 17, ["b", "a", "b"]),
    "a response": (hall("G (a -> F b)", start=[1, 0.5], goal=[5, 0.5]), 8, ["b"]),
    "a response that lies behind": (hall("G (b -> F a)", goal=[6, 0.5], start=[9, 0.5]), 9, ["a"]),
    "two at once": (hall("F (wide & b) & F (wide & F a)", goal=[1, 0.5]), 12.5, None),
    "one without the other": (hall("F (b & !wide)", goal=[1, 0.5]), 13.5, ["b"]),
    "away and back": (hall("F !wide", start=[5, 0.5], goal=[6, 0.5]), 3, []),
    "ending somewhere": (hall("F G b", goal={"box": [[4, 0], [10, 1]]}), 6.5, []),
    "a key twice": (hall("F (b & F a) & (!d U a)", keys=KEYS, doors=DOOR, goal=[1, 0.5]), 12.5, ["a", "b", "a"]),
    "a key that is driven over": (
        hall("(!a U wide) & F (wide & !b)", keys={"a": across(2, 3, required=True)}),
        11,
        None,
    ),
    "a key at the goal": (hall("F (b & goal)", keys={"b": across(7, 10, window=[11, 20])}, **TIME), 11, ["b"]),
    "a visit at the moment of another place": (
        hall("F[0, 8] (wide & (!wide U b)) & G (b -> F goal)", keys={"b": across(7, 8)}),
        9,
        ["b"],
    ),
    "one instant": (hall("G[4, 4] a", **TIME), 10.5, ["a"]),
    "intervals": (hall("F[12, 30] (a | goal) & F[0, 8] (b & wide)", **TIME), 12, None),
    "closed at first": (hall("G[0, 8] !wide", **TIME), 13.5, []),
    "closed meanwhile": (hall("G[5, 9] !wide", **TIME), 14.5, []),
    "closed just as the robot gets there": (hall("G[3.5, 9] !wide", **TIME), 14.5, []),
    "passed before it closes": (hall("G[8, 20] !wide", **TIME), 20, []),
    "the goal in time": (hall("F[0, 10] goal & F (goal & F a)"), 22, ["goal", "a"]),
    "a stay on the move": (hall("F (G[0, 5] a | G[0, 5] wide)", **TIME), 10.5, ["wide"]),
    "a stay in an interval": (hall("F[6, 7] G[0, 2] a", **TIME), 14.5, ["a"]),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_formula_has_its_optimum_by_both_methods(name):
    fields, cost, order = KNOWN[name]
    result, relaxed = solve(fields), solve(fields, "relaxation")
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, abs=1e-3)), result.message
    assert order is None or result.key_order == order
    assert relaxed.lower_bound <= cost + 1e-4 <= relaxed.cost + 2e-4


@pytest.mark.parametrize("name", KNOWN)
def test_it_combines_with_curves_limits_and_three_dimensions(name):
    fields, cost, _ = KNOWN[name]
    assert solve(fields, trajectory={}).cost == pytest.approx(cost, rel=0.03)
    assert solve(fields | REAL).cost == pytest.approx(cost, rel=0.25, abs=1.5)
    if not isinstance(fields["goal"], dict):
        assert solve(in_space(fields), solver={"gap": 0.02}).cost == pytest.approx(cost, rel=0.02)


def test_with_no_weight_on_time_the_robot_still_waits_as_late_as_it_can():
    assert solve(hall("G[0, 8] !wide")).duration == pytest.approx(13.5)
    assert solve(hall("G[0, 20] !wide", goal=[3, 0.5])).duration == pytest.approx(20)


def test_a_ban_is_for_the_body_and_a_place_to_keep_to_is_for_the_centre():
    ends = {"start": [1, 5], "goal": [9, 5], "robot": {"radius": 0.5}}
    pond = field(regions={"pond": {"box": [[3, 0], [7, 6]]}}, formula="G !pond", **ends)
    assert 2 * hypot(2, 1.5) + 4 < solve(pond).cost < 2 * hypot(1.5, 1.5) + 5
    stones = {"s1": {"box": [[0, 4], [3, 9]]}, "s2": {"box": [[3, 7], [7, 10]]}, "s3": {"box": [[7, 4], [10, 9]]}}
    result = solve(field(regions=stones, formula="G (s1 | s2 | s3)", **ends))
    assert result.cost == pytest.approx(2 * hypot(2, 2) + 4)


@pytest.mark.parametrize(
    ("formula", "places"),
    [
        ("home & F spot", {}),
        ("F (spot & k)", {"keys": {"k": {"box": [[2, 7], [4, 9]], "window": [0, 50]}}}),
        ("F (rising & falling)", {}),
        ("F (k & spot)", {"keys": {"k": {"box": [[2, 7], [4, 9]], "dwell": 1}}}),
    ],
)
def test_places_with_no_room_hold_together_with_others(formula, places):
    lines = {"rising": {"hull": [[2, 7], [4, 9]]}, "falling": {"hull": [[2, 9], [4, 7]]}}
    regions = {"home": at(1, 5), "spot": at(3, 8)} | lines
    result = solve(field(start=[1, 5], goal=[9, 5], regions=regions, formula=formula, **places))
    assert (result.status, result.cost) == ("optimal", pytest.approx(hypot(2, 3) + hypot(6, 3)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a & F b", r"first moment, which is not supported; write F\[0, 0\] a"),
        ("G F b", r"last moment, which is not supported; write F \(b & goal\)"),
        ("F (a & b)", "visits to a and b at one moment"),
        ("a <-> b", "the operator <-> is not supported"),
        ("a W b", "the operator W is not supported"),
        ("true U b", "true and false are not supported"),
    ],
)
def test_what_cannot_be_planned_is_refused_and_not_called_infeasible(formula, message):
    keys = {"a": across(0, 6, window=[0, 50]), "b": across(5, 10, dwell=1)}
    with pytest.raises(InvalidInput, match=message):
        parse_mission(hall(formula, keys=keys))


def test_a_point_robot_on_a_border_is_not_both_in_a_place_and_clear_of_it():
    a, b, ends = {"box": [[2, 7], [4, 9]]}, {"box": [[6, 1], [8, 3]]}, {"start": [1, 5], "goal": [9, 5]}
    assert solve(field(regions={"a": a, "b": b}, formula="F a & G (a -> F b)", **ends)).key_order == ["a", "b"]
    assert solve(field(regions={"a": a}, formula="F a & G !a", **ends)).status == "infeasible"
    obliging = field(triggers={"a": a | {"obliges": ["b"]}}, keys={"b": b}, formula="F a", **ends)
    assert solve(obliging).key_order == ["a", "b"]


def scattered(count):
    corners = [(number * 37 % 19 / 2, number * 11 % 17 / 2) for number in range(count)]
    return {f"k{number}": {"box": [[x, y], [x + 0.4, y + 0.4]]} for number, (x, y) in enumerate(corners)}


def test_sequences_of_many_keys_cost_no_more_than_the_stricter_rules():
    keys, ends = scattered(20), {"start": [1, 5], "goal": [9, 5]}
    chain = " & ".join(f"F (k{number} & F k{number + 1})" for number in range(19))
    in_turn = {name: keys[name] | {"required": True, "after": list(keys)[:number]} for number, name in enumerate(keys)}
    result = solve(field(keys=keys, formula=chain, solver={"gap": 2}, **ends))
    assert (result.status, result.cost <= solve(field(keys=in_turn, **ends)).cost) == ("optimal", True)


def test_a_few_sequences_among_many_keys_have_the_plan_of_the_stricter_rules_at_once():
    keys = {name: key | {"required": True} for name, key in scattered(16).items()}
    rules = {"k1": {"after": ["k0"], "window": [0, 90]}, "k2": {"after": ["k1"]}}
    fields = field(start=[1, 5], goal=[9, 5], solver={"gap": 1})
    result = solve(fields, keys=keys, formula="F (k0 & F k1) & F (k1 & F k2) & F[0, 90] k1")
    stricter = solve(fields, keys={name: key | rules.get(name, {}) for name, key in keys.items()})
    assert result.cost <= stricter.cost + 1e-6


def test_many_stays_get_a_plan():
    stays = " & ".join(f"F G[0, 1] k{number}" for number in range(11))
    result = solve(field(regions=scattered(11), formula=stays, start=[1, 5], goal=[9, 5], solver={"gap": 4}))
    assert sorted(result.key_order) == sorted(scattered(11))


def test_many_keys_keep_to_a_formula():
    random = Random(0)
    points = [(random.uniform(0, 30), random.choice([2, 28]) + random.uniform(-1, 1)) for _ in range(24)]
    keys = {f"k{number}": at(*point, required=True) for number, point in enumerate(points)}
    regions = {"pond": {"box": [[5, 8], [30, 22]]}, "mud": {"box": [[0, 14], [6, 15]]}, "wash": at(10, 25)}
    fields = field(size=30, start=[0, 0], goal=[30, 30], keys=keys, regions=regions, solver={"gap": 0.3})
    result = solve(fields, formula="G !pond & G (mud -> F wash)")
    assert (result.status, set(result.key_order)) == ("optimal", {*keys, "wash"})


def test_a_formula_with_too_many_states_gets_a_plan_or_a_clear_answer():
    regions = {f"r{number}": at(1 + number / 5, 0.1 + 0.8 * (number % 2)) for number in range(40)}
    pairs = [f"(r{number} | r{number + 1})" for number in range(0, 40, 2)]
    result = solve(HALL, regions=regions, formula=" & ".join(f"F {pair}" for pair in pairs))
    assert (result.status, "more than 40000 states" in result.message) == ("feasible", True)
    result = solve(HALL, regions=regions, formula=f"F ({' & '.join(pairs)})")
    assert (result.status, "more than 200 ways at once" in result.message) == ("timeout", True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("F (a | b) & G (a -> F b) & G !wide", "no route meets 'G !wide'"),
        ("F (a & F b) & G (a -> F b) & G !goal", "no route meets 'G !goal': the robot would break it at the goal"),
        ("G[0, 0] a", "no route is in time for 'G[0, 0] a'"),
        (
            "G (a -> F b) & G (wide -> G !a) & F (b & F a)",
            "no route meets 'G (wide -> G !a)' and 'F (b & F a)' together",
        ),
        ("F a & F G b", "no route meets 'F G b'"),
        ("a U b", "no route meets 'a U b'"),
        ("G F a & G F b", "two are F (a & F (b & F (a & F b)))"),
        ("F[0, 3] (b & wide)", "no route is in time for 'F[0, 3] (b & wide)'"),
    ],
)
def test_an_impossible_formula_names_the_fewest_clauses(formula, message):
    result = solve(hall(formula), robot={"radius": 0.1})
    assert (result.status, result.message.endswith(message)) == ("infeasible", True), result.message


def test_rules_are_named_among_the_clauses_that_conflict():
    keys = {"a": across(2, 3), "b": across(7, 8, required=True)}
    result = solve(hall("G !a", keys=keys, doors={"d": across(5, 5.5, opens_with="a")}))
    assert result.message == "no route meets 'G !a' and 'a R !d' together"
    result = solve(hall("G (wide -> F b)", keys=keys, doors={"d": across(5, 5.5, opens_with="b")}))
    assert result.message.startswith("the goal lies behind d")


@pytest.mark.parametrize("formula", ["G !wide", "F (b & F a)", "G[0, 5] !wide", "F G[0, 1.1] a", "F[3, 4] (a | goal)"])
def test_the_verifier_refuses_the_straight_way(formula):
    mission = parse_mission(hall(f"({formula}) | G a"))
    with pytest.raises(BrokenRule, match="does not meet"):
        verify(mission, trajectory_of(solve(HALL)), make_checker(mission.map, 0), Progress())


@pytest.mark.parametrize("name", KNOWN)
def test_a_replan_from_anywhere_on_a_plan_costs_what_is_left_of_it(name):
    fields, cost, _ = KNOWN[name]
    planner, mission = Planner(), parse_mission(fields)
    plan = planner.plan(mission)
    for share in (0.23, 0.52, 0.87):
        progress = planner.progress_along(mission, plan, share * plan.duration)
        here = trajectory_of(plan).state_at(progress.time)[0].tolist()
        rest = planner.plan(parse_mission(fields | {"start": here}), progress)
        assert rest.cost == pytest.approx((1 - share) * cost, abs=0.02), (progress, rest.message)


def test_progress_begins_from_what_is_held_and_fired_and_must_fit_the_formula():
    mission = parse_mission(hall("F (b & F (a & F b)) & (alarm -> G !wide)", keys=KEYS, triggers={"alarm": {}}))
    planner, begun = Planner(), Progress(held={"b"})
    assert planner.plan(mission, begun).key_order == ["a", "b"]
    assert planner.plan(mission, replace(begun, fired={"alarm"})).message == "no route meets 'G !wide'"
    assert planner.plan(mission, Progress(formula="true")).cost == pytest.approx(9)
    for text, message in (("F wide", "'wide' is not part"), ("G a", "'G a' is not part"), ("F (", "a name is missing")):
        assert f"progress.formula: {message}" in planner.plan(mission, Progress(formula=text)).message


@pytest.mark.parametrize("is_timed", [False, True])
def test_random_formulas_in_a_hall_cost_what_the_brute_force_finds(seed, is_timed):
    formula, fields = random_hall(Random(seed), is_timed)
    result, walk = solve(fields, solver={"gap": 0.05}), cheapest_walk(formula, fields)
    assert result.status == ("infeasible" if walk is None else "optimal"), result.message
    assert walk is None or result.lower_bound - 1e-4 <= walk <= result.cost + 1e-3


def test_random_formulas_in_a_yard_agree_with_the_brute_force_and_have_curves(seed):
    formula, fields = random_yard(Random(seed))
    result, walk = solve(fields, solver={"gap": 0.05}), cheapest_walk(formula, fields)
    assert result.status == ("infeasible" if walk is None else "optimal"), result.message
    if walk is not None:
        curved = solve(fields, solver={"gap": 0.05}, trajectory={})
        assert max(result.lower_bound, curved.lower_bound) <= min(walk, result.cost, curved.cost) + 1e-4


def test_a_curve_that_is_just_too_late_is_no_error():
    _, fields = random_hall(Random(543), is_timed=True)
    straight, curved = solve(fields), solve(fields, trajectory={})
    assert straight.status == "optimal", straight.message
    assert (curved.status, "a route exists, but none that was tried admits" in curved.message) == ("timeout", True)
