"""Demand is read as people save it, or refused with the place and the cause."""

import pandas as pd
import pytest

from shift_nb import ShiftError
from shift_nb.highway.flow.demand import Demand, read_demand

REACH = {"west": ["mall", "end"], "farm": ["end"]}
STEADY = [Demand("farm", "end", 1200), Demand("west", "mall", 150.5)]
TIMED = [Demand("west", "end", 1200, 27_000, 48_600)]
PIVOT_TABLE = """Sum of rate,Column Labels,,
Row Labels,end,mall,Grand Total
farm,1200,,1200
west,,150.5,150.5
Grand Total,1200,150.5,1350.5"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "demand.csv").write_bytes(text.encode(encoding))
    return read_demand(tmp_path / "demand.csv", REACH, ["mall", "end"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("origin,destination,rate\nwest,mall,150.5\nfarm,end,1200\nfarm,mall,0", STEADY),
        ("Plan B\r\n\r\nFrom;To;Rate (veh/h)\r\nWest;Mall;150,5\r\nfarm;end;1 200\r\n", STEADY),
        ("\tmall\tend\tTotal\nwest\t150.5\t\t150.5\nfarm\t-\t1200\t1200\nTotal\t1\t2\t3", STEADY),
        (",west,farm,mall,end\nwest,0,,150.5,0\nfarm,0,0,0,1200\nmall,0,0,0,0\nend,,,,", STEADY),
        (PIVOT_TABLE, STEADY),
        ("from,to,rate\nwest,mall, 150.50 \nwest,end, -   \nfarm,end,1200", STEADY),
        ("mall,end,note,zone\n150.5,0,new,west\n0,1200,,farm", STEADY),
        ("origin,destination,start,end,rate\nwest,end,7:30 AM,1:30 PM,1200", TIMED),
        ("origin,destination,begins (h),ends (min),trips\nwest,end,7.5,810,7200", TIMED),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files(tmp_path, text, expected, encoding):
    assert read(tmp_path, text, encoding) == expected


def test_frames():
    pairs = pd.DataFrame(STEADY)[["origin", "destination", "rate"]]
    matrix = pairs.pivot_table("rate", "origin", "destination")
    grouped = pairs.groupby(["origin", "destination"]).sum()
    for frame in (pairs, matrix, matrix.rename_axis(index=None), grouped):
        assert read_demand(frame, REACH, ["mall", "end"]) == STEADY
    timed = pd.DataFrame(TIMED).astype({"begins": "m8[s]", "ends": "m8[s]"})
    assert read_demand(timed, REACH, ["mall", "end"]) == TIMED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("origin,destination,rate\nwset,end,5", "row 2: the road has no source 'wset'.*'west'"),
        ("origin,destination,rate\nfarm,mall,5", "row 2: no way leads from 'farm' to 'mall'"),
        ("origin;destination;rate\nwest;end;1.200", "'1.200' could be 1200 or 1.2"),
        ("origin,destination,rate\nwest,end,-5", "row 2: rate is '-5'"),
        ("origin,destination,rate (veh/day)\nwest,end,5", "Convert it"),
        ("origin,destination,trips\nwest,end,5", "no column 'begins'"),
        ("origin,destination,hour,rate\nwest,end,7,5\nwest,end,8,6", "row 2 and row 3 both"),
        ("origin,destination,begins,ends,rate\nwest,end,23:00,0:00,5", "24:00"),
        ("origin,destination,begins,ends,rate\nwest,end,2024-01-02 7:00,,5", "with no date"),
        (",west,end\nwest,0,5\nend,0,5", "row 3: the road has no source 'end'"),
        ("origin,mall,ende\nwest,1,2", "no sink 'ende'"),
    ],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(ShiftError, match=message):
        read(tmp_path, text)
