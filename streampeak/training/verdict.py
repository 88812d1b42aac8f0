"""How good a calibration is, and what the person can do about it."""

from statistics import median

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.model import Model
from streampeak.events import CLOSURES, GESTURES, LOOKS, Gesture
from streampeak.recordings.recording import NATURAL_GAZE
from streampeak.training.material.takes import Take
from streampeak.training.metrics import Scores, Tally

GRADES = ("good", "marginal", "poor")
MEANINGS = {
    "good": "ready to use",
    "marginal": "fit for the cursor and practice, not for driving",
    "poor": "not usable; follow the advice and calibrate again",
}
GOOD_F1, MARGINAL_F1 = 0.9, 0.75
MOST_FALSE_PER_MIN = 0.75  # For commands. A lone false blink commands nothing.
CLEAR_HEIGHT = 12.0  # Backgrounds. Below this, size is the likely cause of errors.
SHOW_BETTER = {BLINK: ("blink firmly", "Fp1"), GAZE: ("look further aside", "F7-F8")}
HOW_TO = {
    Gesture.BLINK: "Blink once, briskly, at each cue.",
    Gesture.DOUBLE_BLINK: "Blink twice quickly, with the same rhythm each time, after a second without blinking.",
    Gesture.LOOK_LEFT: "Move only the eyes, in one jump, and hold them until the next cue.",
    Gesture.LOOK_RIGHT: "Move only the eyes, in one jump, and hold them until the next cue.",
    Gesture.LOOK_CENTER: "Come back to the middle in one jump, without blinking.",
    Gesture.LONG_BLINK: "Shut the eyes quickly for most of a second. An electrode at Fp1 shows this best.",
    Gesture.EYES_CLOSED: "Close the eyes quickly and firmly for two seconds. An electrode at Fp1 shows this best.",
}


def grade(kind: str, tally: Tally) -> str:
    f1 = tally.f1 or 0.0
    if f1 >= GOOD_F1 and (kind == Gesture.BLINK or tally.false_per_min <= MOST_FALSE_PER_MIN or len(tally.false) < 2):
        return "good"
    one_slip = tally.hits and len(tally.misses) + len(tally.false) == 1  # Among few trials, one error says little.
    only_overcautious = kind in CLOSURES and tally.hits >= MARGINAL_F1 * tally.labels  # A false one stops.
    return "marginal" if f1 >= MARGINAL_F1 or one_slip or only_overcautious else "poor"


def overall(scores: Scores) -> str:
    """The worst gesture's grade."""
    return max((grade(kind, tally) for kind, tally in scores.items()), key=GRADES.index, default="poor")


def natural_gaze(scores: Scores, takes: list[Take]) -> str | None:
    """Whether reading and glances within the screen passed for commands, where the session had any."""
    spans = [(take.name, span) for take in takes for span in take.named(NATURAL_GAZE)]
    tallies = [scores[kind] for kind in LOOKS[:2] if kind in scores]
    if not (spans and tallies):
        return None
    false = [event for tally in tallies for event in tally.false]
    count = sum(any(name == own and s.onset_s <= time_s < s.end_s for own, s in spans) for name, time_s in false)
    seconds = sum(span.duration_s for _, span in spans)
    if not count and all((tally.f1 or 0) >= GOOD_F1 for tally in tallies):
        return f"Looks can be told from natural gaze: none in {seconds:.0f} s of reading and glances at the corners."
    found = f"{count} false in {seconds:.0f} s of reading and glances" if count else "too many looks were missed"
    return f"Looks cannot be told from natural gaze: {found}. Look further beyond the screen, or sit further from it."


def advise(scores: Scores, model: Model, takes: list[Take]) -> list[str]:
    advice = []
    for role, part, plural in ((BLINK, model.blink, "blinks"), (GAZE, model.gaze, "looks")):
        weak = [k for k, tally in scores.items() if (k in LOOKS) == (role == GAZE) and grade(k, tally) != "good"]
        if not (part and weak):
            continue
        heights = [mark.height for take in takes for mark in take.marks[role]]
        if not heights or median(heights) < CLEAR_HEIGHT:
            effort, site = SHOW_BETTER[role]
            remedy = "check the electrodes' contact" if part.channel.casefold() == site.casefold() else f"use {site}"
            advice.append(
                f"The {plural} are too small on {part.channel}: {effort}, or {remedy}. "
                "If they are plain to see in the signal, check that the labels belong to it."
            )
            continue
        for kind in weak:
            tally = scores[kind]
            advice.append(
                f"{kind}: {len(tally.misses)} of {tally.labels} missed and {len(tally.false)} false on {part.channel}. "
                f"{HOW_TO[Gesture(kind)]} Record it again."
            )
    if model.blink and model.gaze and (untested := [kind for kind in GESTURES if kind not in scores]):
        advice.append(
            f"Not labelled, so not tested: {', '.join(untested)}. Calibrate with every gesture before driving."
        )
    return advice
