"""A saved animation, opened from a file with no server and no network."""

import re
from io import BytesIO

import nbformat
import numpy as np
import pytest
from PIL import Image, ImageColor
from views import models
from views.models import world_of

from shift_nb.views import palette
from shift_nb.views.backdrop import Backdrop

expect = pytest.importorskip("playwright.sync_api").expect
BLUE, ORANGE, GREEN = palette.COLORS[:3]


@pytest.fixture
def show(page, tmp_path):
    """Opens an animation, and afterwards checks that the page asked for nothing else."""
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 900, "height": 400})
    yield lambda animation: page.goto(animation.save(tmp_path / "run.html").as_uri())
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


def spots(page, color):
    """The page's (x, y) of the scene's pixels that have this colour."""
    stage = page.locator(".stage")
    picture = np.asarray(Image.open(BytesIO(stage.screenshot())).convert("RGB"), dtype=int)
    found = np.argwhere(np.abs(picture - ImageColor.getrgb(color)).max(axis=2) < 6)[:, ::-1]
    box = stage.bounding_box()
    return found + np.array([box["x"], box["y"]])


def scrub(page, share):
    page.get_by_role("slider", name="Time").fill(str(round(1000 * share)))


def test_play_pause_and_scrub(page, show):
    show(world_of(models.BALL).run(1.4).animate(speed=0.02))
    clock = page.get_by_role("timer")
    top = spots(page, BLUE)[:, 1].mean()
    page.get_by_role("button", name="Play").press("Enter")
    expect(clock).not_to_have_text("t = 0.000")
    page.get_by_role("button", name="Pause").click()
    paused = clock.inner_text()
    page.wait_for_timeout(200)
    assert clock.inner_text() == paused
    page.get_by_label("Speed").select_option(label="2×")  # noqa: RUF001
    page.get_by_role("button", name="Play").click()
    expect(clock).to_have_text("t = 1.400")
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    bottom = spots(page, BLUE)[:, 1].mean()
    scrub(page, 0.5)
    assert bottom - top > 200
    assert (spots(page, BLUE)[:, 1].mean() - top) / (bottom - top) == pytest.approx(0.25, abs=0.01)


def test_components_appear_change_colour_vanish_and_tell_their_values(page, show):
    show(world_of(models.TRACK).run(10).animate(links=True))
    expect(page.get_by_role("group", name="Legend")).to_have_text(re.compile("slow.*fast"))
    assert len(spots(page, BLUE)) == 0
    scrub(page, 0.65)
    page.mouse.move(*spots(page, ORANGE).mean(axis=0))
    expect(page.get_by_role("tooltip")).to_have_text("Particle 1statefastx60aheadnil")
    scrub(page, 0.9)
    page.mouse.move(0, 0)
    page.get_by_role("application").press("n")
    expect(page.get_by_role("tooltip")).to_have_text("Particle 2statefastx90ahead#1")


def test_zoom_pan_and_follow(page, show):
    world = world_of(models.CROSSING.split("global")[0])
    world.create("Car", vx=10, vy=4)
    show(world.run(10).animate(size=(10, 4), trail=0))
    scrub(page, 0.5)
    whole = spots(page, BLUE)
    page.get_by_role("button", name="Zoom in").click()
    assert len(spots(page, BLUE)) / len(whole) == pytest.approx(4, rel=0.15)
    page.mouse.move(200, 100)
    page.mouse.down()
    page.mouse.move(300, 130)
    page.mouse.up()
    assert spots(page, BLUE).mean(axis=0) - whole.mean(axis=0) == pytest.approx([100, 30], abs=4)
    page.get_by_role("button", name="Follow").click()
    scrub(page, 0.9)
    assert spots(page, BLUE).mean(axis=0) == pytest.approx(whole.mean(axis=0), abs=4)
    page.get_by_role("button", name="Fit").click()
    assert spots(page, BLUE)[:, 0].mean() > whole[:, 0].mean() + 200


def test_a_long_road_is_legible_from_afar_and_true_to_scale_from_near(page, show):
    world = models.highway().run(10)
    show(world.animate("Truck"))
    assert len(spots(page, BLUE)) >= 11 * 15
    show(world.animate("Truck", follow=world.globals["trucks"][0]))
    for _ in range(2):
        page.get_by_role("button", name="Zoom in").click()
    assert np.ptp(spots(page, BLUE), axis=0) + 1 == pytest.approx([160, 18], abs=2)


def test_the_users_text_stays_text(page, show):
    text = "</script><b id='bold'>$style & \"more\""
    world = world_of(models.CROSSING)
    world.create("Car", road=text)
    show(world.run(1).animate(color="road", backdrop=Backdrop().text(0, 0, text)))
    expect(page.get_by_role("group", name="Legend")).to_contain_text(text)
    assert page.locator("#bold").count() == 0


def test_it_follows_a_dark_theme_and_fits_a_phone(page, show):
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 340, "height": 380})
    show(world_of(models.THERMOSTAT).run(20).animate())
    scrub(page, 1)
    assert len(spots(page, "#111111")) > 50_000
    assert len(spots(page, ORANGE)) > 50
    for control in page.locator("button, input, select").all():
        expect(control).to_be_in_viewport(ratio=1)
        expect(control).to_have_accessible_name(re.compile(r"\w"))


def test_it_plays_in_a_notebook_exported_to_html(page, tmp_path):
    from nbconvert import HTMLExporter

    bundle = world_of(models.BALL).run(10).animate()._repr_mimebundle_()
    cell = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("display_data", bundle)])
    # The export's own scripts come from the network.
    exporter = HTMLExporter(require_js_url="", mathjax_url="", mermaid_js_url="")
    html, _ = exporter.from_notebook_node(nbformat.v4.new_notebook(cells=[cell]))
    (tmp_path / "export.html").write_text(html, encoding="utf-8")
    page.context.set_offline(True)
    page.goto((tmp_path / "export.html").as_uri())
    player = page.frame_locator("iframe")
    player.get_by_role("button", name="Play").click()
    expect(player.get_by_role("timer")).not_to_have_text("t = 0.00")


def test_a_pendulum_swings_on_its_rod(page, show):
    show(world_of(models.PENDULUM).run(1.48).animate(trail=0))  # half a period
    for share, side in ((0, 1), (1, -1)):
        scrub(page, share)
        bob, rod = spots(page, BLUE).mean(axis=0), spots(page, "#59636e")
        pivot = rod[rod[:, 1] < rod[:, 1].min() + 8].mean(axis=0)
        assert np.arctan2(*(bob - pivot)) == pytest.approx(0.8 * side, abs=0.03)
        assert np.hypot(*(rod - (bob + pivot) / 2).T).min() < 5


def test_a_tank_fills(page, show):
    show(world_of(models.TANKS).run(4).animate())
    scrub(page, 1)
    half, full = spots(page, BLUE), spots(page, ORANGE)
    assert half[:, 0].max() < full[:, 0].min() and half[:, 1].max() == full[:, 1].max()
    assert np.ptp(half[:, 1]) / np.ptp(full[:, 1]) == pytest.approx(0.5, abs=0.02)


def test_a_traffic_light_shows_its_lamps(page, show):
    show(world_of(models.SIGNAL).run(8).animate(colors={"green": "lime"}))
    scrub(page, 1 / 8)
    red, amber, green = (spots(page, color) for color in ("red", "#ffbf00", "lime"))
    assert red[:, 1].max() < amber[:, 1].min() < amber[:, 1].max() < green[:, 1].min()
    assert green[:, 0].max() < amber[:, 0].min() < red[:, 0].min()
    scrub(page, 3 / 8)
    assert spots(page, "lime")[:, 0].min() > spots(page, "red")[:, 0].max()
