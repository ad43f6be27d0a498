"""Straight-line programs, which work out a crowd's flows and guards with vector instructions."""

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
    STORE = 6  # a definition's value in its cell, which spares FETCH the work
    ELAPSED = 7
    # Checks that the lane still takes the branches that were traced.
    ABOVE = 8
    NOT_ABOVE = 9
    AT_LEAST = 10
    NOT_AT_LEAST = 11
    EQUAL = 12
    NOT_EQUAL = 13
    SAME_WORD = 14
    FINITE = 15
    # Arithmetic, by the names of `subset/arithmetic.py`.
    COPY = 16
    ADD = 17
    SUBTRACT = 18
    MULTIPLY = 19
    DIVIDE = 20
    LEAST = 21
    MOST = 22
    NEG = 23
    ABS = 24
    SQRT = 25
    # From here on, a lane at a time.
    SIN = 26
    COS = 27
    TAN = 28
    ASIN = 29
    ACOS = 30
    ATAN = 31
    ATAN2 = 32
    SINH = 33
    COSH = 34
    TANH = 35
    EXP = 36
    LOG = 37
    LOG10 = 38
    POWER = 39
    HYPOT = 40
    FLOOR = 41
    CEIL = 42
    TRUNC = 43
    RINT = 44
    FRAC = 45
    SIGNUM = 46
    MOD = 47
    FMOD = 48


class Node(Struct):
    """A step of one evaluation. Its operands are earlier nodes."""

    operation: Operation
    left: int
    right: int
    value: float


class Known(Struct):
    cell: Cell
    word: int
    wanted: bool  # other lanes fetch this variable


class Tracer(Struct):
    nodes: Rows[Node]
    results: Vector[int]  # the nodes that are the rates, or the margins
    known: Rows[Known]  # the variables that have been read
    routines: Vector[Routine]  # the definitions that are being traced, one inside another
    level: int  # of the chain of definitions that it fetches from
    owner: Component  # whose rates are being traced; nil for anything else
    output: Embedded[Cell]  # of a definition
    margins: bool  # of its switches are wanted
    gave_up: bool
    signature: Vector[int]
    scratch: Vector[int]


class Instruction(Struct):
    """Each place is a column's offset in the block, or -1 less its offset among the shared ones."""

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
    level: int  # it runs after those that store what it fetches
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
    """The first columns of a block. Those of Term follow for each result, then the constants."""

    LANE = 0
    OWNER = 1
    STALE = 2  # it is in doubt until it is traced again
    COUNT = 3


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
    rerouted: Vector[Observer]  # definitions that have come to read other cells as time passed
    doubted: Vector[Lane]
    old: Lane  # of the observer that is being traced
    steps: int  # of single components with coupled flows, since the last review
    review: int  # the next is after so many
    patience: int
    gain: int  # since the last review, in units of one operation of scalar code
    vectorised: bool
    holds_values: bool  # the records' integrated variables are only copies
    stepped: bool  # the lanes have the start of this step
