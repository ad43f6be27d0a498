"""Decides, for method="auto", who goes to the implicit method and when they come back."""

from __future__ import annotations

from shift_nb.engine.kernel.state.continuous import Member
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import IMPLICIT_COST, STIFF_STEPS

# Each return from the implicit method doubles the evidence that the next change needs, so often.
MOST_PATIENCE = 16


@inline
def after_explicit_step(k: Kernel, member: Member, h: float) -> None:
    motion = member.component.motion
    if k.options.method != Method.AUTO:
        return
    # Only a step that the member itself limits is evidence.
    if member.stiff and member.error > 1.0:
        motion.evidence += 3
    elif member.stiff and motion.step < 3.0 * h:
        motion.evidence += 1
    elif motion.evidence:
        motion.evidence -= 1
    if motion.evidence >= STIFF_STEPS << motion.patience:
        motion.stiff, motion.evidence = True, 0


def after_implicit_step(k: Kernel, step: float, growing: bool) -> None:
    """The batch goes back if explicit steps would be stable at a length that makes them cheaper."""
    if k.options.method != Method.AUTO:
        return
    cost = IMPLICIT_COST + k.implicit.jacobian.cost / (8.0 * float(k.batch.size))
    back = False
    for m in range(len(k.batch.members)):
        motion = k.batch.members[m].component.motion
        if step * k.implicit.radius > cost:
            # A return for each jump's transient says nothing against a method that pays.
            motion.evidence, motion.patience = 0, max(0, motion.patience - 1)
        elif motion.stiff and not growing:
            motion.evidence += 1
            back |= motion.evidence >= STIFF_STEPS
    if back:
        return_to_explicit(k, 1)


def return_to_explicit(k: Kernel, patience: int) -> None:
    for m in range(len(k.batch.members)):
        motion = k.batch.members[m].component.motion
        motion.stiff, motion.evidence = False, 0
        motion.patience = min(MOST_PATIENCE, motion.patience + patience)
