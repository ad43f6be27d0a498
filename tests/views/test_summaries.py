import re
from base64 import b64decode
from html import unescape

from shift_nb import World, compile_model
from shift_nb.views.diagram.svg import state_diagram

MODEL = compile_model("""
type Note;
type Car {
  input number throttle;
  output continuous number x := 2.5; logical near := 1<2;
  state Car lead; set(Car) crew; array(number) gears := [1, 2]; symbol mood := $calm; Note note;
  export open horn;
  discrete moving { x' = 1 }, parked;
  transition moving -> parked {} when x >= 3;
}
type Bus : Car {}
function toll(number x) -> number;
global number limit := toll(30);
global Car first := create(Car);
""", functions={"toll": abs})  # fmt: skip


def rows(shown):
    found = re.findall(r"<tr>(.*?)</tr>", shown._repr_html_())
    return [[unescape(cell) for cell in re.findall(r"<t[dh] .*?>(.*?)</t", row)] for row in found]


def test_a_model_lists_its_types_globals_and_functions():
    found = rows(MODEL)
    assert found[1][:2] == ["Car", "moving, parked"] and found[2][0] == "Bus : Car"
    assert ["first", "Car", "create(Car)"] in found
    assert ["toll(number) -> number"] in found


def test_a_type_shows_its_diagram_and_its_variables():
    (image,) = re.findall(r'base64,(.*?)"', MODEL["Car"]._repr_html_())
    assert b64decode(image).decode() == state_diagram(MODEL.program.types["Car"], MODEL.program)
    found = rows(MODEL["Car"])
    assert ["x", "output", "continuous number", "2.5"] in found
    assert ["near", "output", "logical", "1<2"] in found
    assert ["horn", "open"] in found


def test_a_world_counts_each_component_once_by_type_and_state():
    world = World(MODEL)
    world.create("Car", x=0)
    world.create("Bus")
    found = rows(world.run(1))
    assert found[1][:2] == ["Car", "2"] and set(found[1][2].split(", ")) == {"1 moving", "1 parked"}
    assert found[2][:2] == ["Bus", "1"]
    assert ["first", f"Car {world.globals['first'].id}"] in found
    assert "World at time 1<" in world._repr_html_()


def test_a_handle_shows_values_briefly():
    world = World(MODEL)
    crew = [world.create("Car") for _ in range(100)]
    values = {name: value for name, _, value in rows(world.create("Car", crew=crew))}
    assert [values[name] for name in ("x", "near", "lead", "gears", "mood")] == [
        *("2.5", "true", "nil", "[1, 2]", "calm")
    ]
    assert values["crew"].startswith(f"{{Car {crew[0].id}, ")
    assert values["crew"].endswith(" and 92 more}")


def test_text_from_the_user_stays_text():
    markup = "<img src=x onerror=alert(1)>"
    car = World(MODEL).create("Car", note=markup)
    assert "<img" not in car._repr_html_()
    assert ["note", "state", markup] in rows(car)
