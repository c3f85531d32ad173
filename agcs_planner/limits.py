"""Size limits on input. Larger input is refused. docs/mission.md lists the limits for users."""

FILE_BYTES = 16_000_000
RESULT_BYTES = 64_000_000
YAML_VALUES = 1_500_000  # values in one YAML text, with every alias expanded
NESTING = 50  # nesting depth of YAML collections, and of brackets in `opens_with`
FORMULA_DEPTH = 220  # nesting depth of LTL operators; F (a & F (b & ...)) needs two levels for each place
EXPRESSION_WORDS = 20_000  # lexical tokens in one `formula` or `opens_with`
FORMULA_TERMS = 2_000  # names and operators in the clauses of a formula that match no rule
FORMULA_OPTIONS = 200  # alternative ways to satisfy one such clause, at any one moment
PIXELS = 64_000_000
VERTICES = 500_000  # vertices of all shapes together
OUTLINE = 2_000_000  # corners of the free space on a grid
MASKS = 16
REGIONS = 1_000  # entries in each of the sections `keys`, `doors`, `triggers` and `regions`
TASK_VALUES = 1_000  # values in the arguments of one task
TASK_NESTING = 10  # nesting depth of those arguments
TASK_CHARACTERS = 20_000  # characters of those arguments together, written as JSON
DIMENSION = 6
SPATIAL_FACETS = 500  # points or half-spaces of one shape that is not planar
SPATIAL_CELLS = 20_000
BEZIER_ORDER = 12
COORDINATE = 1e8  # metres from the origin
EXTENT = 1e5  # metres across the map
SECONDS = 1e9
POSES = 200_000  # poses in one published path
