"""A cursor's state in words, for every window that shows it."""

from streampeak.control.cursor import MENU, Cursor, Mode, Tool, View

NAMES = {"look_center": "look back", "eyes_closed": "close eyes"}
ARROWS = {"look_left": "◀ look left", "look_right": "look right ▶"}


def named(gesture: str) -> str:
    return NAMES.get(gesture, gesture.replace("_", " "))


def labels(cursor: Cursor) -> tuple[str, str]:
    """The gestures that pick the first and the second of two."""
    first, second = (ARROWS.get(gesture, named(gesture)) for gesture in cursor.waking[:2])
    return first, second


def state(view: View) -> str:
    if view.fault:
        return "SIGNAL LOST"
    if view.mode == Mode.AIMING:
        return "AWAKE" if view.tool == Tool.CLICK else f"AWAKE: {view.tool.upper()}"
    return view.mode.upper()


def hint(cursor: Cursor, view: View) -> str:
    """What can be done next."""
    settings = cursor.settings
    if view.fault:
        return view.fault
    if view.mode == Mode.ASLEEP:
        return "To wake: " + ", ".join("✓ " * (n < view.woken) + named(step) for n, step in enumerate(cursor.waking))
    if view.mode == Mode.PAUSED:
        steps = {settings.pause: "go on"}
    elif view.mode == Mode.MENU:
        steps = {settings.undo: "back", settings.click: "keyboard or call" if view.choices == MENU else "close"}
    elif view.mode == Mode.MORE:
        steps = {settings.undo: "back", settings.click: view.marked or "close"}
    elif view.mode == Mode.SCROLLING:
        steps = {settings.first_half: "up", settings.second_half: "down", settings.click: "done"}
    else:
        undo = "undo" if view.can_undo else "menu" if view.tool == Tool.CLICK else "cancel"
        steps = {settings.click: view.tool} if view.can_undo or view.tool == Tool.SCROLL else {}
        steps |= {settings.undo: undo, settings.pause: "pause"}
    return "   ".join(f"{named(gesture)}: {effect}" for gesture, effect in steps.items() if gesture != "none")
