"""Size limits on a model and its run, read by the parser, the compiler and the engine.

They lie well above real use. Exceeding one is an error that says so.
"""

# Text
FILE_BYTES = 10_000_000
INCLUDE_DEPTH = 50
MACRO_DEPTH = 64  # macros used inside macros, or inside the arguments of macros
MACRO_TOKENS = 250_000  # made by all the macros of one file or cell
MATRIX_SIDE = 50  # rows or columns

# Expressions, counted after functions are inlined. A chain of one operator is one level.
EXPRESSION_DEPTH = 80
NESTED_RANGES = 12
EXPANDED_NODES = 100_000  # made by inlining and by matrix products, in one model
TYPE_DEPTH = 16  # set(array(...))

# A run
RANGE_LENGTH = 10_000_000
COMPONENTS = 5_000_000
CREATION_DEPTH = 100_000  # setups that create, inside one another
DEAD_ENDS = 2_000_000  # in the search for one collective transition

# Roads in files
ROAD_STEPS = 20_000  # calls of the builder
BRANCH_DEPTH = 20  # branches of branches
OPENDRIVE_BYTES = 50_000_000
OPENDRIVE_TAGS = 2_000_000
OPENDRIVE_METRES = 1_000_000  # of all roads together

# Mistakes reported at once
PROBLEMS = 20
