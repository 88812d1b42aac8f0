"""The simulated Kalman filter, and its angle-modulated form for choosing features (Adam et al. 2016)."""

from collections.abc import Callable

import numpy as np

from streampeak.training.learner import Fitness, Selection

AGENTS = 10
ITERATIONS = 500
INITIAL_ERROR = 10_000.0  # P(0)
PROCESS_NOISE = 0.5  # Q
MEASUREMENT_NOISE = 0.5  # R


def skf(
    fitnesses: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    rng: np.random.Generator,
    *,
    iterations: int = ITERATIONS,
    patience: int = ITERATIONS,
) -> tuple[np.ndarray, list[float]]:
    """Maximise over real vectors; return the best, and the best fitness after each iteration.

    `fitnesses` takes one agent per row. The bounds apply only to the first population. It stops early after
    `patience` iterations without a better agent.
    """
    states = rng.uniform(low, high, (AGENTS, len(low)))
    error = INITIAL_ERROR
    best = states[0]
    best_fitness = -np.inf
    history = []
    for _ in range(iterations):
        values = fitnesses(states)
        if values.max() > best_fitness:
            best = states[np.argmax(values)]
            best_fitness = float(values.max())
        history.append(best_fitness)
        if len(history) > patience and history[-1 - patience] == best_fitness:
            break
        error += PROCESS_NOISE
        measured = states + np.sin(2 * np.pi * rng.random(states.shape)) * np.abs(states - best)
        gain = error / (error + MEASUREMENT_NOISE)
        states = states + gain * (measured - states)
        error *= 1 - gain
    return best, history


def modulate(coefficients: np.ndarray, bits: int) -> np.ndarray:
    """The mask that (a, b, c, d) stands for: where g(x) is positive at x = 0, 1, 2..."""
    a, b, c, d = np.moveaxis(coefficients[..., None], -2, 0)
    angle = 2 * np.pi * (np.arange(bits) - a)
    return np.sin(angle * b * np.cos(angle * c)) + d > 0


def amskf(
    fitness: Fitness, bits: int, rng: np.random.Generator, *, iterations: int = ITERATIONS, patience: int = ITERATIONS
) -> Selection:
    def fitnesses(states: np.ndarray) -> np.ndarray:
        return np.array([fitness(mask) for mask in modulate(states, bits)])

    best, history = skf(fitnesses, -np.ones(4), np.ones(4), rng, iterations=iterations, patience=patience)
    return Selection(modulate(best, bits), history[-1], history)
