"""Text for the status panels, and the banner."""

from PyQt5.QtWidgets import QLabel

from streampeak.acquisition.quality import ADVICE, Quality
from streampeak.control.drive import DISARMED, NOT_CHECKED, SEEMS_MIRRORED, Drive
from streampeak.detection.weakness import remedy
from streampeak.gui.application import ORANGE, YELLOW, label
from streampeak.gui.feed import Feed

GESTURE_WORDS = {
    "blink": "▼ Blink",
    "double_blink": "★ Double blink",
    "look_left": "◀ Look left",
    "look_right": "Look right ▶",
    "look_center": "● Centre",
    "long_blink": "◆ Long blink",
    "eyes_closed": "■ Eyes closed",
}
GAZE_WORDS = {"left": "◀ left", "right": "right ▶", "center": "● centre", "unsure": "? unsure"}
ARMING_WORDS = ("look left", "look back", "look right", "look back", "double blink")
REFUSALS = {
    SEEMS_MIRRORED: "That was in mirror image. Are the leads swapped?",
    NOT_CHECKED: "It will not arm until the model has passed a check.",
}
SHOWN_CHANNELS = 6
LOST_STYLE = f"background: {YELLOW}; color: black; font-size: 36px; font-weight: bold; padding: 10px"
WEAK_STYLE = f"background: {ORANGE}; color: black; font-size: 22px; font-weight: bold; padding: 6px"


def gesture_text(feed: Feed) -> str:
    if not (gesture := feed.last_gesture):
        return "No gesture yet"
    age_s = feed.end_s - gesture.decided_at
    return GESTURE_WORDS[gesture.kind] + (f"\n{age_s:.0f} s ago" if age_s > 2 else "\njust now")


def quality_text(feed: Feed) -> str:
    if not feed.status:
        return "Measuring the signal..."
    quality = feed.status.quality
    names = [*feed.used, *(name for name in quality if name not in feed.used)]
    words = [
        f"{'✓' if quality[name] == Quality.GOOD else '✗'} {name} {quality[name]}".replace(" ", "\xa0") for name in names
    ]
    if rest := names[SHOWN_CHANNELS:]:
        words[SHOWN_CHANNELS:] = [f"{sum(quality[name] == Quality.GOOD for name in rest)} of {len(rest)} others good"]
    return "   ".join(words)


def quality_advice(feed: Feed) -> list[str]:
    quality = feed.status.quality if feed.status else {}
    return [f"{name} {ADVICE[quality[name]]}." for name in feed.used if quality.get(name) in ADVICE]


def flow_text(feed: Feed) -> str:
    if not (status := feed.status):
        return ""
    delay = f"Delay: signal {1000 * status.delay_s:.1f} ms"
    if gesture := feed.last_gesture:
        delay += f", gesture {1000 * (gesture.decided_at - gesture.time):.0f} ms"
    return f"{delay}\nDropped: {status.missing} samples, {status.stale} late gestures"


def drive_text(feed: Feed, drive: Drive) -> tuple[str, str]:
    """The state, and what to do next."""
    if missing := [role for role in ("blink", "gaze") if role not in feed.traces]:
        return "DISARMED", f"It cannot be armed without a {missing[0]} trace."
    if not (velocity := feed.velocity) or velocity.state == DISARMED:
        step = min(drive.arming_progress(feed.end_s), len(ARMING_WORDS) - 1)
        if not step and drive.feedback.words in REFUSALS:
            return "DISARMED", REFUSALS[drive.feedback.words]
        cause = f"{feed.disarmed_by.capitalize()}. " if feed.disarmed_by and not step else ""
        return "DISARMED", f"{cause}To arm: {ARMING_WORDS[step]} ({step + 1} of {len(ARMING_WORDS)})"
    if feed.weak:
        return velocity.state.upper(), "It stands still until the signal is clear."
    turn = " ◀" if velocity.angular > 0 else " ▶" if velocity.angular else ""
    if drive.is_moving:
        hint = f"{velocity.linear:.2f} m/s. Double blink stops."
    elif drive.reversing.progress(feed.end_s) > 1:
        hint = "Look back and double blink to reverse."
    else:
        hint = "Double blink goes. Looks turn."
    return velocity.state.upper() + turn, hint


def make_banner() -> QLabel:
    banner = label(centred=True)
    banner.hide()
    return banner


def update_banner(banner: QLabel, feed: Feed, *, shows_weak: bool = True) -> None:
    text = ""
    style = LOST_STYLE
    if feed.lost:
        text = f"⚠ SIGNAL LOST: {feed.lost}"
    elif feed.weak and shows_weak:
        text = f"⚠ SIGNAL WEAK: {feed.weak}.\n{remedy(feed.weak)}"
        style = WEAK_STYLE
    if banner.styleSheet() != style:
        banner.setStyleSheet(style)
    banner.setText(text)
    banner.setVisible(bool(text))
