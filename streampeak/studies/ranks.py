"""Friedman's test, and the pairwise tests that follow it."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1.0)


def compare(names: Sequence[str], scores: np.ndarray) -> dict[str, Any]:
    """`scores` is (runs, methods), and higher is better. Rank 1 is the best."""
    runs, count = scores.shape
    ranks = stats.rankdata(-scores, axis=1).mean(axis=0)
    pairs = list(combinations(range(count), 2))
    z = np.array([abs(ranks[a] - ranks[b]) for a, b in pairs]) / math.sqrt(count * (count + 1) / (6 * runs))
    by_holm = holm(2 * stats.norm.sf(z))
    by_nemenyi = stats.studentized_range.sf(z * math.sqrt(2), count, np.inf)
    all_tied = not np.ptp(scores, axis=1).any()
    return {
        "friedman_p": 1.0 if all_tied else float(stats.friedmanchisquare(*scores.T).pvalue),
        "ranks": dict(zip(names, ranks.tolist(), strict=True)),
        "pairs": [
            {"a": names[a], "b": names[b], "holm_p": float(first), "nemenyi_p": float(second)}
            for (a, b), first, second in zip(pairs, by_holm, by_nemenyi, strict=True)
        ],
    }
