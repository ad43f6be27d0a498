"""Every tolerance of the engine. docs/semantics.md says what each means to a user.

None is an amount of seconds or metres that a real model could come near: each is a share of the
time, of a step, or of a variable's own size.
"""

from shift_nb.engine.subset.arithmetic import EPSILON

# Times that differ by this share of the time are one instant. At time 0 the floor stands in.
INSTANT = 64 * EPSILON
INSTANT_FLOOR = 1e-27
# A guard whose date is within this share of the time is looked at, in case it holds already.
TIE = 1e-6
# RK4 with located events also takes in this many seconds, or this share of dt if that is less.
RK4_INSTANT = 9e-10
RK4_INSTANT_IN_STEPS = 1e-6

# With no atol, rtol applies to a variable's size, held between these multiples of its change in
# the step. The lower serves at a zero crossing, and the upper where a large offset hides a motion.
LEAST_CHANGES, MOST_CHANGES = 8.0, 1e3
# Values below this share of the largest that a variable has had in any component count as zero.
NEGLIGIBLE = 1e-30
# But a variable whose rate is in proportion to it can come back from any depth, like an epidemic.
# It is held to this share of its size, until it underflows.
DEEP_TOLERANCE, UNDERFLOW = 1e-6, 1e-280
ROUNDING = 16 * EPSILON
TINY = 1e-300

# A path is accurate at a point that is not too small a share of its step. So the first step is this
# long, or this share of the time, and no step is over so many times the last that was made use of.
FIRST_STEP, FIRST_STEP_IN_TIME = 1e-15, 1e-8
LONGEST_STEP_IN_USED = 900.0

# A step has collapsed at this share of the time, or after so many in a row that are that short.
SHORTEST_STEP = 1e-26
CRAWL, CRAWL_IN_PYTHON = 100 * INSTANT, 1e-9
CRAWLING_STEPS = 50_000

# How far sin and its kin may turn in a step, in radians, and how far the argument of exp may move:
# so much, and this share of its distance from zero.
TURN = 2.0
SWEEP, SWEEP_RELATIVE = 4.0, 0.5
# A divisor may halve in a step, or rise by so many times itself.
DIVISOR_RISE = 3.0
# In steps shorter than this share of the time, a divisor is free. If rounding then moves a variable
# by the second share of its size, the rate has a pole.
NEAR_POLE, POLE_NOISE = 1e-10, 1e-5

# An explicit step is limited by stability if step * |eigenvalue| is above this so many times.
STIFF_PRODUCT = 1.0
STIFF_STEPS = 12
# An implicit step of a small system costs about as much as this many explicit ones.
IMPLICIT_COST = 4.0

# A comparison whose sides stay within this share of their size is rounding noise.
NOISE = 2 * EPSILON
# An integrated value that tends to a threshold may pass it by so many times that.
ASYMPTOTE = 16.0
# The share of the time since a search began below which it looks for no window.
FINEST = 1e-12

# A switch that flips back within this many instants chatters. After so many flips in a row the
# flow slides along it; if it cannot, after so many more the switch is held for a while each time.
CHATTER = 1e3
FLIPS_TO_SLIDE, FLIPS_TO_HOLD = 5, 40
# A slower flip between two such does not end the count if it comes within this share of the time.
SAWTOOTH = 1e-3
LONGEST_HOLD_IN_STEPS = 0.01
# The boundary layer of a sliding switch is this many times its rounding noise, and takes at least
# this share of the time to cross.
LAYER_IN_NOISE = 1e6
LAYER_IN_TIME, LAYER_FLOOR = 1e-12, 1e-20

# An invariant gives way by this share of the widest gap that its two sides have had, or by the
# second share of its bound (of 1 at most), whichever is more; and by the third of its bound.
INVARIANT_SLACK, INVARIANT_SLACK_OF_BOUND, INVARIANT_ROUNDING = 1e-8, 2e-8, 1e-12

# RK4's dt is too long if one step errs by this share of a variable's largest value, or if smooth
# errors of the second share each add up to the third.
WRONG_STEP, DRIFTING_STEP, WRONG_DRIFT = 0.02, 1e-4, 0.1

# A range reaches its last end even when rounding leaves it short by this part of a step.
RANGE_SLACK = 1e-9

# An RK4 step that fails with a variable beyond this has blown up; a shorter one would hide that.
HUGE = 1e100

# Zeno, at one instant: transitions that are one component's or that create others; and all
# transitions, with an allowance for each live component.
ZENO_ALONE = 250_000
ZENO_TOGETHER = 400_000
ZENO_ALLOWANCE = 10

# Zeno, over time: this many instants in a row within a share of the time; or within the larger
# share, if each such run has been shorter than the last so many times.
ZENO_INSTANTS = 1000
ZENO_SPAN = 1e-10
ZENO_SHRINKING_SPAN, ZENO_SHRINKING = 1e-6, 20
# Under RK4: closer on average than so many seconds, or this share of dt if that is less.
ZENO_INTERVAL = 1e-7
ZENO_INTERVAL_IN_STEPS = 1e-5
# A margin that ends a step within this share of its fall from zero may flip in that same instant.
GRAZE = 1e-6
