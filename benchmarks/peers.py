"""The same models in SciPy, PathSim and Mesa, where they can be expressed."""

import math

import numpy as np

# The room: d(temp, wall)/dt = A (temp, wall) + (1.5 if heating, 0.05).
A = np.array([[-0.1, 0.1], [0.02, -0.03]])
START = (15.0, 10.0)


def room_rates(temp, wall, heating):
    return [0.1 * (wall - temp) + 1.5 * heating, 0.02 * (temp - wall) + 0.01 * (5 - wall)]


def exact_switches(until):
    """From the closed form of each linear phase."""
    from scipy.optimize import brentq

    rates, modes = np.linalg.eig(A)
    state, heating, now, found = np.array(START), True, 0.0, []
    while True:
        rest = np.linalg.solve(A, [-1.5 * heating, -0.05])
        weights = np.linalg.solve(modes, state - rest)

        def at(t, rest=rest, weights=weights):
            return rest + modes @ (weights * np.exp(rates * t))

        level = 22 if heating else 18
        span = brentq(lambda t, level=level: at(t)[0] - level, 0, 1000, xtol=1e-15, rtol=1e-15)
        now += span
        if now > until:
            return np.array(found)
        found.append(now)
        state, heating = at(span), not heating


def scipy_switches(until, rtol, atol):
    from scipy.integrate import solve_ivp

    def switch(t, y, heating):
        return y[0] - (22 if heating else 18)

    def rates(t, y, heating):
        return room_rates(*y, heating)

    switch.terminal = True
    state, heating, now, found = START, True, 0.0, []
    while True:
        run = solve_ivp(
            rates, (now, until), state, events=switch, args=(heating,), rtol=rtol, atol=atol
        )
        if run.status != 1:
            return np.array(found)
        now, state, heating = run.t[-1], run.y[:, -1], not heating
        found.append(now)


def pathsim_thermostat(dt, steps):
    """RK4 at a fixed step. Returns the temperature."""
    from pathsim import Simulation
    from pathsim.blocks import ODE
    from pathsim.solvers import RK4

    heating = True
    room = ODE(lambda x, u, t: np.array(room_rates(*x, heating)), np.array(START))
    simulation = Simulation([room], [], dt=dt, Solver=RK4, log=False)
    for _ in range(steps):
        simulation.timestep(dt)
        temp = room.engine.state[0]
        heating = temp < 22 if heating else temp <= 18
    return temp


def mesa_platoon(size, dt, steps):
    """Euler's method, a quarter of RK4's evaluations. Returns the sum of the speeds."""
    import mesa

    class Car(mesa.Agent):
        def __init__(self, model, x, front):
            super().__init__(model)
            self.x, self.v, self.a, self.front = x, 25.0, 0.0, front

        def decide(self, now):
            if front := self.front:
                self.a = 0.3 * (front.x - self.x - 7 - self.v) + 0.9 * (front.v - self.v)
            else:
                self.a = 0.5 * math.sin(0.1 * now)

        def move(self):
            self.x += dt * self.v
            self.v += dt * self.a

    model, last = mesa.Model(), None
    for i in range(size):
        last = Car(model, -32.0 * i, last)
    for step in range(steps):
        model.agents.do("decide", step * dt)
        model.agents.do("move")
    return sum(car.v for car in model.agents)


def simpy_line(size, until):
    """line.shift. Returns the number of parts that the machines have finished."""
    import simpy

    clock, finished = simpy.Environment(), [0] * size
    # A machine asks for a part by putting an event in its tray, and the one before triggers it.
    trays = [simpy.Store(clock) for _ in range(size)]

    def machine(i):
        while True:
            if i:
                trays[i].put(loaded := clock.event())
                yield loaded
            share = ((finished[i] + 1) * 0.6180339887 + (i + 1) * 0.4142135623) % 1
            yield clock.timeout(60 * share)
            if i + 1 < size:
                request = yield trays[i + 1].get()
                request.succeed()
            finished[i] += 1

    for i in range(size):
        clock.process(machine(i))
    clock.run(until)
    return sum(finished)
