"""Roads, measures and scenarios for the SmartAHS library, `#include <smartahs>`.

>>> world = Road().source(rate=1200).straight(500).sink().world().run(60)
>>> measures(world)["exited"]
15
"""

from shift_nb.highway.arrivals import random_arrivals
from shift_nb.highway.evaluation import evaluate, measures
from shift_nb.highway.katy import katy_corridor, katy_road
from shift_nb.highway.merge_planner import optimal_plan
from shift_nb.highway.merging import MergeStudy, merge_study
from shift_nb.highway.road import Road

__all__ = [
    "MergeStudy",
    "Road",
    "evaluate",
    "katy_corridor",
    "katy_road",
    "measures",
    "merge_study",
    "optimal_plan",
    "random_arrivals",
]
