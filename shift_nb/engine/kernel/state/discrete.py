"""The state of the discrete phase, and of the recording."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.kernel.state.components import Cell, Component, List, Observer, SpatialIndex
from shift_nb.engine.kernel.state.model import Transition, Variable
from shift_nb.engine.subset.types import Array, Embedded, Rows, Struct, Vector


class Population(Struct):
    """The live components in one state."""

    members: Vector[Component]
    hint: int  # where a search for a laggard last ended
    reach: int  # through how many links a member's restart has lately been felt
    restarts: int
    work: Vector[float]  # for RK4 on the grid
    column: int  # where its columns begin
    inputs: Vector[int]  # of the loops over them
    scalar_guards: bool  # they could not be traced


class Store(Struct):
    populations: Rows[Population]
    everyone: Vector[Component]  # oldest first, until they are collected
    undone: Vector[Component]  # their creation was taken back
    next_id: int
    live: int
    garbage: int  # exits and new externals since the last collection
    garbage_limit: int
    pending: Vector[Component]  # marked, with their links still to follow
    externals: Vector[int]  # those that the last marking found
    marking_work: int
    indexes: Vector[SpatialIndex]
    empty: List


class Agenda(Struct):
    looked: Vector[Component]  # their guards or partners may have changed
    queue: Vector[Component]  # a heap, oldest first
    sleepers: Vector[Component]  # the same, with some that have woken
    seeds: Vector[Component]  # queued with an offer that sleepers may not know of
    unchecked: Vector[Component]  # their invariants
    offering: Vector[List]  # by event, for those that a `one` chooses among
    near: Vector[Component]
    tried: Vector[Component]
    round: int


class Duty(Struct):
    """A component must take a transition that names a speaker's event."""

    component: Component
    speaker: Component
    event: int
    blame: int  # the latest choice that led to it


class Participant(Struct):
    component: Component
    transition: Transition
    chosen: int  # where its members for `one` begin
    blame: int
    locals: int


class Choice(Struct):
    """A point to which the search can go back, with the lengths that its lists had there."""

    duty: Embedded[Duty]
    only: Transition
    index: int  # among the component's transitions with the event
    transition: Transition  # nil before that one's first option
    culprits: Vector[int]
    done: int
    duties: int
    taken: int
    chosen: int


class Search(Struct):
    duties: Rows[Duty]
    taken: Rows[Participant]
    choices: Rows[Choice]
    chosen: Vector[Component]  # a place for each label
    cursors: Vector[int]  # their positions in the labels' sets
    culprits: Vector[int]
    listeners: Vector[Component]


class Operator(IntEnum):
    ASSIGN = 0
    ADD = 1
    SUBTRACT = 2
    MULTIPLY = 3
    DIVIDE = 4


class Write(Struct):
    owner: Component
    variable: Variable
    operator: Operator
    value: int
    indexes: List
    writer: Component
    site: int


class Undo(IntEnum):
    CREATION = 0
    VALUE = 1
    ADDITION = 2
    REMOVAL = 3
    ITEM = 4
    CONNECTION = 5
    DISCONNECTION = 6


class JournalEntry(Struct):
    kind: Undo
    owner: Component
    variable: Variable
    value: int
    position: int


class Creation(Struct):
    """A setup under way, with the lengths that the stacks had when it began."""

    component: Component
    frame: Array[int]
    arguments: int
    temporaries: int
    kept: int


class Actions(Struct):
    order: Vector[Component]  # the participants, oldest first
    locals: Vector[int]
    kept: Vector[List]  # the lists that locals and writes hold
    saved: Vector[List]  # those that the journal holds
    writes: Rows[Write]
    finals: Rows[Write]  # what the writes come to, one for each cell
    cells: List  # of the finals
    carried: Rows[Write]
    journal: Rows[JournalEntry]
    creations: Rows[Creation]
    first_new: int  # writes to components from this id on need no journal
    drawn: int  # random numbers
    draws: Vector[float]
    draws_start: int
    journaling: bool


class Table(Struct):
    """The chunk being filled. Python owns the chunks, so snapshots share them."""

    chunk: Array[int]
    used: int
    room: int
    pending: int  # words of a sample that is not yet complete


class Capture(Struct):
    component: Component
    row: int  # in `before`; -1 for a new component


class Recorder(Struct):
    log: Embedded[Table]
    births: Embedded[Table]
    versions: Embedded[Table]
    version_words: int
    samples: Rows[Table]  # by type
    jumps: Rows[Table]
    captures: Rows[Capture]
    before: Vector[int]
    row: Vector[int]
    transitions: int
    tick: int  # of the next sample
    every: float  # in steps of dt
    branches_followed: bool  # in this instant
    changed: bool  # this instant has had a transition or an edit


class VariableState(Struct):
    """One variable over all components."""

    anyone: Embedded[Cell]  # for those who read it in a whole crowd
    peak: float
    # For RK4's warning: its worst step, the sum of smooth errors, and steps that outran a growth.
    error: float
    drift: float
    latest_drift: float
    drifts: int
    last_wrong: int
    outrun: int
    # Lanes read it from the records.
    gathered: bool
    gathered_by_rates: bool
    fetched: bool  # from a chain of like components


class Visit(Struct):
    """A search for the readers of some component has come to an observer."""

    observer: Observer
    origin: Component


class Dependencies(Struct):
    changed: Vector[Observer]  # definitions whose readers are still to be told
    unsettled: Vector[Observer]
    moved: Vector[Observer]  # entries of spatial indexes that are still to be settled
    retired: Vector[Observer]
    found: Vector[Observer]
    met: Vector[Component]
    visits: Rows[Visit]
    reroutings: int  # counts the reads that have differed from the time before
