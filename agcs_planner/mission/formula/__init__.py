"""Compiles a mission's LTL formula into rules, and finds what the remaining clauses need from the map.

A clause is an operand of the formula's top-level &. `compiler` sends each clause along one of two paths:

    clause --+--> `fragments` --> rules, stored in fields of the mission such as `required` or `opens_with`
             |
             '--> `paper_semantics` --> the mission's `formula` --> `negation_normal_form` --> `propositions`

`describe` translates a clause into English. The LTL parser is in `mission/expression.py`.
"""
