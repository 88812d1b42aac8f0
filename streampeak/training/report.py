"""A calibration as one self-contained HTML page. Everything that came from a file is escaped."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.features import PAPER_FEATURE_COUNT, Feature
from streampeak.training.calibration import Calibration
from streampeak.training.shapes import OFFSETS_S, average_shapes
from streampeak.training.verdict import MEANINGS, grade

MOST_ERRORS = 200
MOST_TRIALS = 25
STYLE = """
body { font: 17px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse } th, td { padding: .25rem .9rem; border-bottom: 1px solid #ccc; text-align: left }
figure { display: inline-block; margin: .4rem .6rem .4rem 0 } figcaption { font-weight: 600; padding-left: 52px }
svg text { font-size: 12px; fill: #444 } .verdict { padding: .6rem 1rem; border-left: .6rem solid; font-size: 1.3rem }
.good { border-color: #0072b2; background: #e3f1fa } .marginal { border-color: #e69f00; background: #fdf3dc }
.poor { border-color: #d55e00; background: #fbe6d8 }
"""


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape('-' if c is None else str(c))}</{tag}>" for c in cells) + "</tr>"

    return f"<table>{row(header, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def _plot(title: str, x: np.ndarray, line: np.ndarray, faint: np.ndarray, labels: tuple[str, str]) -> str:
    low, high = min(line.min(), faint.min(initial=np.inf)), max(line.max(), faint.max(initial=-np.inf))
    low, high = (low, high) if high - low > 1e-3 else (low - 5e-4, high + 5e-4)

    def place(value: float) -> float:
        return 150 - 140 * (value - low) / (high - low)

    def path(y: np.ndarray, style: str) -> str:
        across = 52 + 240 * (x - x[0]) / (x[-1] - x[0])
        points = " ".join(f"{a:.1f},{place(b):.1f}" for a, b in zip(across, y, strict=True))
        return f'<polyline points="{points}" fill="none" {style}/>'

    digits = 0 if high - low > 10 else 3
    return (
        f'<figure><figcaption>{escape(title)}</figcaption><svg width="305" height="190" role="img" '
        f'aria-label="{escape(title)}"><path d="M52 8V152H294" fill="none" stroke="#888"/>'
        + "".join(path(y, 'stroke="#bbb" stroke-width=".6"') for y in faint)
        + path(line, 'stroke="#0072b2" stroke-width="2.4"')
        + "".join(f'<text x="47" y="{place(v) + 4:.0f}" text-anchor="end">{v:.{digits}f}</text>' for v in (low, high))
        + f'<text x="47" y="84" text-anchor="end">{labels[1]}</text><text x="52" y="168">{x[0]:.3g}</text>'
        f'<text x="294" y="168" text-anchor="end">{x[-1]:.3g}</text>'
        f'<text x="172" y="168" text-anchor="middle">{labels[0]}</text></svg></figure>'
    )


def _feature_name(name: str) -> str:
    number = Feature[name.upper()] + 1 if name.upper() in Feature.__members__ else math.inf
    return name.replace("_", " ") + (f" (f{number})" if number <= PAPER_FEATURE_COUNT else "")


def render(calibration: Calibration) -> str:
    model = calibration.model
    scores = calibration.scores
    segments = calibration.trained.segments
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>streampeak calibration</title>',
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<style>{STYLE}</style><h1>Calibration report</h1>",
        f'<p class="verdict {model.verdict}"><b>{model.verdict.capitalize()}</b>: {MEANINGS[model.verdict]}.</p>',
        "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in calibration.remarks) + "</ul>",
        "<h2>Held-out trials</h2><p>Each trial was scored by a model trained without it.</p>",
        _table(
            ["Gesture", "Labels", "Hits", "Misses", "False", "F1", "False/min", "Delay (ms)", "Grade"],
            ([kind, *tally.to_dict().values(), grade(kind, tally)] for kind, tally in scores.items()),
        ),
        "<h2>Average shapes</h2><p>The mean in blue, over single trials in grey. Returns are all drawn upwards, and "
        "the blinks of a pair only under double_blink.</p>",
    ]
    for kind, shape in average_shapes(segments).items():
        title = f"{kind} ({len(shape.trials)})"
        parts.append(_plot(title, OFFSETS_S, shape.mean, shape.trials[:MOST_TRIALS], ("seconds", "µV")))
    for role, name, part in ((BLINK, "Blinks", model.blink), (GAZE, "Gaze", model.gaze)):
        if part:
            inverted = " (inverted)" if part.polarity < 0 and not part.mix else ""
            parts.append(f"<h2>{name} on {escape(part.site or part.channel)}{inverted}</h2>")
            parts.append(f"<p>{escape(calibration.choices.get(name.lower().removesuffix('s'), ''))}</p>")
            parts.append(f"<p>Chosen features: {', '.join(map(_feature_name, part.features)) or 'none'}.</p>")
            selection = calibration.trained.selections.get(role)
            if len(history := np.array(selection.history if selection else ())) > 1:
                steps = np.arange(1.0, len(history) + 1)
                parts.append(_plot("Convergence of the search", steps, history, history[:0], ("iteration", "fitness")))
    errors = sorted(
        (name, round(time_s, 2), kind, what)
        for kind, tally in scores.items()
        for what, places in (("missed", tally.misses), ("false", tally.false))
        for name, time_s in places
    )
    parts.append(f"<h2>Errors ({len(errors)})</h2>")
    parts.append(
        _table(["Recording", "Time (s)", "Gesture", "Error"], errors[:MOST_ERRORS]) if errors else "<p>None.</p>"
    )
    parts.append("<h2>Recordings</h2>")
    parts.append(_table(["File", "Seconds", "Hz"], ([t.name, round(t.duration_s), f"{t.rate_hz:g}"] for t in segments)))
    return "\n".join([*parts, "<p>streampeak is not a medical device.</p></html>"])
