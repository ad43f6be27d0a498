"""Small models, one for each kind of scene."""

from functools import cache

import shift_nb
from shift_nb.views.backdrop import Backdrop

BALL = """
global number gravity := 9.81, restitution := 0.8;
type Ball {
  output continuous number y := 10, v;
  export bounce;
  discrete flying { y' = v; v' = -gravity; }, resting;
  transition
    flying -> flying {bounce} when y <= 0 and v <= -0.1 do { v := -restitution * v; },
    flying -> resting {} when y <= 0 and v < 0 do { y := 0; v := 0; };
}
global Ball ball := create(Ball);
"""

THERMOSTAT = """
type Room {
  state continuous number clock;
  output continuous number temp := 15;
  input number power := 3;
  flow default { clock' = 1; };
  discrete heating { temp' = power - 0.1 * temp; }, cooling { temp' = -0.1 * temp; };
  transition
    heating -> cooling {} when temp >= 22,
    cooling -> heating {} when temp <= 18;
}
global Room room := create(Room);
"""

# Particle k is created at t = k, with id k, speeds up at x = 50 and exits at x = 100.
TRACK = """
global number speed := 10;
global Source source := create(Source);
type Source {
  state continuous number t; Particle last;
  flow default { t' = 1; };
  discrete on;
  transition on -> on {} when t >= 1 do { t := 0; last := create(Particle, ahead := last); };
}
type Particle {
  output continuous number x; Particle ahead;
  discrete slow { x' = speed; }, fast { x' = 2 * speed; };
  transition slow -> fast {} when x >= 50, fast -> exit {} when x >= 100;
}
"""

CROSSING = """
type Car {
  output continuous number x, y; number vx, vy; symbol road;
  discrete driving { x' = vx; y' = vy; }, crashed;
  transition
    driving -> crashed {} when exists c in components(Car) :
      road(c) /= road and abs(x(c) - x) < 3 and abs(y(c) - y) < 3;
}
global set(Car) east := {create(Car, x := -30 - 17 * i, vx := 10, road := $east) : i in [0 .. 2]};
global set(Car) north := {create(Car, y := -20 - 22 * i, vy := 10, road := $north) : i in [0 .. 2]};
"""

HIGHWAY = """
type Vehicle {
  output continuous number gxp, gyp, speed; number length := 4.5;
}
type Car : Vehicle {
  flow default { gxp' = speed; };
  discrete merging { gyp' = -0.1 * speed; }, cruising;
  transition merging -> cruising {} when gyp <= 6;
}
type Truck : Vehicle { discrete hauling { gxp' = speed; }; }
global set(Car) cars :=
  {create(Car, gxp := 70 * i, gyp := 2 + 4 * mod(i, 2), speed := 30 - 5 * mod(i, 2))
   : i in [0 .. 120]};
global Car joining := create(Car, gxp := 2720, gyp := 38, speed := 20);
global set(Truck) trucks :=
  {create(Truck, gxp := 35 + 700 * i, gyp := 6, speed := 25, length := 16) : i in [0 .. 10]};
"""

CROWD = """
#ifndef N
#define N 1000
#endif
type Bird {
  output continuous number x, y, angle; number turn;
  flow default { x' = 8 * cos(angle); y' = 8 * sin(angle); angle' = turn; };
  setup do { x := 400 * random(); y := 200 * random(); angle := 7 * random();
             turn := random() - 0.5; };
}
global set(Bird) flock := {create(Bird) : i in [1 .. N]};
"""

LIGHT = """
type Light {
  state continuous number t;
  flow default { t' = 1; };
  discrete go, wait;
  transition go -> wait {} when t >= 2 do { t := 0; }, wait -> go {} when t >= 1 do { t := 0; };
}
global set(Light) lights := {create(Light, t := i / 2) : i in [0 .. 3]};
"""

SIGNAL = """
type TrafficLight {
  state continuous number t;
  flow default { t' = 1; };
  discrete green, amber, red, red_amber;
  transition
    green -> amber {} when t >= 2, amber -> red {} when t >= 4,
    red -> red_amber {} when t >= 6, red_amber -> green {} when t >= 8 do { t := 0; };
}
global set(TrafficLight) lights := {create(TrafficLight, t := 2 * i) : i in [0 .. 3]};
"""

PENDULUM = """
type Pendulum {
  output continuous number theta := 0.8, omega; number length := 2;
  flow default { theta' = omega; omega' = -9.81 / length * sin(theta); };
}
global Pendulum pendulum := create(Pendulum);
"""

TANKS = """
type Tank {
  output continuous number height; number inflow;
  discrete filling { height' = inflow; }, full;
  transition filling -> full {} when height >= 4;
}
global Tank slow := create(Tank, inflow := 0.5), fast := create(Tank, inflow := 2);
"""


@cache
def compiled(source):
    return shift_nb.compile_model(source)


def world_of(source, **options):
    return shift_nb.World(compiled(source), **options)


def highway():
    """Ten kilometres of two lanes with a ramp."""
    road = Backdrop(y_down=True).polygon([(0, 0), (10_000, 0), (10_000, 8), (0, 8)])
    road.polygon([(2700, 38), (3000, 8), (3040, 8), (2700, 42)])
    road.line([(0, 4), (10_000, 4)], dashed=True).text(2700, 48, "Ramp")
    world = world_of(HIGHWAY, dt=0.1)
    world.scene.update(x="gxp", y="gyp", size=("length", 1.8), backdrop=road)
    return world
