"""What the kernel and Python share."""

from collections.abc import Callable, MutableSequence

Floats = MutableSequence[float]
Ints = MutableSequence[int]

# The jobs for which algebraic definitions are worked out.
FOR_RATES, FOR_GUARDS, FOR_CHECKS, FOR_SAMPLES, FOR_ALL = 1, 2, 4, 8, 16

# Which true guards `watch` reports, beside those of transitions without labels.
# AHEAD is RISING less the broken invariants, which are nothing to wait for.
AT_REST, RISING, AHEAD, EVERY = 0, 1, 2, 3

# Why `advance` returns.
REACHED, EVENT, PAUSED, FAILED = 0, 1, 2, 3

# `Kernel.failed`. A fault may lie beyond an event, so a shorter step is worth a try.
FAULT, BLOWN, CYCLE, COLLAPSED, HALTED = 1, 2, 3, 4, 5

# What the kernel can request of Python. CALL + n calls the model's nth function.
POLL, ROOM_STATE, ROOM_FIRED, ROOM_LINKS, ROOM_ATOMS, ROOM_POOL = 0, 1, 2, 3, 4, 5
ROOM_SAMPLES, ROOM_JUMPS, CALL = 6, 7, 8

# A row of `Kernel.groups`. The first three are functions; 0 is none.
RATES, STRIDE, WATCH, RESTLESS, WIDTH, OFFSETS, LATCH, LATCH_WORDS, SHAPE, EXITED = range(10)
GROUP_ROW = 10

# A row of `Kernel.passes`. The last three say where a chained definition writes, and whether
# that is a link or a place in the pool.
FUNCTION, OF_GROUP, JOBS, CELL, TARGET, POINTS = range(6)
PASS_ROW = 6

# A row of `Kernel.links`, which has one for each chained definition of each component.
OF_PASS, OF_COMPONENT, OF_CELL, DONE, STACK = range(5)
LINK_ROW = 5

# A row of `Kernel.tables`, which has one for each type's samples and one for its jumps.
COLUMNS, COLUMN_COUNT, USED, ROOM = range(4)
TABLE_ROW = 4


class Kernel:
    """Natively this is a C struct with these fields."""

    # Options. The native kernel is compiled for each combination.
    adaptive: int
    locating: int
    recording: int
    chaining: int

    # The model.
    groups: Ints
    group_count: int
    passes: Ints
    pass_count: int
    offsets: Ints  # lists of offsets into records, to which `groups` and `tables` point
    natives: Ints  # the addresses of functions given as ctypes pointers

    # The components. `heap` and `words` are one memory, and so are `reals` and `pool`.
    heap: Floats
    words: Ints
    heap_used: int
    members: list[Ints]
    sizes: Ints
    reals: Floats
    pool: Ints
    floor: int  # stored sets and arrays lie below, computed ones from here to `top`
    top: int
    pool_room: int
    dirty: int  # 2 after Python's writes; 1 once the definitions have caught up

    # A time is a count of steps and an offset into the next.
    dt: float
    instant: float
    count: int
    offset: float
    stop_count: int
    stop_offset: float

    # The work in hand, drawn up when the components change.
    due: Ints
    due_count: int
    checking: int
    movers: Ints  # first the groups that are integrated together, then those that stride
    coupled_groups: int
    mover_count: int
    watchers: Ints
    watcher_count: int
    latching: int
    bases: Ints
    cells: Ints
    coupled: int
    size: int
    state_room: int

    # The current step. Positions in it run from 0 to 1.
    from_count: int
    from_offset: float
    to_count: int
    to_offset: float
    h: float
    start: Floats
    finish: Floats
    slopes: Floats
    dense: int  # `slopes` holds the interpolant
    at: float  # where the heap is
    shown: float  # where the clock is
    reach: float  # where the step ends
    event: int
    pending: int  # the run stopped inside this step

    # rk45.
    rtol: float
    atol: float
    trial: float
    worst: int
    crawling: int

    # Guards.
    fired: Ints
    fired_room: int
    risen: int
    streams: list[Floats]
    lengths: Ints
    stream: int
    atom_room: int
    brief: int
    low: int
    high: int
    calm: int
    noise: float
    looks: int
    fresh: int  # this is the first step since Python's writes
    stuck: int  # the event's comparison has not left the noise since the last one
    segment: int
    atom: int
    left: float
    right: float

    # Chained definitions.
    links: Ints
    link_count: int
    link_room: int
    link_of: Ints
    epoch: int
    need: int
    depth: int

    # Recording.
    tables: Ints
    rows: list[Ints]
    before: Ints
    tick: int
    every: float
    now: float

    # Failures and pauses.
    failed: int
    site: int
    culprit: int
    detail: float
    bound: float
    work: int
    budget: int
    pause: int

    # engine="python" only: natively a function is its address.
    functions: list[Callable[["Kernel", int, int, int], int]]
    serve: Callable[[int, int], int]


def invoke(k: Kernel, function: int, subject: int, mode: int, out: int) -> int:
    """Call a function generated from the model."""
    return k.functions[function](k, subject, mode, out)


def request(k: Kernel, what: int, amount: int) -> int:
    """Ask Python for something. Anything but 0 is a refusal."""
    return k.serve(what, amount)


def copy(into: Ints, words: Ints, count: int) -> int:
    into[:count] = words[:count]
    return 0


def fail(k: Kernel, site: int, component: int, detail: float, bound: float) -> int:
    if not k.failed:
        k.failed = FAULT
        k.site = site
        k.culprit = component
        k.detail = detail
        k.bound = bound
    return 0


def blow(k: Kernel, cell: int, value: float) -> int:
    if not k.failed:
        k.failed = BLOWN
        k.culprit = cell
        k.detail = value
    return 0


def toil(k: Kernel, amount: int) -> int:
    """Count work, and now and then let Python look at the clock and at Interrupt."""
    k.work += amount
    if k.work > k.budget:
        return 1 if k.failed == HALTED else request(k, POLL, 0)
    return 0


def bits(k: Kernel, number: float) -> int:
    k.reals[1] = number
    return k.pool[1]


def rise(k: Kernel, component: int) -> int:
    k.fired[k.risen] = component
    k.risen += 1
    return 0
