"""The dashboard in a real JupyterLab, used as a lecturer would use it."""

import re
from pathlib import Path

import pytest
from views import models

expect = pytest.importorskip("playwright.sync_api").expect
NOTEBOOKS = Path(__file__).parents[2] / "notebooks"

# Counts the requests that the kernel has yet to answer, and the outputs that it clears.
LISTEN = """() => {
    window.traffic = { waiting: 0, most: 0, requests: 0, answers: 0, cleared: 0 };
    const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
    kernel.anyMessage.connect((_, { msg, direction }) => {
        if (msg.header.msg_type === "clear_output") traffic.cleared++;
        if (!msg.content.data?.content?.view) return;
        traffic[direction === "send" ? "requests" : "answers"]++;
        traffic.waiting = traffic.requests - traffic.answers;
        traffic.most = Math.max(traffic.most, traffic.waiting);
    });
}"""


class Panel:
    def __init__(self, lab):
        self.lab, self.page = lab, lab.page
        self.page.evaluate(LISTEN)
        lab.run_all()
        self.root = self.page.locator(".shift-nb.dashboard").first
        self.root.scroll_into_view_if_needed()
        self.clock = self.root.get_by_role("timer")
        self.settle()

    def button(self, name):
        return self.root.get_by_role("button", name=name, exact=True)

    def settle(self):
        """Waits until the dashboard has stopped asking."""
        while True:
            self.page.wait_for_function("traffic.waiting === 0")
            requests = self.traffic("requests")
            self.page.evaluate(
                "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
            )
            if requests == self.traffic("requests") and not self.traffic("waiting"):
                return

    def traffic(self, name):
        return self.page.evaluate(f"traffic.{name}")

    def press(self, name):
        self.button(name).click()
        if name != "Play":
            self.settle()

    def play_frames(self, count):
        self.page.wait_for_function(f"traffic.answers >= {self.traffic('answers') + count}")

    def time(self):
        return float(self.clock.inner_text().removeprefix("t = "))

    def pixels(self):
        return self.root.locator("canvas.components").evaluate("canvas => canvas.toDataURL()")


def cells(source, call="world.dashboard()", functions="{}"):
    return [
        "from shift_nb import World, compile_model\n"
        f"world = World(compile_model({source!r}, functions={functions}))",
        call,
    ]


def test_the_particle_notebook(lab):
    lab.open(NOTEBOOKS / "particles.ipynb")
    panel = Panel(lab)
    start, picture = panel.time(), panel.pixels()
    panel.press("Play")
    while panel.pixels() == picture or panel.time() == start:
        panel.play_frames(5)
    panel.press("Pause")
    paused = panel.time()
    assert paused > start
    assert float(lab.execute("print(live.time)")) == pytest.approx(paused, abs=1e-3)

    panel.press("Step")
    assert panel.time() == pytest.approx(paused + float(lab.execute("print(live.dt)")), abs=1e-3)
    panel.press("Rewind")
    assert panel.time() == paused

    slider = panel.root.get_by_role("group", name="Sliders").get_by_role("slider").first
    read = f"print(live.globals[{slider.get_attribute('aria-label')!r}])"
    before = float(lab.execute(read))
    slider.press("End")
    panel.settle()
    assert float(lab.execute(read)) == float(slider.get_attribute("max")) != before

    panel.root.get_by_role("slider", name="Rewind to").press("Home")
    panel.settle()
    assert (panel.time(), float(lab.execute(read))) == (start, before)

    player = lab.page.frame_locator("iframe[title^=Animation]").first
    still = player.get_by_role("timer").inner_text()
    player.get_by_role("button", name="Play").click()
    expect(player.get_by_role("timer")).not_to_have_text(still)


def test_steering_and_debugging_in_the_dark(lab):
    page = lab.open(cells(models.THERMOSTAT), theme="dark")
    panel = Panel(lab)
    root, inspector = panel.root, panel.root.get_by_role("region", name="Selected component")
    expect(root).to_have_attribute("data-theme", "dark")
    expect(inspector.locator(".lit")).to_contain_text("heating")
    for control in root.locator("button:visible, input:visible, select:visible").all():
        expect(control).to_have_accessible_name(re.compile(r"\w"))

    panel.press("Next transition")
    assert panel.time() == pytest.approx(6.286, abs=1e-3)  # 10 ln(15 / 8)
    expect(inspector.locator(".lit")).to_contain_text("cooling")
    panel.press("Transitions")
    expect(root.locator(".tables tbody tr")).to_have_text([re.compile("Room.*heatingcooling")])
    panel.press("Why")
    expect(inspector).to_contain_text("temp <= 18")

    # These letters are the notebook's shortcuts too.
    root.get_by_label("Run until", exact=True).select_option("condition")
    root.get_by_label("What to run until").press_sequentially("temp(rom) < 20\n")
    expect(root.get_by_role("alert")).to_contain_text("room")
    expect(root.get_by_role("alert")).to_have_css("word-break", "normal")
    root.get_by_label("What to run until").fill("temp(room) < 20")
    panel.press("Go")
    assert panel.time() == pytest.approx(7.239, abs=0.011)  # and 10 ln(22 / 20) more
    expect(root.get_by_role("alert")).to_be_hidden()

    panel.press("Values")
    panel.press("Add a slider for power")
    root.get_by_role("slider", name="Room 0: power").fill("1.5")
    panel.press("Reset")
    lab.execute("world.run(50)")
    expect(panel.clock).to_have_text("t = 50.000")
    expect(inspector).to_contain_text("temp15")

    root.get_by_label("Variable to trace").select_option("Room.clock")
    panel.press("Add trace")
    expect(root.get_by_role("img", name="Room.temp, Room.clock against time")).to_be_visible()

    page.set_viewport_size({"width": 480, "height": 900})
    page.wait_for_function("node => node.clientWidth < 480", arg=root.element_handle())
    assert root.evaluate("node => node.scrollWidth <= node.clientWidth")


def test_playing_beside_other_cells_neither_flickers_nor_leaks(lab):
    lab.open(cells(models.TRACK))
    panel = Panel(lab)
    outputs, heights = lab.outputs(), set()
    panel.press("Play")
    for _ in range(10):
        panel.play_frames(10)
        assert lab.execute("world.create('Particle'); print('only this')") == "only this"
        heights.add(panel.root.bounding_box()["height"])
    panel.press("Pause")
    assert (panel.traffic("most"), panel.traffic("cleared"), len(heights)) == (1, 0, 1)

    lab.execute("world.reset().run(1.5)")
    expect(panel.clock).to_have_text("t = 1.500")
    lab.execute("world.run(5)")
    expect(panel.clock).to_have_text("t = 6.500")
    panel.root.get_by_role("application").press("n")
    expect(panel.root.locator(".inspector b")).to_have_text("Particle 2: slow")
    panel.press("Values")
    panel.press("Particle 1")
    expect(panel.root.locator(".inspector b")).to_have_text("Particle 1: fast")
    panel.press("Diagram")
    panel.root.locator(".tables").get_by_role("button", name="3", exact=True).click()
    expect(panel.root.locator(".inspector .lit")).to_contain_text("slow")
    box = panel.root.get_by_role("application").bounding_box()
    for share in range(95, 0, -2):
        spot = (box["x"] + box["width"] * share / 100, box["y"] + (box["height"] - 34) / 2)
        lab.page.mouse.move(*spot)
        if panel.root.get_by_role("tooltip").is_visible():
            lab.page.mouse.click(*spot)
            break
    expect(panel.root.locator(".inspector .lit")).to_contain_text("fast")
    assert lab.outputs() == outputs


def test_pause_lands_within_one_slow_step_in_notebook_7(lab):
    source = """
    function slow(number x) -> number;
    type Clock { output continuous number x; flow default { x' = slow(x); }; }
    global Clock clock := create(Clock);
    """
    # Seven stages make a step of half a second. Closing in on the failure takes many, and is quick.
    slow = "{'slow': lambda x: __import__('time').sleep(0.07 * (limit > 1e9)) or 1 / (x < limit)}"
    lab.open(["limit = float('inf')", *cells(source, functions=slow)], app="notebook")
    panel = Panel(lab)
    outputs = lab.outputs()
    panel.press("Play")
    panel.play_frames(1)
    shown = panel.button("Pause").evaluate(
        "pause => (pause.click(), pause.parentNode.querySelector('.clock').textContent)"
    )
    expect(panel.button("Play")).to_be_visible()
    panel.settle()
    assert panel.time() <= float(shown.removeprefix("t = ")) + 0.0101
    assert panel.traffic("most") == 1

    # The failure is set up only now, so that it cannot come before a late click on Pause.
    lab.execute("limit = world.time + 0.015")
    panel.settle()
    panel.press("Play")
    expect(panel.root.get_by_role("alert")).to_contain_text("division by zero")
    expect(panel.button("Play")).to_be_visible()
    assert lab.outputs() == outputs


def test_without_its_kernel_a_dashboard_is_a_still_picture(lab):
    page = lab.open(cells(models.TANKS, "world.run(1).dashboard()"))
    panel = Panel(lab)
    note, outputs = (
        page.get_by_text("Run the cell to see it move"),
        page.locator(".jp-OutputArea").last,
    )
    expect(note).to_be_hidden()
    lab.command("docmanager:save")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    expect(note).to_be_visible()
    expect(panel.root).to_be_hidden()

    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(outputs).to_contain_text("model not found")
    expect(outputs).to_have_text(re.compile(r"^\s*A still picture[^:]*$"), use_inner_text=True)
    expect(outputs.get_by_role("img")).to_be_visible()

    page.wait_for_function("jupyterapp.shell.currentWidget.sessionContext.session?.kernel")
    Panel(lab).press("Reset")
    expect(note).to_be_hidden()
    expect(panel.clock).to_have_text("t = 0.000")


def test_progress_is_a_bar_that_leaves_nothing_behind(lab):
    source = """
    function waiting(number x) -> logical;
    type Clock { output continuous number x; discrete on { x' = 1; };
      transition on -> on {} when x >= 1 do { x := if waiting(x) then 0 else -1e9; }; }
    global Clock clock := create(Clock);
    """
    # The run is slow until the test has seen the bar and made a file.
    waiting = "{'waiting': lambda x: time.sleep(0.1) or not os.path.exists('seen')}"
    call = "print('mine'); world.run(5000, progress=True);"
    page = lab.open(["import os, time", *cells(source, call, functions=waiting)])
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    bar = page.locator(".jp-OutputArea progress")
    expect(bar.locator("..")).to_contain_text(re.compile(r"t = [\d.]+ of 5000, .* left"))
    (lab.root / "seen").touch()
    expect(bar).to_have_count(0)
    printed, *rest = lab.outputs()
    assert (printed["text"], [output["data"] for output in rest]) == (
        "mine\n",
        [{"text/plain": ""}],
    )
