"""Translates the clauses of an LTL formula into English sentences."""

from agcs_planner import limits
from agcs_planner.errors import listed
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.negation_normal_form import Clause, clauses_of, is_propositional
from agcs_planner.mission.model import Mission


def describe_formula(mission: Mission) -> list[str]:
    """Return one sentence for each clause that did not become a rule, and a note on `G F` if one is needed."""
    clauses = clauses_of(mission.formula)
    sentences = [f"{written}: {_Describer(mission).describe(written, is_top=True)}." for written, _ in clauses]
    return sentences + ([f"Note: {note}."] if (note := note_on_recurrence(list(clauses))) else [])


def note_on_recurrence(clauses: list[Clause]) -> str:
    """Return a note that explains what `G F a` (recurrence) means on a finite run, as in LTLf.

    The note is empty if no clause has that form.
    """
    always_terms = [
        part for _, normal in clauses for part in normal.split("&") if part.operator == "G" and not part.window
    ]
    recurring = [term for part in always_terms for term in part.parts[0].split("&") if term.operator == "F"]
    if not recurring:
        return ""
    targets: list[Term] = []
    for operand in (term.parts[0] for term in recurring):
        targets += [operand] if is_propositional(operand) else [Term(name=name) for name in operand.names()]
    targets = list(dict.fromkeys(targets))
    patrol = Term("F", (targets[-1],))
    for target in (2 * targets)[-2::-1]:
        patrol = Term("F", (Term("&", (target, patrol)),))
    meaning = f"a mission ends, so {listed(f'G {term}' for term in recurring)} can only mean that it ends in "
    meaning += listed(map(str, targets)) + (" at once" if targets[1:] else "")
    return f"{meaning}. Write out the rounds of a patrol instead; two are {patrol}" if targets[1:] else meaning


class _Describer:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission

    def describe(self, term: Term, *, is_top: bool = False) -> str:
        """Return the term as an English phrase. `is_top` means that the term is not inside a temporal operator."""
        if not term.operator:
            return self._describe_literal(term.name, is_negated=False)
        if term.operator == "!" and not term.parts[0].operator:
            return self._describe_literal(term.parts[0].name, is_negated=True)
        if self._is_list_of_places(term):
            return f"the robot is in {listed(term.names(), 'and' if term.operator == '&' else 'or')}"
        keeps_top = is_top and term.operator in ("!", "&", "|", "->")
        is_unary = len(term.parts) == 1 and term.operator != "!"
        parts = [self.describe(part, is_top=keeps_top) for part in term.parts]
        for index, part in enumerate(term.parts):
            is_last_and_unary = index == len(parts) - 1 and len(part.parts) == 1
            is_short = part.operator in ("", "!") or self._is_list_of_places(part)
            if not (is_short or is_unary or is_last_and_unary):
                parts[index] = f"({parts[index]})"
        return self._combine(term, parts, is_top)

    def _is_list_of_places(self, term: Term) -> bool:
        others = self._mission.keys.keys() | self._mission.triggers.keys()
        return term.operator in ("&", "|") and all(part.name and part.name not in others for part in term.parts)

    def _combine(self, term: Term, parts: list[str], is_top: bool) -> str:
        """Combine the phrases of the operands with the words for the term's operator."""
        first, last = parts[0], parts[-1]
        if term.window:
            opens, closes = term.window
            span = f"from {opens:g} s" + (f" to {closes:g} s" if closes < limits.SECONDS else " on")
            if not is_top:
                return f"for {closes:g} s {first}"
            return f"at some time {span} {first}" if term.operator == "F" else f"{span} {first}"
        return {
            "!": f"it is not so that {first}",
            "&": listed(parts),
            "|": listed(parts, "or"),
            "->": f"if {first}, {last}",
            "F": f"at some time {first}" if is_top else f"afterwards {first}",
            "G": f"at all times {first}" if is_top else f"from then on {first}",
            "U": f"{first} until {last}, which must happen",
            "R": f"{last} until {first}, if ever",
        }[term.operator]

    def _describe_literal(self, name: str, *, is_negated: bool) -> str:
        if name in self._mission.keys:
            return f"{name} is {'not ' * is_negated}visited"
        if name in self._mission.triggers and not is_negated:
            return f"{name} fires"
        return f"the robot is {'clear of' if is_negated else 'in'} {name}"
