"""Formula text compiles to the same rules as fields do, wherever that is exact."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.missions import HALL, across, at

from agcs_planner import InvalidInput, limits, parse_mission
from agcs_planner.mission.describe import as_formula, describe_rules
from agcs_planner.mission.expression import Term, parse_condition, parse_formula

SECTIONS = {"keys": "abc", "doors": "de", "triggers": "st"}
REQUIRED = {"required": True}


def mission(formula=None, **rules):
    regions = {part: {name: across(1, 2, **rules.get(name, {})) for name in names} for part, names in SECTIONS.items()}
    regions["regions"] = {"p": across(3, 4), "q": across(5, 6), "dot": at(7, 0.5)}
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
    ("formula", "left", "required"),
    [
        ("F a & G !d", "G !d", "a"),
        ("F a | F b", "F a | F b", ""),
        ("F (a | b) & F (b | c)", "F (b | c)", ""),
        ("(!a U b) & (!b U a)", "!b U a", "ab"),
        ("F (a & F b) & (!d U b)", "F (a & F b)", "ab"),
        ("F (a & F (b & F a))", "F (a & F (b & F a))", "ab"),
        ("F[0, 5] a & F[9, 12] a", "F[0, 5] a & F[9, 12] a", "a"),
        ("F[5, 9] a & (a R !d)", "F[5, 9] a", "a"),
        ("F (a & F c) & F (b & F c)", None, "abc"),
        ("s -> (F a & G !p)", "G (s -> G !p)", ""),
        ("(b R !d) & (s -> (a R !d))", "a R (!s | (a R !d))", ""),
        ("((a & b) R !p) & F p", "(a R !p) & (b R !p) & F p", ""),
    ],
)
def test_a_clause_that_no_rule_says_exactly_stays_in_the_formula(formula, left, required):
    """A key that it cannot do without is required all the same."""
    compiled = mission(formula)
    assert (compiled.formula, "".join(name for name, key in compiled.keys.items() if key.required)) == (left, required)
    assert parse_mission(compiled.model_dump(exclude_defaults=True)) == compiled


def test_a_region_that_only_rules_name_becomes_a_key_or_a_door():
    compiled = mission("!p U q")
    assert (compiled.formula, compiled.doors["p"].opens_with, compiled.keys["q"].required) == (None, "q", True)
    assert list(mission("(!p U q) & G (q -> F a)").regions) == ["p", "q", "dot"]


@pytest.mark.parametrize(
    "formula",
    [
        "[] ~p && <> (q || dot) && (not d until e) && GF q",
        "always not p and eventually (q or dot) and (!d U e) and always eventually q",
        "□¬p ∧ ◇(q | dot) ∧ (¬d U e) ∧ []<>q",
    ],
)
def test_other_spellings_mean_the_same(formula):
    assert mission(formula) == mission("G !p & F (q | dot) & (!d U e) & G F q")


def test_a_place_may_have_the_name_of_a_spelling():
    keys = {"always": across(1, 2), "wait until noon": across(3, 4)}
    compiled = parse_mission(HALL | {"keys": keys, "formula": "F always & F wait until noon & (F always | F goal)"})
    assert ([key.required for key in compiled.keys.values()], compiled.formula) == ([True] * 2, 'F "always" | F goal')


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("s -> F[0, 5] a", "the interval of 'F[0, 5] a' is not supported there"),
        ("p U[0, 5] q", "the interval of 'p U[0, 5] q'"),
        ("F G[2, 5] p", "the interval of 'G[2, 5] p'"),
        ("F (G[0, 1] p & G[0, 2] q)", "two stays begin at one moment"),
        ("F G[0, 5] dot", "needs room in dot"),
        ("G[0, 5] !a", "cannot time the key a"),
        ("F gaol", "unknown region 'gaol'; did you mean 'goal'?"),
        ("G (p -> X q)", "no next step"),
        ("F[1] a", "is not a window"),
        ("F[5, 2] a", "the window is empty"),
        ("F[nan, 2] p", "the window is empty"),
        ("a R", "a name is missing at the end"),
        ("G (" + " | ".join(["p"] * limits.FORMULA_TERMS) + ")", "longer than the limit of 2000 terms"),
    ],
    ids=lambda text: text[:30],
)
def test_a_formula_with_no_meaning_here_is_refused_by_name(formula, message):
    with pytest.raises(InvalidInput) as fault:
        mission(formula)
    assert message in str(fault.value)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("G (p -> F q)", "at all times if the robot is in p, afterwards the robot is in q."),
        ("G[0, 8] !p", "from 0 s to 8 s the robot is clear of p."),
        ("F G[0, 5] p", "at some time for 5 s the robot is in p."),
        ("!a U (p | s)", "a is not visited until (the robot is in p or s fires), which must happen."),
        ("G F p & G F q", "Write out the rounds of a patrol instead; two are F (p & F (q & F (p & F q)))."),
    ],
)
def test_a_clause_is_said_in_words(formula, words):
    assert any(sentence.endswith(words) for sentence in describe_rules(mission(formula)))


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
