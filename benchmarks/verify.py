"""How long `verify` takes to prove Fischer's protocol, and to refute its broken form.

python benchmarks/verify.py [PROCESSES...]
"""

import sys
import time
from pathlib import Path

from shift_nb import load_model, verify

MODEL = Path(__file__).with_name("fischer.shift")
NEVER = "count {p : p in processes | p is inside} > 1"
# The wait is 3 s. Writes up to that long are safe. A little longer, few runs break the protocol.
CASES = {"safe": (0, 3), "unsafe": (0, 3.01)}


def main() -> None:
    print("processes  verdict  process time (s)  wall clock (s)")
    for processes in map(int, sys.argv[1:] or ["2", "3"]):
        model = load_model(MODEL, defines={"N": processes})
        for expected, slow in CASES.items():
            process, wall = time.process_time(), time.perf_counter()
            result = verify(model, NEVER, globals={"slow": slow}, timeout=600)
            process, wall = time.process_time() - process, time.perf_counter() - wall
            print(f"{processes:9}  {result.verdict:7}  {process:16.1f}  {wall:14.1f}")
            if result.verdict != expected:
                sys.exit(f"Expected {expected}. {result!r}")


if __name__ == "__main__":
    main()
