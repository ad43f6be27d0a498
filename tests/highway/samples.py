"""Roads for the tests of saving and of the designer."""

from shift_nb.highway import Road

TRAFFIC = {"to": {"mall": 1, "town": 2}, "poisson": True, "first": None, "kind": "lorry"}
TRAFFIC["driver"] = {"cruise": 1, "human": 3}


def everything():
    """Roads that between them give every argument of every call, none at its default."""
    surface = {"grade": 0.02, "banking": 0.03, "skid": 0.7}
    bypass = Road(lane_width=3.5).arc(100, 200, "right").arc(100, 200)
    feeder = Road(lane_width=3.5).source().straight(100).join(Road(lane_width=3.5).straight(50))
    road = Road(2, lane_width=3.5, speed_limit=25).source(
        700, lane=1, speed=20, name="a", **TRAFFIC
    )
    road.straight(300, **surface).arc(200, 400, "right", **surface).section(3, speed_limit=20)
    road.entry(300, length=400, merge=150, speed=18, name="b", **TRAFFIC).exit("mall", length=150)
    road.fork(bypass, length=100, name="round").straight(600).join(bypass, length=120)
    road.join(feeder).barrier(10, 50, lane=1, side="left").block(700, 710, lane=2)
    road.vehicles(3, at=200, spacing=40, speed=15, lane=1, kind="bus", driver="human").sink("town")
    road.incident("fog", 100, 200, lane=1, begins=5, ends=50, factor=0.5).wrecks(60)
    road.detector(250, period=10, name="loop")
    widening = Road().straight(100).section(2, side="left").straight(100).sink().source()
    return [road.place(10, 20, 30, heading=1), Road().ring(230).vehicles(22), widening]
