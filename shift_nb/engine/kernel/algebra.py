"""Works out algebraic definitions and connections, in dependency order."""

from shift_nb.engine.kernel.state import (
    CELL,
    CYCLE,
    DONE,
    FOR_ALL,
    FOR_CHECKS,
    FUNCTION,
    JOBS,
    LINK_ROW,
    OF_CELL,
    OF_COMPONENT,
    OF_GROUP,
    OF_PASS,
    PASS_ROW,
    POINTS,
    ROOM_LINKS,
    STACK,
    TARGET,
    Kernel,
    invoke,
    request,
)


def catch_up(k: Kernel) -> int:
    """Bring every definition up to date with Python's writes."""
    k.due_count, k.checking = 0, 0
    for p in range(k.pass_count):
        if k.sizes[k.passes[p * PASS_ROW + OF_GROUP]]:
            k.due[k.due_count] = p
            k.due_count += 1
            k.checking |= k.passes[p * PASS_ROW + JOBS] & FOR_CHECKS
    if k.chaining:
        list_links(k)
    if not k.failed:
        refresh(k, FOR_ALL)
    return k.failed


def list_links(k: Kernel) -> int:
    for link in range(1, k.link_count):
        k.link_of[k.links[link * LINK_ROW + OF_CELL]] = 0
    k.link_count = 1
    for i in range(k.due_count):
        row = k.due[i] * PASS_ROW
        if not k.passes[row + CELL]:
            continue
        g = k.passes[row + OF_GROUP]
        wanted = k.link_count + k.sizes[g]
        if wanted > k.link_room and request(k, ROOM_LINKS, wanted):
            return 0
        for m in range(k.sizes[g]):
            c = k.members[g][m]
            target = k.words[c + k.passes[row + TARGET]] if k.passes[row + TARGET] else c
            if target:
                at = k.link_count * LINK_ROW
                k.links[at + OF_PASS] = k.due[i]
                k.links[at + OF_COMPONENT] = c
                k.links[at + OF_CELL] = target + k.passes[row + CELL]
                k.links[at + DONE] = 0
                k.link_of[target + k.passes[row + CELL]] = k.link_count
                k.link_count += 1
    return 0


def refresh(k: Kernel, job: int) -> int:
    k.top = k.floor
    if k.chaining:
        k.epoch += 1
    link = 1
    for i in range(k.due_count):
        row = k.due[i] * PASS_ROW
        wanted = k.passes[row + JOBS] & job
        if k.chaining and k.passes[row + CELL]:
            while link < k.link_count and k.links[link * LINK_ROW + OF_PASS] == k.due[i]:
                if wanted and k.links[link * LINK_ROW + DONE] != k.epoch:
                    if not k.failed:
                        follow(k, link)
                    elif k.passes[row + POINTS]:
                        k.words[k.links[link * LINK_ROW + OF_CELL]] = 0
                link += 1
        elif wanted:
            invoke(k, k.passes[row + FUNCTION], k.passes[row + OF_GROUP], job, 0)
    return 0


def follow(k: Kernel, link: int) -> int:
    """Work out one chained definition. It gives up on meeting one that is not ready."""
    depth = 0
    k.links[STACK] = link
    while depth >= 0 and not k.failed:
        at = k.links[depth * LINK_ROW + STACK] * LINK_ROW
        k.links[at + DONE] = -k.epoch
        k.need = 0
        function = k.passes[k.links[at + OF_PASS] * PASS_ROW + FUNCTION]
        invoke(k, function, k.links[at + OF_COMPONENT], FOR_ALL, 0)
        if not k.need:
            k.links[at + DONE] = k.epoch
            depth -= 1
        elif k.links[k.need * LINK_ROW + DONE] == -k.epoch:
            k.failed = CYCLE
            k.depth = depth
        else:
            depth += 1
            k.links[depth * LINK_ROW + STACK] = k.need
    return 0


def unready(k: Kernel, cell: int) -> int:
    link = k.link_of[cell]
    if link and k.links[link * LINK_ROW + DONE] != k.epoch:
        k.need = link
        return 1
    return 0
