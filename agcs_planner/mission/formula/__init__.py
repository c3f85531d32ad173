"""Formula text: which of it is rules, and what the rest asks of the map.

    text --> clauses --+--> `matching` --> rules, as fields of the mission       `compiling` decides for each clause
                       |
                       '--> `readings` --> the mission's `formula` --> `normal_form` --> `places`

    wording    says a clause in words

Terms:

    clause      an operand of the top-level &
    rule        what a field of the mission can say too, such as `required` or `opens_with`
    reading     a meaning that is not the plain one of temporal logic, but the paper's
    literal     a name, or its negation
    sought      an operand that has to hold at some one moment: that of F, the right of U, the left of R
    lasting     an operand that has to hold for a while: that of G, the left of U, the right of R
    timed       F[a, b] or G[a, b] at the top level, on the mission's clock
    stay        G[0, d] in a sought operand: for d seconds from that moment
    momentary   a key that holds only at the moments of its visits
"""
