"""The state of the continuous phase: paths, steps, timers and the search for crossings."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated

from shift_nb.engine.kernel.state.components import Component, Observer, Time
from shift_nb.engine.kernel.state.model import Pass, State
from shift_nb.engine.subset.types import Array, Embedded, Rows, Small, Struct, Vector


class Path(Struct):
    """A component's integrated variables over one step. A run of TERMS floats follows for each.

    With s from 0 to 1 and r = 1 - s, the terms x, low, a, b, c, d, e give the value
    x + low + s (a + r (b + s (c + r (d + s e)))). `low` is what rounding has cut off x.
    """

    start: Embedded[Time]
    length: float


PATH_HEAD, TERMS = 3, 7


class Differences(IntEnum):
    """How far variables are moved for the Jacobian. If Newton's method fails, the next is tried."""

    USUAL = 0
    FINE = 1  # for a rate that bends within a sliver of the variable's value
    WIDE = 2  # by the variable's peak, for one that is lost in a sum


class Motion(Struct):
    path: Path
    forecast: Path  # what other flows take it to do until the window ends; nil if it has strayed
    cluster: Cluster
    position: Small  # in the cluster
    member: Small  # in the batch
    step: float  # the next one to try
    used: float  # the longest part of a recent path that was followed
    since: float  # when its flows last changed
    evidence: Small  # for a change of method
    patience: Small
    short_steps: Small
    stiff: bool
    fine: bool  # its last implicit step took fine differences
    restarting: bool


class Alarm(IntEnum):
    FLIP = 0  # a switch changes
    SEARCH = 1  # the search for that goes on
    STEP = 2  # a cluster's step ends
    WINDOW = 3
    TICK = 4  # of the grid


class Timer(Struct):
    date: Embedded[Time]
    position: Small  # in the heap, from 1
    alarm: Annotated[Alarm, "small"]
    subject: int


class HeapEntry(Struct):
    seconds: float  # the larger part of the timer's date
    timer: Timer


class Prefetching(Struct):
    """The group of events that come next, and what they will touch."""

    places: Vector[int]  # of their timers in the heap
    observers: Vector[Observer]
    components: Vector[Component]
    instants_left: int


class Cluster(Struct):
    """Components that take steps of their own, together, within the window."""

    timer: Embedded[Timer]
    members: Vector[Component]
    position: int
    length: float  # of its step


class Watch(Struct):
    """An observer's switches as they were settled, and when the first of them changes."""

    timer: Embedded[Timer]
    tape: Vector[float]
    cursor: Small
    position: Small  # among the moving watches, from 1
    stretch: float  # how far to search next
    # These are nil until they are needed.
    flips: Flips
    sliding: Sliding
    has_switches: bool
    queued: bool
    quick: bool  # the coming flip follows closely on the last
    immediate: bool  # only rounding parts them


class Flips(Struct):
    quick: int  # in a row
    returns: int  # the same, with single slower ones between them
    time: float  # of the last
    transitions: int  # how many the world had taken then


class Sliding(Struct):
    sites: Vector[int]
    widths: Vector[float]
    crossing_time: float  # of the layers
    hold: float  # how long a switch that cannot slide is held each time
    new: bool
    ambiguous: bool  # one test has come to blend two switches, so none gets a layer


class Sample(Struct):
    """Margins at one time, each followed by the size of its terms. Below 0, it has flipped."""

    margins: Vector[float]
    number: int  # of its row
    offset: float
    broken: bool  # evaluation took another course than when it was settled


# The rows of `Crossings.samples`: four even ones, a fifth, and two for work.
FIFTH, PROBE, SPARE, SAMPLES = 4, 5, 6, 7


class Crossings(Struct):
    timers: Rows[HeapEntry]  # a heap, earliest first
    due: Vector[Timer]
    passed: Vector[Timer]  # looked at, and not yet due
    moving: Vector[Observer]  # to be searched in each window
    unsearched: Vector[Observer]
    screened: Vector[Observer]
    ends: Vector[int]
    truths: Vector[int]
    samples: Rows[Sample]
    allowances: Vector[float]
    noise: Vector[float]
    rates: Vector[float]
    left: float  # of the last bracket
    plain: bool  # in the stretch in hand, every margin is clear or crosses once
    chattering: bool
    quick: bool


class Member(Struct):
    """A component in the batch, and how its step went."""

    component: Component
    first: int  # of its variables
    error: float  # as a share of the tolerance
    worst: int
    roughness: float
    faulty: bool
    stiff: bool
    pole: bool  # its rate is too steep for the rounding of time
    deferred: bool  # it depends on a later tile of the window's step


class Batch(Struct):
    """The components that are being stepped. `work` has the rows that `Row` names."""

    members: Rows[Member]
    size: int
    work: Vector[float]
    faulty: bool
    everyone: bool  # all moving components are in it, for a step of RK4
    partial: bool  # it is a tile of the window's step, and others follow


class Row(IntEnum):
    START = 0
    LOW = 1
    TRIAL = 2
    ERROR = 3
    NOISE = 4
    START_RATE = 5
    TERMS = 6  # five rows: a to e of a Path. The methods keep their stages here meanwhile.
    END_RATE = 11
    COUNT = 12


class Stepper(Struct):
    window: Embedded[Timer]
    length: float  # of the window
    windows: int  # opened so far
    restarts: Vector[Component]
    clusters: Vector[Cluster]
    recruits: Vector[Component]
    deferred: Vector[Component]
    paths: Vector[Path]  # of all lanes, in their order
    moving: int  # components with integrated variables
    work: int  # steps of single components in this window
    wasted: int  # those cut short by events
    penalty: float
    horizon: float
    halvings: int  # of the steps of RK4, after events that came at once after one another
    buckets: Vector[float]
    terms: Vector[float]
    reopen: bool
    unchecked: bool  # flows that call Python take fixed steps


class Grid(Struct):
    tick: Embedded[Timer]
    count: int  # whole steps of dt
    moving: Vector[State]
    scanned: Vector[State]
    checked: Vector[State]
    for_rates: Vector[Pass]
    for_guards: Vector[Pass]
    length: float  # of the step in the batch
    members: int  # of the moving states
    size: int  # their integrated variables
    coupled: int  # those members whose flows read others, or are read by them
    planned: bool
    inside: bool  # the components show a time inside the next step


class Stage(IntEnum):
    """What a state's loop does for its members in a step of RK4 on the grid."""

    SAVE = 0
    FIRST = 1
    SECOND = 2
    THIRD = 3
    FOURTH = 4
    SET = 5  # give them the values that the last stage has worked out
    SCAN = 6  # in columns only: see whether a guard has changed
    SAMPLE = 7  # likewise: write the rows of a sample


class ColumnRows(Struct):
    """Each has a place for every integrated variable: by state, by variable, and by member."""

    start: Array[float]
    source: Array[float]  # what the stage reads
    target: Array[float]
    first: Array[float]  # the first stage's rates
    middle: Array[float]  # the sums of the next two


class Columns(Struct):
    rows: Embedded[ColumnRows]
    odd: Array[float]  # the stages' targets, in turn
    even: Array[float]
    spare: Array[float]  # the start of a step that is only tried
    size: int
    still: Vector[float]  # the values that are read through links and do not move
    work: Vector[float]
    sample: Array[int]  # where its rows go
    in_use: bool


class StepCheck(Struct):
    steps: int
    last: int
    next: int
    transitions: int
    values: Vector[float]
    suspicious: bool


class Nonzero(Struct):
    row: int
    column: int
    value: float


class SparseMatrix(Struct):
    """The Jacobian, and the LU factors of the matrices made from it."""

    size: int
    nonzeros: Rows[Nonzero]  # off the diagonal
    diagonal: Vector[float]
    starts: Vector[int]
    incident: Vector[int]  # for each variable, the nonzeros in its row or column
    order: Vector[int]
    rank: Vector[int]
    pattern_starts: Vector[int]
    patterns: Vector[int]  # for each row of L, its columns
    column_starts: Vector[int]
    rows: Vector[int]  # for each column of L, its rows
    factors: Vector[float]
    pivots: Vector[float]
    scratch: Vector[int]
    work: Vector[float]
    cost: float  # multiplications in one factorisation


class Convergence(IntEnum):
    CONVERGED = 0
    DIVERGED = 1  # or failed
    TOO_DENSE = 2


class Implicit(Struct):
    readers: Vector[Member]  # of the component whose columns are being found
    jacobian: Embedded[SparseMatrix]
    work: Vector[float]
    radius: float  # the largest eigenvalue's size
    differences: int  # one of Differences
