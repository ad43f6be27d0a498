"""Local steps: after an event, or for a fast component, only those whom it affects step again.

A cluster's flows read all other components from their *forecasts*, the paths of the window's own
step. A member that strays from its forecast by more than its tolerance has none from then on, and
those whose flows read it join the cluster. Influence fades with each link, so clusters stay small.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between
from shift_nb.engine.kernel.continuous.batch import (
    add_to_batch,
    clear_batch,
    commit,
    gather,
)
from shift_nb.engine.kernel.continuous.steps import longest_rk4_step, take_step
from shift_nb.engine.kernel.continuous.straying import has_strayed
from shift_nb.engine.kernel.evaluation.observers import search_again
from shift_nb.engine.kernel.evaluation.paths import drop_forecast
from shift_nb.engine.kernel.evaluation.readers import begin_visit, visit_dependents_of_motion
from shift_nb.engine.kernel.evaluation.timers import cancel, schedule
from shift_nb.engine.kernel.failure import forgive
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.continuous import Alarm, Cluster
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Method
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.subset.memory import delete, discard, new, push
from shift_nb.engine.subset.types import NIL, inline

# The reach that restarts have needed is remembered, and tried one shorter after so many.
RESTARTS_TO_FORGET = 16
MOST_REACH = 8


@inline
def add_to_cluster(k: Kernel, cluster: Cluster, c: Component) -> None:
    c.motion.cluster, c.motion.position = cluster, len(cluster.members)
    push(k, cluster.members, c)


def new_cluster(k: Kernel) -> Cluster:
    cluster = new(k, Cluster)
    cluster.timer.subject, cluster.position = cluster, len(k.stepper.clusters)
    push(k, k.stepper.clusters, cluster)
    return cluster


def dissolve(k: Kernel, cluster: Cluster) -> None:
    for c in cluster.members:
        if c.motion.cluster == cluster:
            c.motion.cluster = NIL
    cancel(k, cluster.timer)
    last = k.stepper.clusters.pop()
    if last != cluster:
        k.stepper.clusters[cluster.position] = last
        last.position = cluster.position
    discard(k, cluster.members)
    delete(k, cluster)


def _join(k: Kernel, c: Component, other: Component) -> None:
    ours, theirs = c.motion.cluster, other.motion.cluster
    if ours == theirs:
        return
    push(k, k.stepper.recruits, other)
    if not theirs:
        add_to_cluster(k, ours, other)
        return
    if len(theirs.members) > len(ours.members):
        ours, theirs = theirs, ours
    else:
        # Otherwise a row of small clusters would be taken in one attempt at a time.
        for member in theirs.members:
            push(k, k.stepper.recruits, member)
    for member in theirs.members:
        add_to_cluster(k, ours, member)
    dissolve(k, theirs)


def _recruit_readers(k: Kernel, c: Component) -> None:
    found, met = k.dependencies.found, k.dependencies.met
    found.clear()
    met.clear()
    visit_dependents_of_motion(k, c, True)
    for observer in found:
        if observer.routine.role == Role.RATES and observer.owner.motion:
            _join(k, c, observer.owner)
    for other in met:
        _join(k, c, other)


def _recruit_onwards(k: Kernel, links: int) -> None:
    """The readers of the recruits, and theirs, so many links far."""
    recruits, done = k.stepper.recruits, 0
    while links > 0 and done < len(recruits):
        end, links = len(recruits), links - 1
        for i in range(done, end):
            _recruit_readers(k, recruits[i])
        done = end


def step_restarted(k: Kernel) -> bool:
    restarts = k.stepper.restarts
    begin_visit(k)
    for c in restarts:
        if c.motion and c.motion.restarting:
            if not c.motion.cluster:
                add_to_cluster(k, new_cluster(k), c)
            if not c.motion.forecast and c.state.exposed:
                _recruit_readers(k, c)
    while len(restarts):
        c = restarts[len(restarts) - 1]
        if c.motion and c.motion.restarting and _step_cluster(k, c):
            return True
        restarts.pop()
    return False


def _step_cluster(k: Kernel, c: Component) -> bool:
    stepper, population = k.stepper, k.store.populations[c.state.number]
    fresh, links = len(c.motion.cluster.members) == 1 and not c.motion.cluster.timer.position, 1
    if c.motion.cluster.timer.position:
        stepper.wasted += len(c.motion.cluster.members) - 1
    if fresh and c.state.exposed and population.reach:
        stepper.recruits.clear()
        push(k, stepper.recruits, c)
        begin_visit(k)
        _recruit_onwards(k, population.reach)
        population.restarts += 1
        population.reach -= population.restarts % RESTARTS_TO_FORGET == 0
    rest = between(k.now, stepper.window.date)
    while True:
        h = _attempt(k, c.motion.cluster, rest)
        if k.failure.cause == Cause.NO_FORECAST:
            forgive(k)
            _join(k, c, k.failure.component)
        elif k.failure.cause:
            return True
        elif _recruit_for_strays(k, c, h, links):
            population.reach = min(MOST_REACH, population.reach + fresh)
            links = min(2 * links, stepper.moving)
        else:
            _commit_cluster(k, c.motion.cluster, h, h >= rest)
            return False


def _attempt(k: Kernel, cluster: Cluster, rest: float) -> float:
    h, implicit = 1e100, False
    clear_batch(k)
    for c in cluster.members:
        add_to_batch(k, c)
        # Newton's method cannot converge on a function that jumps.
        c.motion.stiff &= not (k.stepper.unchecked and c.state.rates.calls_python)
        h, implicit = min(h, c.motion.step), implicit or c.motion.stiff
    gather(k)
    h = longest_rk4_step(k) if k.options.method == Method.RK4 else h
    if rest <= 1.05 * h:
        h = rest
    return take_step(k, min(h, 0.5 * rest) if h < rest else h, implicit)


def _recruit_for_strays(k: Kernel, c: Component, h: float, links: int) -> bool:
    """Returns whether the cluster has grown, so that the step must be taken again."""
    members, recruits = k.batch.members, k.stepper.recruits
    recruits.clear()
    begin_visit(k)
    for m in range(len(members)):
        each = members[m].component
        if each.motion.forecast and (not each.state.exposed or has_strayed(k, members[m], h)):
            drop_forecast(k, each.motion, len(each.state.offsets))
            if each.state.exposed:
                _recruit_readers(k, each)
    if len(c.motion.cluster.members) == len(members):
        return False
    _recruit_onwards(k, links - 1)
    return True


def _commit_cluster(k: Kernel, cluster: Cluster, h: float, to_the_end: bool) -> None:
    members = k.batch.members
    begin_visit(k)
    for m in range(len(members)):
        motion = members[m].component.motion
        commit(k, members[m], h)
        if to_the_end and not motion.forecast:
            motion.forecast = motion.path
        if len(k.crossings.moving):  # otherwise no search has read the old path
            visit_dependents_of_motion(k, members[m].component, False)
    for observer in k.dependencies.found:
        search_again(k, observer)
    if to_the_end:
        dissolve(k, cluster)
    else:
        cluster.length, k.stepper.horizon = h, min(k.stepper.horizon, h)
        schedule(k, cluster.timer, Alarm.STEP, h)
