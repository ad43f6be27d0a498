"""Roads, measures and scenarios for the SmartAHS library, `#include <smartahs>`.

>>> world = Road().source(rate=1200).straight(500).sink().world().run(60)
>>> measures(world)["exited"]
15
"""

from shift_nb.highway.flow.readings import travel_times
from shift_nb.highway.merging.arrivals import random_arrivals
from shift_nb.highway.merging.planner import optimal_plan
from shift_nb.highway.merging.study import MergeStudy, merge_study
from shift_nb.highway.road.builder import Road
from shift_nb.highway.studies.architectures import two_routes, two_routes_road
from shift_nb.highway.studies.diagrams import (
    detector_readings,
    fundamental_diagram,
    time_space_diagram,
)
from shift_nb.highway.studies.evaluation import evaluate, measures
from shift_nb.highway.studies.katy import katy_corridor, katy_road

__all__ = [
    "MergeStudy",
    "Road",
    "detector_readings",
    "evaluate",
    "fundamental_diagram",
    "katy_corridor",
    "katy_road",
    "measures",
    "merge_study",
    "optimal_plan",
    "random_arrivals",
    "time_space_diagram",
    "travel_times",
    "two_routes",
    "two_routes_road",
]
