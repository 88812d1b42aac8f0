"""`streampeak cursor` on the real desktop, with the simulated person doing the tasks that come on standard input."""

import json
import sys
import threading

from streampeak.cli import main, windows
from streampeak.control.cursor import Tool
from streampeak.practice.cursor_tasks import CursorTask
from streampeak.practice.simulated_cursor_user import SimulatedCursorUser


class Orders:
    task = None

    def begin(self, now_s):
        pass

    def listen(self):
        for tool, place in map(json.loads, sys.stdin):
            self.task = tool and CursorTask(tuple(place), Tool(tool))


def seat(session):
    source = session.live.source
    orders = Orders()
    source.person.improvises = False
    source.director = SimulatedCursorUser(source.person, session.controller, orders, slips=0).act
    threading.Thread(target=orders.listen, daemon=True).start()


windows.add_sounds = seat
sys.exit(main(["cursor", "--source=sim:4", "--to=desktop", "--to=jsonl", *sys.argv[1:]]))
