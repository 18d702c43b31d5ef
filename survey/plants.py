"""Textbook models in SI units. Each function draws one from a few realistic variants."""

from math import ceil, floor, sqrt
from random import Random

import numpy as np

from survey.plant import Array, Plant, State

GRAVITY, MARS_GRAVITY = 9.81, 3.71
FREEZING = 273


def _second_order(stiffness: Array, damping: Array, forcing: Array) -> tuple[Array, Array]:
    """A and B of q'' = -stiffness q - damping q' + forcing u, for the state (q, q')."""
    zero, one = np.zeros_like(stiffness), np.eye(len(stiffness))
    A = np.block([[zero, one], [0 - stiffness, 0 - damping]])
    return A, np.vstack([np.zeros_like(forcing), forcing])


def _free_mass(axes: int, mass: float) -> tuple[Array, Array]:
    return _second_order(np.zeros((axes, axes)), np.zeros((axes, axes)), np.eye(axes) / mass)


def point_mass(draw: Random) -> Plant:
    """A body pushed along one to three axes."""
    axes, distance = draw.choice([1, 2, 2, 3]), draw.choice([1, 10, 100])
    mass, gusts = draw.choice([1, 1, 20, 1500]), draw.choice([1e-6, 1e-4, 1e-3])
    top_speed = draw.choice([0.5, 1]) * ceil(sqrt(distance))
    places = [State(0.1, 0.05, 1.5 * distance, start=k * distance) for k in (-1, 0.5, 0.2)]
    return Plant(
        *_free_mass(axes, mass),
        states=places[:axes] + axes * [State(0.05, 0.1, top_speed, noise=gusts)],
        ratings=axes * [mass],
        durations=[floor(k * sqrt(distance)) for k in (3, 5, 10)],
        gimballed=axes > 1,
    )


def rendezvous(draw: Random) -> Plant:
    """The Clohessy-Wiltshire equations: radial, along the track and, perhaps, across it."""
    rate, distance = draw.choice([1e-3, 1.13e-3]), draw.choice([100, 1000, 5000])
    axes, mass, spread = draw.choice([2, 3]), draw.choice([1, 500]), draw.choice([1, 10])
    tide = rate**2 * np.diag([-3.0, 0, 1])
    coriolis = 2 * rate * np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]])
    places = [
        State(spread, 1, 2 * distance, start=k * distance, goal=goal)
        for k, goal in ((0.1, 0), (-1, -10), (0.05, 0))
    ]
    speed = State(0.01, 0.01, distance / 1000, noise=draw.choice([1e-10, 1e-8, 1e-7]))
    return Plant(
        *_second_order(tide[:axes, :axes], coriolis[:axes, :axes], np.eye(axes) / mass),
        states=places[:axes] + axes * [speed],
        ratings=axes * [2e-6 * mass * distance],
        durations=[1500, 3000, 6000],
        steps=(10, 300),
        gimballed=True,
        corridor=[[1, 0.5], [-1, 0.5]],
    )


def quadrotor(draw: Random) -> Plant:
    """Near hover: position, attitude and their rates, under thrust and three torques."""
    inertias, ratings = draw.choice(
        [
            ([0.027, 1.4e-5, 1.4e-5, 2.2e-5], [0.1, 2e-4, 2e-4, 1e-4]),
            ([1.5, 0.03, 0.03, 0.05], [5, 0.5, 0.5, 0.1]),
        ]
    )
    tilt = np.zeros((6, 6))
    tilt[0, 4], tilt[1, 3] = -GRAVITY, GRAVITY
    return Plant(
        *_second_order(tilt, np.zeros((6, 6)), np.eye(6, 4, -2) / inertias),
        states=[State(0.05, 0.05, 2, start=start) for start in (1, -1, -0.5)]
        + 3 * [State(0.01, 0.05, 0.3)]
        + 3 * [State(0.05, 0.1, 1, noise=1e-3)]
        + 3 * [State(0.01, 0.5, 3, noise=draw.choice([0, 1e-2]))],
        ratings=ratings,
        durations=[2, 4, 6],
    )


def cart_pole(draw: Random) -> Plant:
    """A pole of 0.1 kg upright on a cart of 1 kg."""
    pole, length = 0.1, draw.choice([0.3, 0.5, 1])
    stiffness = GRAVITY * np.array([[0, pole], [0, -(1 + pole) / length]])
    return Plant(
        *_second_order(stiffness, np.zeros((2, 2)), np.array([[1], [-1 / length]])),
        states=[
            State(0.01, 0.05, 1.5, start=draw.choice([0, -1])),
            State(0.01, 0.02, 0.2, start=0.1),
            State(0.01, 0.1, 1.5, noise=draw.choice([0, 1e-4])),
            State(0.01, 0.1, 2, noise=1e-4),
        ],
        ratings=[5],
        durations=[2, 3, 5, 10],
    )


def pendulum(draw: Random) -> Plant:
    """Inverted, with a torque at its pivot."""
    length = draw.choice([0.25, 1])
    return Plant(
        A=[[0, 1], [GRAVITY / length, -0.1]],
        B=[0, length**-2],
        states=[
            State(0.01, 0.02, 0.3, start=0.2),
            State(0.02, 0.1, 1, noise=draw.choice([1e-4, 1e-2])),
        ],
        ratings=[4 * length],
        durations=[1, 2, 5, 10],
    )


def lane_change(draw: Random) -> Plant:
    """The single-track model of a car: offset, its rate, heading and yaw rate."""
    speed, mass, inertia = draw.choice([5, 15, 30]), 1500, 2500
    axles, cornering = np.array([1.2, -1.6]), np.array([8e4, 9e4])
    force, moment, yaw_damping = (cornering @ axles**power for power in range(3))
    sideways = np.array([0, -force / speed, force, -moment / speed]) / mass
    turning = np.array([0, -moment / speed, moment, -yaw_damping / speed]) / inertia
    return Plant(
        A=np.array([[0, 1, 0, 0], sideways, [0, 0, 0, 1], turning]),
        B=[0, cornering[0] / mass, 0, cornering[0] * axles[0] / inertia],
        states=[
            State(0.1, 0.1, 4, start=-3.5),
            State(0.05, 0.1, 2, noise=1e-2),
            State(0.01, 0.01, 0.3),
            State(0.01, 0.05, 0.3, noise=draw.choice([0, 1e-4])),
        ],
        ratings=[0.5 if speed < 10 else 0.05],
        durations=[3, 5, 10],
    )


def lander(draw: Random) -> Plant:
    """Powered descent on Mars, above a glide slope."""
    mass, thrust = draw.choice([(1, 7), (1900, 13000)])
    place = State(10, 2, 2000)
    speed = State(1, 0.5, 80, noise=draw.choice([1e-3, 1e-2]))
    return Plant(
        *_free_mass(3, mass),
        states=[
            place._replace(start=draw.choice([500, 1500])),
            place._replace(start=200),
            place._replace(start=1500, goal=10),
            speed._replace(start=-20),
            speed._replace(start=10),
            speed._replace(start=-50, goal=-1, drift=-MARS_GRAVITY),
        ],
        ratings=3 * [thrust],
        durations=[50, 60, 80],
        gimballed=True,
        corridor=[[0.25, 0, -1], [-0.25, 0, -1], [0, 0.25, -1], [0, -0.25, -1]],
    )


def building(draw: Random) -> Plant:
    """The temperatures of the air, the walls and the floor, in kelvin or in degrees Celsius."""
    outside, heaters = draw.choice([0, FREEZING]), draw.choice([1, 2])
    capacity, leak = np.array([1e6, 2e7, 5e6]), np.array([50, 100, 0])
    contact = np.array([[-800, 500, 300], [500, -500, 0], [300, 0, -300]])
    sheet = [(0.5, 16, 21, 1e-5), (0.2, 14, 17, draw.choice([0, 1e-7])), (0.2, 16, 21, 0)]
    drifts = outside * leak / capacity
    return Plant(
        A=(contact - np.diag(leak)) / capacity[:, None],
        B=np.diag(1 / capacity)[:, [0, 2][:heaters]],
        states=[
            State(spread, 0.3, 12, outside + cold, outside + warm, noise, drift, outside + warm)
            for (spread, cold, warm, noise), drift in zip(sheet, drifts, strict=True)
        ],
        ratings=heaters * [8000],
        durations=[6 * 3600, 12 * 3600, 24 * 3600],
        one_way=True,
    )


def dc_motor(draw: Random) -> Plant:
    """Angle, speed and current under a voltage. The winding is far faster than the rotor."""
    inertia, inductance = draw.choice([1e-5, 1e-4]), draw.choice([1e-3, 5e-3])
    resistance, constant, friction = 2, 0.05, 1e-5
    return Plant(
        A=[
            [0, 1, 0],
            [0, -friction / inertia, constant / inertia],
            [0, -constant / inductance, -resistance / inductance],
        ],
        B=[0, 0, 1 / inductance],
        states=[
            State(0.02, 0.02, 40, goal=draw.choice([1.57, 6.28, 30])),
            State(0.5, 1, 300, noise=draw.choice([0.01, 1])),
            State(0.01, 0.2, 5, noise=draw.choice([0, 1e-2])),
        ],
        ratings=[draw.choice([12, 24])],
        durations=[0.2, 0.5, 1],
    )


def two_masses(draw: Random) -> Plant:
    """A load that is moved through a spring, with little or no damping."""
    spring, damper = draw.choice([1, 50, 400]), draw.choice([0, 0.1])
    inverse_mass = np.diag([1 / draw.choice([0.2, 1, 5]), 1])
    coupling = inverse_mass @ [[1, -1], [-1, 1]]
    return Plant(
        *_second_order(spring * coupling, damper * coupling, inverse_mass[:, 1:]),
        states=[
            *2 * [State(0.01, 0.02, 1.5, goal=1)],
            State(0.01, 0.1, 1, noise=draw.choice([1e-5, 1e-4])),
            State(0.01, 0.1, 1),
        ],
        ratings=[draw.choice([2, 10])],
        durations=[4, 8, 15],
    )


def satellite(draw: Random) -> Plant:
    """A slew by a reaction wheel. No input changes the total angular momentum."""
    body, wheel, torque = draw.choice([(0.05, 2e-5, 1e-3), (100, 0.05, 0.2)])
    return Plant(
        A=[[0, 1, 0], [0, 0, 0], [0, 0, 0]],
        B=[0, 1 / body, -1 / wheel],
        states=[
            State(1e-2, 1e-3, 1.6, start=draw.choice([0.1, 0.5, 1.5])),
            State(1e-4, 2e-4, 0.05, noise=draw.choice([0, 1e-12, 1e-10])),
            State(1, 5, 600),
        ],
        ratings=[torque],
        durations=[60, 120, 300],
    )


def tanks(draw: Random) -> Plant:
    """A pump fills the last tank, and each drains into the one before. Levels are in metres."""
    count, area, emptying = draw.choice([2, 3, 4]), draw.choice([0.01, 2]), draw.choice([60, 300])
    level = State(0.02, 0.01, 0.6, start=0.3, goal=0.6, centre=0.6)
    return Plant(
        A=(np.eye(count, k=1) - np.eye(count)) / emptying,
        B=np.eye(count)[-1] / area,
        states=[*(count - 1) * [level], level._replace(accuracy=0.03, noise=1e-4 / emptying)],
        ratings=[1.5 * area / emptying],
        durations=[k * emptying for k in (4, 8, 15)],
        one_way=True,
    )


def aircraft_pitch(draw: Random) -> Plant:
    """Pitch, angle of attack and pitch rate under the elevator. The airframe may be unstable."""
    stability, turbulence = draw.choice([-4, -0.8, 1.5]), draw.choice([1e-6, 1e-5])
    return Plant(
        A=[[0, 0, 1], [0, -0.7, 1], [0, stability, -0.9]],
        B=[0, -0.05, -draw.choice([1.2, 6])],
        states=[
            State(0.01, 0.005, 0.35, goal=draw.choice([0.05, 0.2])),
            State(0.01, 0.01, 0.2, noise=turbulence),
            State(0.005, 0.01, 0.15, noise=turbulence),
        ],
        ratings=[0.35],
        durations=[3, 6, 12],
    )


def ship_heading(draw: Random) -> Plant:
    """Nomoto's model: heading, rate of turn and rudder. The tanker is unstable on its course."""
    gain, response = draw.choice([(0.18, 27), (0.185, 107), (-0.02, -150)])
    servo = 3
    return Plant(
        A=[[0, 1, 0], [0, -1 / response, gain / response], [0, 0, -1 / servo]],
        B=[0, 0, 1 / servo],
        states=[
            State(0.02, 0.01, 1.8, goal=draw.choice([0.17, 0.5, 1.57])),
            State(5e-4, 1e-3, 0.02, noise=draw.choice([1e-10, 1e-8])),
            State(0.01, 0.2, 0.6),
        ],
        ratings=[0.6],
        durations=[150, 300, 600],
    )
