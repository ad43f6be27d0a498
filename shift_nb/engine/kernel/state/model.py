"""The model as the kernel sees it. `runtime/tables.py` fills these in for all its worlds."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.subset.types import Function, Rows, Struct, Vector


class Content(IntEnum):
    """What a word holds. A set or an array has its items' content in the bits above its own."""

    PLAIN = 0  # a logical or a symbol
    NUMBER = 1
    LINK = 2
    EXTERNAL = 3
    ARRAY = 4
    SET = 5


CONTENT_BITS, CONTENT_MASK = 3, 7
# A connection in force has its observer in the owner's record, and then the cell that it defines.
CONNECTION_WORDS = 2


class Variable(Struct):
    number: int
    index: int  # among those of its type, and of the subtypes
    offset: int  # of its cell in a component
    content: int
    hearers: Vector[Hearer]  # the labels that go through it
    is_global: bool
    is_list: bool
    shared: bool  # its cell lists its readers
    computed: bool  # some state or connection defines it
    integrated: bool  # in some state
    clock: bool  # its rate is constant in some state
    exposed: bool  # flows of other components depend on it
    feeds_rates: bool  # some flow depends on it
    hazardous: bool  # a write to it can make a definition fail
    branching: bool  # a definition of it can come to read other cells, unwatched
    versioned: bool  # a set, array or external whose history is recorded


class Role(IntEnum):
    GUARDS = 0
    RATES = 1
    DEFINITION = 2
    CONDITION = 3  # of run_until
    POSITION = 4  # of a member of a spatial index


class Routine(Struct):
    """Something that is worked out for a component, and again when what it reads has changed."""

    role: Role
    function: Function
    tracer: Function
    variable: Variable  # the one that it defines
    site: int  # its place in the text
    varying: bool  # it changes as time passes
    moving: bool  # it depends on integrated variables, and not just on clocks
    linear: bool  # between its switches, all that it compares is linear in time
    watched: bool  # its switches are held and located
    can_fail: bool
    retracks: bool  # what it reads can change as time passes, and nothing watches that
    calls_python: bool
    feeds_rates: bool
    checked: bool  # a definition that could come to fail, with no flow to notice
    traced: bool  # it has lanes while a crowd is vectorised
    eager: bool  # it is worked out before time passes, even if nothing reads it


class Readers(Struct):
    """Which of a component's own routines read one of its variables."""

    definitions: Vector[Variable]
    connections: Vector[int]  # the words that hold their observers
    guards: bool
    rates: bool


class Quantity(IntEnum):
    """Whom an external label names."""

    LINK = 0
    ONE = 1
    ALL = 2


class Label(Struct):
    event: int
    variable: Variable  # nil in a connection of events for the owner's own
    quantity: Quantity
    binds: bool


class Hearer(Struct):
    """Components of a type listen to an event through a variable."""

    event: int
    variable: Variable
    type: Type
    joint: int  # the word that holds the connection of events that listens, or 0
    asks_all: bool


class Event(Struct):
    hearers: Vector[Hearer]
    chosen: bool  # some label says `one` of it


class Phase(IntEnum):
    """The parts of a transition's action. Each is done for all participants before the next."""

    WITNESSES = 1
    DEFINE = 2
    DO = 4


class Transition(Struct):
    """A transition out of one state. A state's invariant, negated, is one with no target."""

    code: int
    site: int
    target: State
    guard: Function
    tracer: Function  # of the guard
    action: Function
    phases: int
    witness_count: int
    local_count: int
    word: int  # where the component keeps the guard's last result
    shift: int
    own: Vector[int]
    labels: Vector[Label]
    events: Vector[int]
    carried: Vector[Variable]  # defined before it and not after
    chooses: bool
    varying: bool  # its guard
    stays: bool


class Proportion(IntEnum):
    """Whether a rate is zero when its own variable is, or when several of the component's are."""

    NONE = 0
    OWN = 1
    JOINT = 2


class StickingPoint(Struct):
    """The flows have a branch for just this value of an integrated variable."""

    index: int
    value: float


class State(Struct):
    number: int
    type: Type
    symbol: int
    transitions: Vector[Transition]
    labelled: Vector[Transition]
    invariant: Transition
    tests: Vector[Transition]  # the transitions and the invariant
    varying_tests: Vector[Transition]
    by_event: Rows[Choices]
    guards: Routine
    rates: Routine
    definitions: Vector[Routine]  # by a variable's index
    defined: Vector[Variable]
    fragile: Vector[Variable]  # defined, and able to fail
    checked: Vector[Variable]  # able to fail as time passes, with nothing to read them
    readers: Rows[Readers]  # by a variable's index
    integrated: Vector[Variable]
    offsets: Vector[int]  # of the integrated variables
    proportional: Vector[int]  # for each, a Proportion
    sticking: Rows[StickingPoint]
    clocks: Vector[Variable]
    # Loops over all members, for RK4 on the grid.
    passes: Vector[Pass]
    whole_step: Function
    stage: Function
    scan: Function
    # These are nil until the model has run for a while, and if the state does not suit them.
    columns: Function
    sample: Function
    suits_columns: bool
    exited: bool
    acts_alone: bool
    exposed: bool
    is_joint: bool
    observes_rates: bool


class Pass(Struct):
    """A loop that works out some definitions for all members of a state.

    Run in the order of their levels, passes spare the slower work on demand.
    """

    function: Function
    state: State
    level: int
    for_guards: bool


class Choices(Struct):
    transitions: Vector[Transition]


class Type(Struct):
    number: int
    size: int
    setup: Function  # nil until the type is compiled
    frame_size: int
    states: Vector[State]  # the first is the initial one, and the last is exit
    open_events: Vector[int]
    variables: Vector[Variable]
    lists: Vector[Variable]
    pointers: Vector[Variable]  # those that hold links or externals, or lists
    shared: Vector[Variable]
    named: Vector[Variable]  # labels go through them; some may be globals
    census: Vector[Variable]  # the sets components(T) that it belongs in
    inputs: Vector[Variable]  # those that can be connected
    connections: Vector[Routine]
    joints: Vector[State]
    sampled: Vector[Variable]
    recorded: Vector[Variable]
    # Where the component keeps these; 0 if it has none.
    connection_words: int
    joint_words: int
    entry_time: int
    has_tracers: bool


class Model(Struct):
    variables: Vector[Variable]
    types: Vector[Type]
    states: Vector[State]
    events: Vector[Event]
    state_name: Variable  # hidden, for `link is state`
    implicit_step: Function  # nil until it is first needed
