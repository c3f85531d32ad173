"""A clause in words."""

from agcs_planner import limits
from agcs_planner.errors import listed
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.normal_form import Clause, clauses_of, has_no_temporal_part
from agcs_planner.mission.model import Mission


def formula_in_words(mission: Mission) -> list[str]:
    """A sentence for each clause that is no rule."""
    clauses = clauses_of(mission.formula)
    sentences = [f"{written}: {_Phrases(mission).of(written, is_top=True)}." for written, _ in clauses]
    return sentences + ([f"Note: {note}."] if (note := note_on_endless_runs(list(clauses))) else [])


def note_on_endless_runs(clauses: list[Clause]) -> str:
    """What `G F a` means on a run that ends; nothing if no clause has that form."""
    endless = [part for _, normal in clauses for part in normal.split("&") if part.operator == "G" and not part.window]
    again = [term for part in endless for term in part.parts[0].split("&") if term.operator == "F"]
    if not again:
        return ""
    stops: list[Term] = []
    for sought in (term.parts[0] for term in again):
        stops += [sought] if has_no_temporal_part(sought) else [Term(name=name) for name in sought.names()]
    stops = list(dict.fromkeys(stops))
    patrol = Term("F", (stops[-1],))
    for stop in (2 * stops)[-2::-1]:
        patrol = Term("F", (Term("&", (stop, patrol)),))
    meaning = f"a mission ends, so {listed(f'G {term}' for term in again)} can only mean that it ends in "
    meaning += listed(map(str, stops)) + (" at once" if stops[1:] else "")
    return f"{meaning}. Write out the rounds of a patrol instead; two are {patrol}" if stops[1:] else meaning


class _Phrases:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission

    def of(self, term: Term, *, is_top: bool = False) -> str:
        """`is_top`: no temporal operator stands above it."""
        if not term.operator:
            return self._literal(term.name, is_negated=False)
        if term.operator == "!" and not term.parts[0].operator:
            return self._literal(term.parts[0].name, is_negated=True)
        if self._is_a_list_of_places(term):
            return f"the robot is in {listed(term.names(), 'and' if term.operator == '&' else 'or')}"
        keeps_top = is_top and term.operator in ("!", "&", "|", "->")
        is_unary = len(term.parts) == 1 and term.operator != "!"
        parts = [self.of(part, is_top=keeps_top) for part in term.parts]
        for index, part in enumerate(term.parts):
            is_last_and_unary = index == len(parts) - 1 and len(part.parts) == 1
            is_short = part.operator in ("", "!") or self._is_a_list_of_places(part)
            if not (is_short or is_unary or is_last_and_unary):
                parts[index] = f"({parts[index]})"
        return self._joined(term, parts, is_top)

    def _is_a_list_of_places(self, term: Term) -> bool:
        others = self._mission.keys.keys() | self._mission.triggers.keys()
        return term.operator in ("&", "|") and all(part.name and part.name not in others for part in term.parts)

    def _joined(self, term: Term, parts: list[str], is_top: bool) -> str:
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

    def _literal(self, name: str, *, is_negated: bool) -> str:
        if name in self._mission.keys:
            return f"{name} is {'not ' * is_negated}visited"
        if name in self._mission.triggers and not is_negated:
            return f"{name} fires"
        return f"the robot is {'clear of' if is_negated else 'in'} {name}"
