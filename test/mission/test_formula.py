"""Formula text compiles to the same rules as fields do."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.missions import HALL, across

from agcs_planner import InvalidInput, parse_mission
from agcs_planner.mission.describe import as_formula
from agcs_planner.mission.expression import Term, parse_condition, parse_formula

SECTIONS = {"keys": "abc", "doors": "de", "triggers": "st"}
REQUIRED = {"required": True}


def mission(formula=None, **rules):
    regions = {part: {name: across(1, 2, **rules.get(name, {})) for name in names} for part, names in SECTIONS.items()}
    return parse_mission(HALL | regions | {"formula": formula, "collect": rules.get("collect")})


FRAGMENTS = {
    "(a R !d) & (!e U b) & F goal": {"d": {"opens_with": "a"}, "e": {"opens_with": "b"}, "b": REQUIRED},
    "a R !d and F b": {"d": {"opens_with": "a"}, "b": REQUIRED},
    "F (a & F (b & F goal))": {"a": REQUIRED, "b": REQUIRED | {"after": "a"}},
    "!d U (a & F b)": {"d": {"opens_with": "b"}, "a": REQUIRED, "b": REQUIRED | {"after": "a"}},
    "!b U a": {"a": REQUIRED, "b": {"after": "a"}},
    "(a | b) R !d": {"d": {"opens_with": "a | b"}},
    "((a & b) | c) R ¬d": {"d": {"opens_with": "(a & b) | c"}},
    "(a R !d) & (b R !d)": {"d": {"opens_with": "a & b"}},
    "a R (!d & !e)": {"d": {"opens_with": "a"}, "e": {"opens_with": "a"}},
    "F (a | b)": {"collect": {"at_least": 1, "of": ["a", "b"]}},
    "(a R[5, 9] !d) & F[0, 4] a": {"d": {"opens_with": "a", "window": [5, 9]}, "a": REQUIRED | {"window": [0, 4]}},
    "s -> (a R !d)": {"d": {"opens_with": "a", "armed_by": "s"}},
    "G (!s | (a R !d))": {"d": {"opens_with": "a", "armed_by": "s"}},
    "s => (t => (a R !d))": {"d": {"opens_with": "a", "armed_by": "t"}, "t": {"after": "s"}},
    "s -> (!d U a)": {"d": {"opens_with": "a", "armed_by": "s"}, "s": {"obliges": "a"}},
    "G (s -> F a)": {"s": {"obliges": "a"}},
}


@pytest.mark.parametrize("formula", FRAGMENTS)
def test_a_fragment_gives_its_rules_and_is_printed_back(formula):
    expected = mission(**FRAGMENTS[formula])
    assert mission(formula) == expected
    printed, beyond = as_formula(expected)
    assert (mission(printed), beyond) == (expected, [])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("F a & G !d", "'G !d' is outside the supported fragments; the nearest form is G (trigger"),
        ("d R !a", "'d R !a' is outside the supported fragments; the nearest form is KEYS R !door"),
        ("F a | F b", "'F a | F b' is outside the supported fragments; the nearest form is F (key | key)"),
        ("a U b", "the nearest form is !door U key"),
        ("s -> F[0, 5] a", "'F[0, 5] a' after s is outside"),
        ("F[0, 5] goal", "is outside"),
        ("(s -> (a R !d)) & (b R !d)", "d has rules under different triggers"),
        ("F (a | b) & F (b | c)", "second choice"),
        ("F gaol", "unknown region 'gaol'; did you mean 'goal'?"),
        ("F[1] a", "is not a window"),
        ("F[5, 2] a", "the window is empty"),
        ("(!a U b) & (!b U a)", "a cycle"),
        ("a R", "a name is missing at the end"),
    ],
)
def test_a_formula_outside_the_fragments_is_refused(formula, message):
    with pytest.raises(InvalidInput) as fault:
        mission(formula)
    assert message in str(fault.value)


def test_what_a_formula_cannot_say_is_listed():
    beyond = as_formula(mission(a={"token": "coin"}, d={"takes": "coin"}, collect={"at_least": 2, "of": list("abc")}))[
        1
    ]
    assert beyond == ["the token that d takes", "at least 2 of a, b and c"]


NAMES = st.text("aF &|()\"'!-ü1", min_size=1, max_size=5).map(lambda name: Term(name=name))
TERMS = st.recursive(NAMES, lambda inner: st.builds(Term, st.sampled_from("&|"), st.tuples(inner, inner)), max_leaves=6)


@given(TERMS)
def test_any_condition_reads_back_as_it_is_printed(term):
    assert parse_condition(str(term)) == parse_formula(str(term)) == term
