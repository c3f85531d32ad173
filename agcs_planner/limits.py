"""The sizes past which input is refused. docs/mission.md lists them for users."""

FILE_BYTES = 16_000_000
RESULT_BYTES = 64_000_000
YAML_VALUES = 1_500_000  # with every alias expanded
NESTING = 50  # of YAML collections, and of brackets in `opens_with`
FORMULA_DEPTH = 220  # operators inside each other; F (a & F (b & ...)) takes two for each place
EXPRESSION_WORDS = 20_000
FORMULA_TERMS = 2_000  # names and operators in the clauses of a formula that match no rule
FORMULA_OPTIONS = 200  # ways in which one of those can still be met, at one moment
PIXELS = 64_000_000
VERTICES = 500_000  # of all shapes together
OUTLINE = 2_000_000  # corners of the free space on a grid
MASKS = 16
REGIONS = 1_000  # each of keys, doors, triggers and regions
DIMENSION = 6
SPATIAL_FACETS = 500  # points or half-spaces of one shape outside the plane
SPATIAL_CELLS = 20_000
BEZIER_ORDER = 12
COORDINATE = 1e8  # metres from the origin
EXTENT = 1e5  # metres across the map
SECONDS = 1e9
POSES = 200_000  # in one published path
