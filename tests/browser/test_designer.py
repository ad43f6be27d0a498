"""The highway designer in a real JupyterLab, used with the pointer and the keyboard."""

import math
import os
import re
from pathlib import Path

import pytest

from shift_nb.highway import Road
from shift_nb.highway.road.calls import calls_of

expect = pytest.importorskip("playwright.sync_api").expect
START = "from shift_nb.highway import *\ndesigner = {}.designer()\ndesigner"


class Sheet:
    def __init__(self, lab, road, theme):
        self.lab, self.page, self.theme = lab, lab.open([START.format(road)], theme), theme
        lab.run_all()
        self.root = self.page.locator(".shift-nb.designer")
        self.steps = self.root.get_by_label("Steps").locator("option")
        self.problem = self.root.get_by_role("alert")
        self.status = self.root.get_by_role("status")
        self.settle()

    def settle(self):
        expect(self.root).to_have_attribute("aria-busy", "false")

    def button(self, name, exact=True):
        return self.root.get_by_role("button", name=name, exact=exact)

    def press(self, *names):
        for name in names:
            self.button(name).click()
            self.settle()

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.settle()

    def type(self, label, text):
        self.root.get_by_label(label, exact=True).fill(text)
        self.keys("Enter")

    def middle(self, handle):
        box = self.button(handle, exact=False).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(self, handle, right, down, release=True):
        """Gives the place to which the pointer went."""
        x, y = self.middle(handle)
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + right, y + down, steps=5)
        if release:
            self.page.mouse.up()
        self.settle()
        return x + right, y + down

    def photograph(self, name):
        """Pictures to look at, if SHIFT_NB_SCREENSHOTS names a folder."""
        if folder := os.environ.get("SHIFT_NB_SCREENSHOTS"):
            self.root.screenshot(path=Path(folder) / f"designer_{name}_{self.theme}.png")


def test_a_student_lays_a_road_with_the_mouse_saves_it_and_runs_it(lab):
    sheet = Sheet(lab, "Road(lanes=2)", "light")
    sheet.photograph("empty")
    sheet.press("Straight", "Bend")
    pointer = sheet.drag("End of Bend", -10, 110)
    assert math.dist(sheet.middle("End of Bend"), pointer) < 2
    expect(sheet.root.get_by_label("turn")).to_have_value("right")
    sheet.press("Entry ramp")
    expect(sheet.problem).to_contain_text("nowhere to go")
    sheet.photograph("unfinished")
    sheet.press("Straight", "Sink", "Source")
    expect(sheet.problem).to_be_hidden()
    sheet.type("rate", "1500")
    laid = sheet.steps.all_inner_texts()

    sheet.press("Block")
    sheet.drag("Move Block", 60, 30)
    sheet.photograph("block")
    sheet.press("Undo", "Undo")
    expect(sheet.steps).to_have_text(laid)

    sheet.press("Save")
    saved = Road.load(lab.root / "road.json")
    kinds = [call["call"] for call in calls_of(saved)]
    assert kinds == ["Road", "source", "straight", "arc", "entry", "straight", "sink"]
    sheet.press("Delete")
    expect(sheet.steps).to_have_count(6)
    sheet.press("Open", "Python")
    expect(sheet.steps).to_have_text(laid)
    code = sheet.root.get_by_label("Code").inner_text()
    assert "rate=1500" in code
    assert lab.execute(f"{code}\nprint(road.to_shift() == designer.road.to_shift())") == "True"
    sheet.photograph("code")

    sheet.press("Python", "Run")
    sheet.root.get_by_label("Speed").first.select_option("25")
    expect(sheet.root.get_by_role("timer")).to_contain_text(re.compile(r"[1-9]\d* arrived"))
    sheet.press("Pause")
    painted = """canvas => canvas.getContext("2d")
        .getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)"""
    assert sheet.root.locator("canvas.components").evaluate(painted)
    sheet.photograph("running")
    sheet.press("Straight")
    assert not sheet.root.locator("canvas.components").evaluate(painted)


def test_the_katy_corridor_in_the_dark_by_pointer_and_keyboard(lab):
    sheet = Sheet(lab, "katy_road()", "dark")
    expect(sheet.root).to_have_attribute("data-theme", sheet.theme)
    laid = sheet.steps.all_inner_texts()
    pointer = sheet.drag("End of Straight 4560", -150, 0, release=False)
    assert math.dist(sheet.middle("End of Straight 2"), pointer) < 2
    sheet.photograph("katy")
    sheet.keys("Escape")
    sheet.page.mouse.up()
    expect(sheet.steps).to_have_text(laid)

    before = sheet.middle("Move Entry ramp entry2")
    sheet.button("Move Entry ramp entry2", exact=False).focus()
    sheet.keys(*["ArrowRight"] * 6)
    assert sheet.middle("Move Entry ramp entry2")[0] == pytest.approx(before[0] + 60, abs=2)
    sheet.keys("Delete")
    assert "entry2" not in "".join(sheet.steps.all_inner_texts())
    sheet.keys("Control+z", "Control+z")
    expect(sheet.steps).to_have_text(laid)
    assert lab.execute("print(designer.road.to_shift() == katy_road().to_shift())") == "True"

    sheet.page.mouse.click(before[0] + 150, sheet.middle("End of Straight 4560")[1])
    sheet.settle()
    expect(sheet.root.get_by_label("length")).to_have_value("4560")
    sheet.press("Bend")
    sheet.root.get_by_label("turn").select_option("right")
    sheet.type("radius", "3")
    expect(sheet.problem).to_contain_text("The right turn at 7680 m has a radius of 3 m")
    sheet.photograph("refused")
    markup = '<img src="x" onerror="window.hit = 1">'
    sheet.type("radius", markup)
    expect(sheet.problem).to_contain_text(markup)
    assert sheet.root.locator("img").count() == 0
    sheet.type("radius", "900")
    expect(sheet.problem).to_be_hidden()
    assert lab.execute("print(designer.road.length)") == "9850.0"
