"""Straight-line programs, which work out the flows and guards of a crowd with vector instructions."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.kernel.state.components import Cell, Component, Observer
from shift_nb.engine.kernel.state.model import Routine, State
from shift_nb.engine.subset.types import Embedded, Rows, Struct, Vector

# A block has a column of so many lanes for each value, and a vector instruction takes so many.
BLOCK_BITS, BLOCK, VECTOR = 6, 64, 8


class Operation(IntEnum):
    # These have no operands.
    NOTHING = 0
    CONSTANT = 1
    OWN = 2  # one of the lane's own integrated variables
    TIME = 3
    # Their operands are addresses.
    GATHER = 4  # from a cell
    FETCH = 5  # a component's variable, by scalar code
    ELAPSED = 6
    # Checks that the lane still takes the branches that were traced.
    ABOVE = 7
    NOT_ABOVE = 8
    AT_LEAST = 9
    NOT_AT_LEAST = 10
    EQUAL = 11
    NOT_EQUAL = 12
    SAME_WORD = 13
    FINITE = 14
    # Arithmetic, by the names of `subset/arithmetic.py`.
    COPY = 15
    ADD = 16
    SUBTRACT = 17
    MULTIPLY = 18
    DIVIDE = 19
    LEAST = 20
    MOST = 21
    NEG = 22
    ABS = 23
    SQRT = 24
    # From here on, a lane at a time.
    SIN = 25
    COS = 26
    TAN = 27
    ASIN = 28
    ACOS = 29
    ATAN = 30
    ATAN2 = 31
    SINH = 32
    COSH = 33
    TANH = 34
    EXP = 35
    LOG = 36
    LOG10 = 37
    POWER = 38
    HYPOT = 39
    FLOOR = 40
    CEIL = 41
    TRUNC = 42
    RINT = 43
    FRAC = 44
    SIGNUM = 45
    MOD = 46
    FMOD = 47


class Node(Struct):
    """A step of one evaluation. Its operands are earlier nodes."""

    operation: Operation
    left: int
    right: int
    value: float


class Known(Struct):
    cell: Cell
    word: int


class Tracer(Struct):
    nodes: Rows[Node]
    results: Vector[int]  # the nodes that are the rates, or the margins
    known: Rows[Known]  # the variables that have been read
    routines: Vector[Routine]  # the definitions that are being traced, one inside another
    owner: Component  # whose rates are being traced; nil for anything else
    output: Embedded[Cell]  # of a definition
    margins: bool  # of its switches are wanted
    gave_up: bool
    signature: Vector[int]
    scratch: Vector[int]


class Instruction(Struct):
    """Each place is the offset of a column: in the block, or as -1 - offset among the shared ones."""

    operation: Operation
    left: int
    right: int
    result: int


class Program(Struct):
    """What all lanes whose evaluations took the same course have to do."""

    signature: Vector[int]
    hash: int
    next: Program  # with the same place in the hash table
    position: int
    state: State  # whose rates it works out; nil if it only checks
    instructions: Rows[Instruction]
    constants: Vector[int]  # the place of each, which is shared while all lanes agree on it
    shared: Vector[float]  # the doubts, the constants and the temporaries
    blocks: Vector[float]
    results: int  # rates or margins, each with the columns of Term
    width: int  # columns in a block
    count: int  # lanes
    scalar: bool  # it could not be traced, so every lane is always in doubt


class Lane(Struct):
    """One observer's row in a program."""

    program: Program
    row: int
    observer: Observer
    next: Lane


class Column(IntEnum):
    """The first of a block. Rates have the rest of these, each for all integrated variables."""

    LANE = 0
    OWNER = 1


class Term(IntEnum):
    VALUE = 0  # what the stage reads
    RATE = 1
    START = 2
    FIRST = 3  # the first stage's rate
    MIDDLE = 4  # the sum of the next two
    COUNT = 5
    # After the step, those columns hold its cubic, with the terms of a Path.
    CHANGE = MIDDLE
    BOW = FIRST
    SKEW = RATE


class Crowd(Struct):
    tracer: Embedded[Tracer]
    table: Vector[Program]  # by hash
    rates: Vector[Program]
    checks: Vector[Program]
    untraced: Vector[Observer]  # settled since they were last traced
    doubted: Vector[Lane]
    old: Lane  # of the observer that is being traced
    steps: int  # of single components with coupled flows, since the last review
    review: int  # the next is after so many
    patience: int
    gain: int
    vectorised: bool
    holds_values: bool  # the records' integrated variables are only copies
    stepped: bool  # the lanes have the start of this step
    more_gathered: bool
