from pathlib import Path

import pandas as pd
import pytest

from shift_nb import ShiftError
from shift_nb.highway import random_arrivals
from shift_nb.highway.merging.arrivals import read_arrivals

SAMPLE = Path(__file__).parent / "merging_arrivals.csv"
TEXT = SAMPLE.read_text()
HEADER, *ROWS = TEXT.splitlines()
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


def lines(*rows):
    return "\n".join(rows).encode()


SAME = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-be"),
    "windows line ends": TEXT.replace("\n", "\r\n").encode(),
    "old mac line ends": TEXT.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "quoted decimal commas": lines(*('"' + r.replace(";", '","') + '"' for r in EUROPEAN.split())),
    "title in a code page": f"Zufahrt Süd, id, lane;;;\n;;;\n{EUROPEAN}".encode("cp1252"),
    "separator line": f"sep=;\n{EUROPEAN}".encode(),
    "headings as words": lines(" ID ,Arrival Time (s),LANE,Speed [m/s]", *ROWS),
    "empty and unsorted rows": lines(HEADER, "", *ROWS[:9:-1], ",,,", "  ", *ROWS[:10], "", ""),
    "more columns": lines(f"note,{HEADER},", *(f"a; b,{row}," for row in ROWS)),
    "end-of-file mark": TEXT.encode() + b"\x1a",
    "notes over two lines": lines(f"{HEADER},note", *(f'{row},"a\nb"' for row in ROWS)),
    "code fence": lines("```csv", HEADER, *ROWS, "```"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it(form, tmp_path):
    path = tmp_path / "arrivals.csv"
    path.write_bytes(SAME[form])
    pd.testing.assert_frame_equal(read_arrivals(path), pd.read_csv(SAMPLE))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (lines(HEADER), "no rows of vehicles"),
        (lines(*ROWS), "no row holds the headings"),
        (lines("id,arrival_time,lane,sped", *ROWS), "Should 'sped' be 'speed'"),
        (lines(HEADER + ",Speed", *ROWS), "more than one column is called 'speed'"),
        (lines(HEADER + " (km/h)", *ROWS), "'speed' is in km/h"),
        (lines("Title", "", HEADER, "1,0,1,20", "2,n/a,1,20"), "row 5: arrival_time is 'n/a'"),
        (lines(HEADER, "1,1e999,1,20"), "row 2: arrival_time is '1e999'"),
        (lines(HEADER + ",note", '1,0,1,20,"late', "2,3,1,20,"), "row 2: a quotation mark"),
        (lines(HEADER, "1,0,1"), "row 2: speed is empty"),
        (lines(HEADER, ",0,1,20"), "row 2: id is empty"),
        (lines(HEADER, "1,0,3,20"), "row 2: lane is '3'"),
        (lines(HEADER, "1,0,1,\u221220"), "row 2: speed is -20. It cannot be negative"),
        (lines(HEADER, "1,0,1,20", "1.0,5,1,20"), "row 3: id 1 is also that of row 2"),
        (lines(HEADER, "1,0,1,1,20,5"), "row 2: there are more cells.*semicolons"),
        (lines(HEADER, '1,"1,200",1,20'), "row 2: '1,200' could be 1200 or 1.200"),
        (f"{EUROPEAN}31;1.200;1;20".encode(), "row 32: '1.200' has another decimal mark"),
    ],
)
def test_a_faulty_file_is_refused_with_its_row(data, message, tmp_path):
    path = tmp_path / "arrivals.csv"
    path.write_bytes(data)
    with pytest.raises(ShiftError, match=message):
        read_arrivals(path)


def test_frames_are_checked_like_files():
    frame = pd.read_csv(SAMPLE)
    for form in (frame[::-1], frame.set_index("id"), frame.astype(float), frame.astype(str)):
        pd.testing.assert_frame_equal(read_arrivals(form), frame)
    frame.loc[4, "speed"] = None
    with pytest.raises(ShiftError, match="row 4: speed is empty"):
        read_arrivals(frame)


def test_what_is_no_table_is_refused(tmp_path):
    with pytest.raises(ShiftError, match="Cannot read the arrivals file"):
        read_arrivals(tmp_path / "missing.csv")
    with pytest.raises(ShiftError, match="not list"):
        read_arrivals([1, 2])


def test_random_arrivals_have_the_stated_headways():
    table = random_arrivals(20_000, speed=(16, 22))
    headways = table.groupby("lane").arrival_time.diff().groupby(table.lane)
    assert list(headways.min()) == pytest.approx([1.8, 2.8], abs=0.01)
    assert list(headways.mean()) == pytest.approx([2.6, 5.5], rel=0.02)
    assert [table.speed.min(), table.speed.max()] == pytest.approx([16, 22], abs=0.01)
    assert table.arrival_time.is_monotonic_increasing


def test_random_arrivals_follow_their_seed():
    assert random_arrivals(9, seed=1).equals(random_arrivals(9, seed=1))
    assert not random_arrivals(9, seed=1).equals(random_arrivals(9, seed=2))


@pytest.mark.parametrize(
    "options", [{"count": 0}, {"count": 2.5}, {"seed": -1}, {"speed": -3}, {"main_headway": 2}]
)
def test_random_arrivals_refuse_nonsense(options):
    with pytest.raises(ShiftError, match=next(iter(options))):
        random_arrivals(**{"count": 5, **options})
