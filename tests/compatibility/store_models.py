"""Pickles the sample models with the shift_nb on the path, which should be a release.

python tests/compatibility/store_models.py tests/compatibility/RELEASE
"""

import gzip
import math
import pickle
import sys
from dataclasses import replace
from pathlib import Path

from shift_nb import compile_model
from shift_nb.highway import Road
from shift_nb.syntax.preprocessor import LIBRARY, Context

TANK = """
#define TWICE(x) (2 * (x))
function sqrt_of(number x) -> number;
type Tank {
  output continuous number level; number spills;
  discrete filling { level' = RATE };
  transition filling -> filling {} when level >= TWICE(sqrt_of(1)) do { level := 0; spills +:= 1 };
}
global Tank tank := create(Tank);
"""


class PortablePickler(pickle.Pickler):
    """Keeps this machine's folders out of the stored paths of included files."""

    def reducer_override(self, value):
        if not isinstance(value, Context):
            return NotImplemented
        root = LIBRARY.resolve().parents[1]
        included = frozenset(Path(path).relative_to(root).as_posix() for path in value.included)
        return replace(value, included=included).__reduce_ex__(pickle.DEFAULT_PROTOCOL)


if __name__ == "__main__":
    tank = compile_model(TANK, defines={"RATE": 0.7}, functions={"sqrt_of": math.sqrt})
    road = Road().source(rate=1200).straight(500).sink().model()
    for name, value in {"tank": tank, "tank_type": tank["Tank"], "road": road}.items():
        with gzip.GzipFile(Path(sys.argv[1], f"{name}.pickle.gz"), "wb", mtime=0) as file:
            PortablePickler(file).dump(value)
