"""Every tolerance of the engine. docs/semantics.md says what each means to a user."""

# Crossings closer than this, in seconds and in steps, are one instant.
INSTANT = 9e-10
INSTANT_IN_STEPS = 1e-6

# A crossing is bracketed this tightly, in seconds and in steps.
BRACKET = 1e-13
BRACKET_IN_STEPS = 1e-11

# The two sides of a comparison that stay this close are rounding noise, not a crossing.
# The margin grows with the largest integrated value, whose rounding sets it, up to a bound.
NOISE = 1e-10
NOISE_RELATIVE = 1e-14
NOISE_BOUND = 1e-6

# The shortest part of a step that is searched for a hidden window.
FINEST = 2.0**-24

# How often the guards may be looked at within one step: a base, and more for each comparison.
LOOKS = 8000
LOOKS_PER_ATOM = 30

# Comparisons watched at once. Beyond it, those inside quantifiers are left out.
ATOMS = 4_000_000

# An invariant's comparisons give way, since a located event overshoots its boundary a little.
INVARIANT_SLACK = 2e-8
INVARIANT_SLACK_RELATIVE = 1e-12

# A range reaches its last end even when rounding leaves it short by this part of a step.
RANGE_SLACK = 1e-9

# A step that fails with a variable beyond this has blown up, and a shorter one would hide that.
HUGE = 1e100

# rk45: its longest step in units of dt; its shortest relative to the time; and how many steps
# in a row may be shorter than CRAWL * dt.
LONGEST_STEP = 100.0
SHORTEST_STEP = 1e-14
CRAWL = 1e-5
CRAWLING_STEPS = 100_000

# Zeno, at one instant: transitions that are one component's or that create others; and all
# transitions, with an allowance for each live component.
ZENO_ALONE = 250_000
ZENO_TOGETHER = 400_000
ZENO_ALLOWANCE = 10

# Zeno, over time: this many instants in a row, closer on average than the interval.
ZENO_INSTANTS = 1000
ZENO_INTERVAL = 1e-7
ZENO_INTERVAL_IN_STEPS = 1e-5
