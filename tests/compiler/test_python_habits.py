"""Models as a Python programmer first writes them. Each message must lead to the cure."""

import re

import pytest
from compiler.support import problems, program

from shift_nb import ShiftWarning, World, compile_model

# Each «first try¦words of the message¦cure» is tried alone, with the others cured.
MODELS = {
    "epidemic": """
        global set(Person) people := «{create(Person) for i in range(9)}¦[x(p) : p in people¦
            {create(Person) : i in [1 .. 9]}»;
        type Person { state number wait := «expovariate(0.2)¦exponential(mean)¦exponential(5)»;
          «states¦discrete on, off¦discrete» S, I, R;
          transition S -> I when «any([p is I : p in people])¦exists¦exists p in people : p is I»,
            I -> R «after 5¦when after(5)¦when after(wait)» }""",
    "traffic light": """
        type Light { output number wait; discrete red, green;
          transition red -> green when «state == 1¦self is¦self is red» and after(3) do {
            wait := if time < 5 then 1 «elif¦else if¦else if» time < 9 then 2 else 3;
            «pass¦out¦» } }
        global Light light := «Light()¦create(Light¦create(Light)»;""",
    "pendulum": """
        «import math¦built in¦»
        «g = 9.81¦global number g¦global number g := 9.81»;
        «class¦type Ball {¦type» Pendulum {
          output continuous number a := «math.pi¦just pi¦pi» / 4, w;
          flow default { a' = w; w' = -g * «np.sin¦just sin¦sin»(«self.a¦just a¦a») } }""",
    "queue": """
        type Job {} type Desk { state «set[Job]¦set(Car)¦set(Job)» line; state Job job;
          discrete idle; transition
            idle -> idle when after(1) do { «line.append(job)¦S +:= x¦line +:= create(Job)» },
            idle -> exit when «job is not None¦/= nil¦job /= nil» and «line¦size(line) > 0¦true»
              and «job not in line¦not x in S¦not job in line»
              do { «del job¦:= nil¦job := nil» } }""",
    "predators": """
        type Hare { output number x } setup do {
          «for i in range(5): create(Hare)¦Use a former¦{create(Hare) : i in [1 .. 5]}» }
        type Fox { state Hare prey; state set(Hare) near; setup do {
          prey := «min(near, key=x)¦minel¦minel h in near : x(h)» } }""",
    "bank": """
        «def interest(x): return x / 20¦function f(¦function interest(number x) -> number = x / 20»;
        type Account { output number cash := «1_000¦1e6¦1000»; discrete live; transition
          live -> live when after(1) do {
            cash := «cash if cash > 0 else 0¦if test then¦if cash > 0 then cash else 0» },
          live -> exit do { cash := «round(cash, 2)¦round(100 * x)¦round(100 * cash) / 100» } }""",
    "neuron": """
        type Neuron { «\"\"\"Leaky.\"\"\"¦comment¦»
          output «v: float¦output number v¦continuous number v»;
          discrete rest«: v' = 1¦braces¦{ v' = 1 }»;
          transition rest -> rest when v > 1
            do { v := «normal(mean=0, sd=1)¦in order¦normal(0, 1)» } }
        """,
    "heater": """
        type Device {} type Heater«(Device)¦: Device¦ : Device» { output continuous number heat;
          flow default {
            «if heat < 20: heat' = 1¦two states¦heat' = if heat < 20 then 1 else 0» }
          setup do { heat := «clip(heat, 0, 1)¦clamp(¦clamp(heat, 0, 1)» } }""",
    "dice": """
        type Game { state array(number) scores := «[0] * 4¦[0 : i in¦[0 : i in [1 .. 4]]»;
          output number roll; discrete on; transition on -> on when after(1) do {
            roll := «random.randint(1, 6)¦choose¦choose {i : i in [1 .. 6]}»;
            scores := «scores[1:3]¦[a[i] : i in¦[scores[i] : i in [0 .. 3]]»;
            «print(roll)¦world.trace¦» } }""",
    "inventory": """
        type Shelf { output number stock; state Shelf spare; discrete ok, low; transition
          ok -> low when «spare.state == 1¦link is name¦spare is ok» do {
            «while stock < 3: stock +:= 1¦guard holds¦stock := 3» },
          low -> ok when «spare is not low¦not link is low¦not spare is low» do {
            «spare.refill()¦use an event¦»; stock := «int(stock)¦trunc¦trunc(stock)» } }""",
    "flock": """
        «const number top := 2¦#define¦global number top := 2»;
        type Bird { «param k := 1¦state number k¦state number k := 1»;
          output continuous number x, v;
          «parameter number m := 2¦state number k¦state number m := 2»;
          «constant c := 2¦state number k¦state number c := 2»;
          state «const number¦#define¦number» d;
          state «list(number)¦array(number)¦array(number)» seen;
          state «vector<Bird>¦set(Car)¦set(Bird)» near;
          flow default { x' = sum([v(b) : b in near «if¦people | test¦|» b /= self]) }
          discrete a, b; transition
            a -> b when «forall o in near : x(o) > 0¦not exists¦not exists o in near : x(o) <= 0»,
            b -> a when «for all o in near : x(o) > 0¦not exists¦false»,
            b -> exit when x > top «do { delete(self) }¦-> exit¦»,
            a -> exit when x > top «do { delete self }¦-> exit¦»,
            a -> exit when x < -top «do { die() }¦-> exit¦» }""",
    "spring": """
        type Mass { output continuous number x := 1, v, w, y, z; state number m := 2;
          state array(continuous number) u := [1, 2];
          flow default { «2 * x' = v¦x' = f / m¦x' = v / 2»;
            «m * v' = -x¦v' = f / m¦v' = -x / m»;
            «w' + w = 0¦w' must stand alone¦w' = -w»;
            y' = «log2(m)¦log(x) / log(2)¦log(m) / log(2)» + «e ** x¦exp(x)¦exp(x)»;
            z' = «atanh(0.5)¦log((1 + x) / (1 - x)) / 2¦log(3) / 2»;
            «u[0]' = -u[0]¦a component of its own¦» } }""",
}
HABIT = re.compile("«(.*?)¦(.*?)¦(.*?)»", re.DOTALL)
CASES = [(name, habit) for name, text in MODELS.items() for habit in HABIT.finditer(text)]


@pytest.mark.parametrize("name", MODELS)
def test_the_cured_model_runs(name):
    text = HABIT.sub(r"\3", MODELS[name])
    assert program(text) and World(compile_model(text), engine="python").run(0.1).time == 0.1


@pytest.mark.parametrize(("name", "habit"), CASES, ids=[habit[1] for _, habit in CASES])
def test_the_first_message_shows_the_cure(name, habit):
    text = HABIT.sub(lambda each: each[1 if each.span() == habit.span() else 3], MODELS[name])
    first = problems(text)[0]
    assert habit[2] in f"{first.message} {first.hint}"


def test_the_words_of_other_languages_are_still_names():
    assert program("""type list {} type parameter {} function log2(number x) -> number = x;
        type A { state list vector; parameter const; number forall, e := log2(forall), delete }""")


@pytest.mark.parametrize("role", ["input", "output"])
def test_both_warnings_about_a_collision_name_the_shared_event(role):
    ball = "type Ball {{ {} number v; state Ball other; export hit; discrete a, b; transition {} }}"
    with pytest.warns(ShiftWarning, match="share an event: one takes {other:hit}"):
        compile_model(ball.format(role, "a -> b do { v := v(other); v(other) := v }"))
    cured = "a -> b {other:hit} do { v := v(other) }, a -> b {hit} do { v := v(other) }"
    assert program(ball.format("output", cured))
