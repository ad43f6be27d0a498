"""Roads, measures and scenarios for the SmartAHS library, `#include <smartahs>`.

>>> world = Road().source(rate=1200).straight(500).sink().world().run(60)
>>> measures(world)["exited"]
15
"""

from shift_nb.highway.evaluation import evaluate, measures
from shift_nb.highway.katy import katy_corridor, katy_road
from shift_nb.highway.road import Road

__all__ = [
    "Road",
    "evaluate",
    "katy_corridor",
    "katy_road",
    "measures",
]
