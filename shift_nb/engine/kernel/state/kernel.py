"""A world's whole state: `Kernel`, which holds one struct for each part."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.kernel.state.components import (
    Component,
    Entry,
    List,
    Mode,
    Observer,
    Time,
    Wanted,
)
from shift_nb.engine.kernel.state.continuous import (
    Batch,
    Columns,
    Crossings,
    Grid,
    Implicit,
    Prefetching,
    Sample,
    StepCheck,
    Stepper,
)
from shift_nb.engine.kernel.state.discrete import (
    Actions,
    Agenda,
    Dependencies,
    Recorder,
    Search,
    Store,
    VariableState,
)
from shift_nb.engine.kernel.state.model import Model, Routine, Variable
from shift_nb.engine.kernel.state.vectorised import Crowd
from shift_nb.engine.subset.memory import Memory
from shift_nb.engine.subset.types import Embedded, Function, Rows, Struct, Vector


class Method(IntEnum):
    RK4 = 0
    RK45 = 1
    AUTO = 2
    STIFF = 3


class Options(Struct):
    method: Method
    rtol: float
    atol: float  # below 0 if it follows each variable's scale
    dt: float
    # dt as a simple fraction, so that three steps of 0.1 end at 0.3 and not beside it.
    dt_numerator: float
    dt_denominator: float
    least_instant: float
    least_crowd: int  # that is vectorised
    steps_before_tracing: int  # of single components; 0 to vectorise whatever it costs
    tile: int  # members in each, when a large world takes the window's step
    locating: bool
    synchronous: bool  # RK4 on the grid: all components step together, and hold their own values
    recording: bool


class Pacing(IntEnum):
    """What is done with the argument of a function, such as sin, that a long step could skip."""

    IGNORE = 0
    NOTE = 1
    COMPARE = 2
    SIFT = 3  # the variables are off by their errors: forget an approach that is lost in those


class Argument(IntEnum):
    ANGLE = 0
    EXPONENT = 1
    DIVISOR = 2
    APPROACH = 3  # such as a squared distance: like a divisor, but it holds back only the search


class Perturbation(Struct):
    """The sums in a flow take turns to multiply a term by one of these. They are 1, except while
    rounding noise is measured.
    """

    first: float
    second: float
    third: float


class Evaluation(Struct):
    time: Embedded[Time]
    offset: float  # from now
    epoch: int  # definitions are worked out once in each
    placement: int  # the same for integrated variables
    mode: Mode  # SETTLE at the present instant; otherwise for the definitions that are read
    reads: int  # so far, by the observer that is being settled
    depth: int
    pulls: int  # how many definitions have been worked out on demand
    signature: int  # of the guards in hand
    postponed: Rows[Wanted]
    deepest: int
    pacing: Pacing
    roughness: float
    jitter: (
        float  # the share by which clocks and integrated variables are moved, for the same purpose
    )
    perturbation: Embedded[Perturbation]
    sample: Sample
    sites: Vector[int]
    temporaries: Vector[List]
    arguments: Vector[int]
    candidates: Vector[Entry]
    caller: Observer  # the one being settled that has called Python
    forecasting: bool
    surveying: bool
    tying: bool  # the time is within the present instant, so all are still in their buckets
    unwatched: bool  # the definitions that are being settled need not hold their switches
    untracked: bool  # a definition has been worked out with no note of what it read
    raised: bool  # the last function called in Python has


class Cause(IntEnum):
    NONE = 0
    # The model's faults.
    CHECK = 1  # one in generated code has failed
    CYCLE = 2
    NOT_FINITE = 3
    COLLAPSE = 4
    CHATTER = 5
    INVARIANT = 6
    NEW_NUMBER = 7
    NEW_INDEX = 8
    DEAD_ENDS = 9
    CREATION_DEPTH = 10
    COMPONENT_COUNT = 11
    # From here on, evaluation was cut short and says nothing about the model.
    TOO_DEEP = 12
    ROUGH = 13
    BEYOND_STEP = 14
    NO_FORECAST = 15
    HALTED = 16


class Failure(Struct):
    cause: Cause
    site: int
    component: Component
    owner: Component
    variable: Variable
    detail: float
    bound: float


class Request(IntEnum):
    """What the kernel can ask of Python."""

    POLL = 0
    COMPILE_TYPE = 1
    COMPILE_IMPLICIT = 2
    ROOM = 3
    CALL = 4
    DRAWS = 5
    KEEP_EXTERNAL = 6
    MARK_HANDLES = 7
    DROP_EXTERNALS = 8
    WARN_OF_CONFLICT = 9
    WARN_OF_CHATTER = 10
    WARN_OF_CRAWL = 11
    COMPILE_TRACERS = 12


class Status(IntEnum):
    """Why `advance` returns."""

    REACHED = 0
    MET = 1
    PAUSED = 2
    FAILED = 3
    LONG_INSTANT = 4
    MANY_INSTANTS = 5
    GOING = 6  # never returned


class Run(Struct):
    stop: float
    shown: float  # the world's time as the user sees it
    label: float  # the time under which the present instant is logged
    goals: Vector[int]  # by a transition's code, whether it ends the run
    condition: Observer
    condition_routine: Embedded[Routine]
    work: int
    budget: int
    participants: int  # in this instant
    participants_limit: int
    creating: int  # collective transitions that have created something
    instants: int
    stuck_instants: int
    pause: bool
    edited: bool  # by Python, since the last run
    outdated: bool  # an edit has changed something whose readers nobody has kept track of
    stuck: bool  # the present instant came at once after the last
    between_ticks: bool  # the present instant lies between two of the grid's, so guards wait


class Statistics(Struct):
    """Steps and evaluations count once for each component."""

    rk4: int
    rk45: int
    stiff: int
    rejected: int
    evaluations: int
    jacobians: int
    events: int
    switches: int


class Kernel(Memory):
    host: Function
    model: Model
    top: Component
    now: Embedded[Time]
    options: Embedded[Options]
    evaluation: Embedded[Evaluation]
    failure: Embedded[Failure]
    step_failure: Embedded[Failure]  # the first in the last attempt at a step
    run: Embedded[Run]
    store: Embedded[Store]
    dependencies: Embedded[Dependencies]
    agenda: Embedded[Agenda]
    search: Embedded[Search]
    actions: Embedded[Actions]
    stepper: Embedded[Stepper]
    batch: Embedded[Batch]
    implicit: Embedded[Implicit]
    crossings: Embedded[Crossings]
    prefetching: Embedded[Prefetching]
    grid: Embedded[Grid]
    columns: Embedded[Columns]
    crowd: Embedded[Crowd]
    step_check: Embedded[StepCheck]
    recorder: Embedded[Recorder]
    statistics: Embedded[Statistics]
    variables: Rows[VariableState]
    natives: Vector[int]  # the addresses of functions given as ctypes pointers
