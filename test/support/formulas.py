"""Random formulas on small tile worlds, and a brute force that shares no code with the planner.

The brute force goes back from the goal and keeps the truth of every part of the formula, by its definition. A robot
on a border is a hair's breadth to one side of it, and may change sides at no cost. A formula is a nested tuple: a name,
or an operator with its interval and operands. No two places have a border in line.

In the hall every turn of a best plan is at a whole metre and second, so the cheapest walk is the optimum. In the yard
the walk goes by half tiles along the axes, so it is only some plan.
"""

import heapq
import math
from itertools import count, product

DUALS = dict(zip("&|FGUR", "|&GFRU"))
HORIZON = 19  # seconds after which no interval begins or ends


def random_formula(random, names, depth, is_timed=False):
    def part(depth):
        if depth == 0 or random.random() < 0.15:
            return random.choice(names) if random.random() < 0.6 else ("!", None, random.choice(names))
        operator = random.choice(["F", "F", "F", "G", "U", "U", "R", "&", "&", "|", "->", "!"])
        return (operator, None, *(part(depth - 1) for _ in range(1 if operator in "FG!" else 2)))

    def place():
        one, other = random.sample([name for name in names if name != "k"], 2)
        return random.choice(
            [one, one, ("!", None, one), ("|", None, one, other), ("&", None, one, ("!", None, other))]
        )

    def timed():
        opens = random.choice([0, random.randint(1, 9)])
        window, stay = (opens, opens + random.randint(1, 8)), ("G", (0, random.randint(1, 5)), place())
        response = ("->", None, place(), ("F", None, place()))
        return random.choice(
            [
                ("F", window, random.choice([place(), part(2), stay])),
                ("G", window, random.choice([place(), place(), response])),
                ("F", None, random.choice([stay, ("&", None, stay, ("F", None, place()))])),
                ("G", None, ("->", None, place(), ("F", None, stay))),
            ]
        )

    def clause():
        if is_timed and random.random() < 0.7:
            return timed() if random.random() < 0.8 else ("|", None, timed(), timed())
        operator = random.choice("FFFGUR")
        return (operator, None, *(part(depth - 1) for _ in range(1 if operator in "FG" else 2)))

    return ("&", None, *(clause() for _ in range(random.randint(1, 3))))


def text_of(term):
    if isinstance(term, str):
        return term
    operator, window, *parts = term
    parts = [f"({text_of(part)})" for part in parts]
    return f" {operator} ".join(parts) if operator not in "FG!" else f"{operator}{list(window or ()) or ''} {parts[0]}"


def random_hall(random, is_timed):
    """12 x 1, with three regions and a key across it."""
    marks = random.sample(range(1, 12), 10)
    boxes = {name: sorted(marks[2 * index : 2 * index + 2]) for index, name in enumerate("abck")}
    places = {name: {"box": [[left, 0], [right, 1]]} for name, (left, right) in boxes.items()}
    formula = random_formula(random, list("abck"), 3, is_timed)
    return formula, {
        "map": {"bounds": {"box": [[0, 0], [12, 1]]}, "obstacles": []},
        "start": [marks[8], 0.5],
        "goal": [marks[9], 0.5],
        "keys": {"k": places.pop("k") | {"required": random.random() < 0.3}},
        "regions": places,
        "formula": text_of(formula),
        "objective": {"length": 1, "time": random.choice([0, 0.5, 2]) * is_timed},
        "trajectory": {"order": 1},
    }


def random_yard(random):
    """7 x 7, with three regions, and a few tiles for walls of which no two meet."""
    columns, rows = random.sample(range(1, 7), 6), random.sample(range(1, 7), 6)
    regions = {
        name: {"box": list(zip(sorted(columns[2 * index : 2 * index + 2]), sorted(rows[2 * index : 2 * index + 2])))}
        for index, name in enumerate("abc")
    }
    walls = random.sample(list(product((1, 3, 5), repeat=2)), 3)
    start, goal = random.sample([tile for tile in product(range(7), repeat=2) if tile not in walls], 2)
    formula = random_formula(random, list("abc"), 3)
    return formula, {
        "map": {
            "bounds": {"box": [[0, 0], [7, 7]]},
            "obstacles": [{"box": [[x + 0.2, y + 0.2], [x + 0.8, y + 0.8]]} for x, y in walls],
        },
        "start": [start[0] + 0.5, start[1] + 0.5],
        "goal": [goal[0] + 0.5, goal[1] + 0.5],
        "keys": {},
        "regions": regions,
        "formula": text_of(formula),
        "objective": {"length": 1, "time": 0},
        "trajectory": {"order": 1},
    }


def _parts(term, found, is_negated=False, is_top=True):
    """Adds (operator, interval, is_top, numbers of the operands) for the term and all inside it, these first."""
    if isinstance(term, str):
        found.append(("not" if is_negated else "is", term, is_top, ()))
        return len(found) - 1
    operator, window, *operands = term
    if operator == "!":
        return _parts(operands[0], found, not is_negated, is_top)
    if operator == "->":
        return _parts(("|", None, ("!", None, operands[0]), operands[1]), found, is_negated, is_top)
    numbers = [_parts(operand, found, is_negated, is_top and operator in "&|") for operand in operands]
    found.append((DUALS[operator] if is_negated else operator, window, is_top, numbers))
    return len(found) - 1


def cheapest_walk(formula, fields):
    """None if there is none."""
    is_hall, parts = fields["map"]["bounds"]["box"][1][1] == 1, []
    if fields["keys"].get("k", {}).get("required"):
        formula = ("&", None, formula, ("F", None, "k"))
    _parts(formula, parts)
    boxes = {name: place["box"] for name, place in (fields["regions"] | fields["keys"]).items()}
    is_momentary = any(part[:2] == ("not", "k") for part in parts)
    horizon = HORIZON if any(part[0] in "FG" and part[1] for part in parts) else 0
    stride, weights = (1 if is_hall else 0.5), fields["objective"]

    def depth(box, point):
        axes = [0] if is_hall else [0, 1]
        return min(min(point[axis] - box[0][axis], box[1][axis] - point[axis]) for axis in axes)

    def moment(point, time, lasts, later, is_a_visit=False):
        """The truth of each part, and for a stay how long its place still holds. `later` is None at the end."""
        now, spans = [], []
        for number, (operator, detail, is_top, operands) in enumerate(parts):
            own, onward, span = [now[operand] for operand in operands], later and later[0][number], 0
            if operator in ("is", "not") and detail == "k" and is_momentary:
                value = is_a_visit == (operator == "is")
            elif operator in ("is", "not"):
                value = depth(boxes[detail], point) >= 0 if operator == "is" else depth(boxes[detail], point) <= 0
            elif operator in "&|":
                value = all(own) if operator == "&" else any(own)
            elif operator in "UR":
                value = own[1] or (own[0] and onward) if operator == "U" else own[1] and (own[0] or onward or not later)
            elif operator == "F":
                value = (own[0] and (not detail or detail[0] <= time <= detail[1])) or onward
            elif detail and not is_top:
                span = min(lasts + (later[1][number] if later else 0), detail[1]) * own[0]
                value = own[0] and later and later[1][number] == detail[1]
            else:
                is_exempt = detail and not detail[0] < time < detail[1]
                value = (own[0] or is_exempt) and (onward if later else not detail or time >= detail[1])
            now.append(bool(value))
            spans.append(span)
        return tuple(now), tuple(spans)

    def is_free(point):
        is_on_a_corner = not is_hall and point[0] % 1 == point[1] % 1 == 0
        walls = (depth(wall["box"], point) >= 0 for wall in fields["map"]["obstacles"])
        return depth(fields["map"]["bounds"]["box"], point) >= 0 and not is_on_a_corner and not any(walls)

    goal, order, seen = tuple(fields["goal"]), count(), set()

    def beside(point, side):
        return point[0] + side, point[1] + side

    queue = [(0.0, next(order), goal, time, moment(goal, time, 0, None)) for time in range(horizon + 1)]
    moves = [(0, 0), (1, 0), (-1, 0), *([] if is_hall else [(0, 1), (0, -1)])]
    while queue:
        cost, _, point, time, truth = heapq.heappop(queue)
        if (point, time, truth) in seen:
            continue
        seen.add((point, time, truth))
        if point == tuple(fields["start"]) and time == 0 and truth[0][-1]:
            return cost
        for here in (beside(point, -0.1), beside(point, 0.1)):
            is_a_visit = is_momentary and depth(boxes["k"], here) >= 0
            for later in {truth, moment(here, time, 0, moment(here, time, 0, truth), is_a_visit)}:
                heapq.heappush(queue, (cost, next(order), point, time, moment(here, time, 0, later)))
        for (dx, dy), earlier in product(moves, {time - 1, time if time == horizon else -1} - {-1}):
            if is_free(other := (point[0] - dx * stride, point[1] - dy * stride)):
                price = stride * (weights["length"] * math.hypot(dx, dy) + weights["time"])
                for side in [0] if dx or dy else [-0.1, 0.1]:  # a robot that waits on a border is on one side of it
                    middle = beside(((point[0] + other[0]) / 2, (point[1] + other[1]) / 2), side)
                    before = moment(middle, earlier, 0, moment(middle, earlier + 0.5, 1, truth))
                    heapq.heappush(queue, (cost + price, next(order), other, earlier, before))
    return None
