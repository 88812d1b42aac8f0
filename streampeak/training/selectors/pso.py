"""Particle swarms that search a mask and, with it, one threshold per feature (Adam et al. 2014)."""

from collections.abc import Callable

import numpy as np

from streampeak.training.learner import Fitness, Selection

PARTICLES = 30
ITERATIONS = 1000
INERTIA = (0.9, 0.4)
PULL = 2.0  # c1 and c2
FASTEST_BIT = 6.0


def swarm(
    fitnesses: Callable[[np.ndarray, np.ndarray], np.ndarray],
    bits: int,
    bounds: np.ndarray,
    rng: np.random.Generator,
    *,
    asynchronous: bool = False,
    iterations: int = ITERATIONS,
) -> Selection:
    """Maximise over `bits` binary dimensions and the real ones that `bounds`, (2, n), delimits.

    `fitnesses` takes masks and real vectors, one particle per row. A synchronous swarm scores all particles and
    then moves them all. An asynchronous one draws particles at random, with repeats, and moves each at once.
    """
    low, high = bounds
    fastest = np.concatenate([np.full(bits, FASTEST_BIT), high - low])
    positions = np.hstack([rng.random((PARTICLES, bits)) < 0.5, rng.uniform(low, high, (PARTICLES, len(low)))])
    velocities = np.zeros_like(positions)
    own_best = positions.copy()
    own_fitness = np.full(PARTICLES, -np.inf)
    leader = 0
    history = []
    for inertia in np.linspace(*INERTIA, iterations):
        pulls = PULL * rng.random((2, *positions.shape))
        chances = rng.random((PARTICLES, bits))
        turns = [(slice(None), slice(None))]
        if asynchronous:
            drawn = rng.integers(PARTICLES, size=PARTICLES).tolist()
            turns = [(slice(particle, particle + 1), slice(turn, turn + 1)) for turn, particle in enumerate(drawn)]
        for group, draw in turns:
            position = positions[group]
            velocity = velocities[group]
            best = own_best[group]
            mask = position[:, :bits] > 0
            values = fitnesses(mask, position[:, bits:])
            if (better := values > own_fitness[group]).any():
                best[better] = position[better]
                own_fitness[group][better] = values[better]
                leader = int(np.argmax(own_fitness))
            velocity *= inertia
            velocity += pulls[0, draw] * (best - position) + pulls[1, draw] * (own_best[leader] - position)
            np.minimum(np.maximum(velocity, -fastest), fastest, out=velocity)
            position[:, :bits] = mask ^ (chances[draw] < v_transfer(velocity[:, :bits]))
            position[:, bits:] = np.minimum(np.maximum(position[:, bits:] + velocity[:, bits:], low), high)
        history.append(float(own_fitness[leader]))
    return Selection(own_best[leader, :bits] > 0, history[-1], history, own_best[leader, bits:].copy())


def v_transfer(velocity: np.ndarray) -> np.ndarray:
    """The chance that a bit flips."""
    return np.abs(2 / np.pi * np.arctan(np.pi / 2 * velocity))


def pso(fitness: Fitness, bits: int, rng: np.random.Generator, *, asynchronous: bool = False) -> Selection:
    """The mask alone, for a classifier that has no thresholds."""

    def fitnesses(masks: np.ndarray, _: np.ndarray) -> np.ndarray:
        return np.array([fitness(mask) for mask in masks])

    return swarm(fitnesses, bits, np.empty((2, 0)), rng, asynchronous=asynchronous)
