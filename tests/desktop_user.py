"""`streampeak cursor` on the real desktop, with the simulated person doing the errands that come on standard input."""

import json
import sys
import threading

from streampeak.cli import main, windows
from streampeak.control.cursor import Tool
from streampeak.practice.clicker import Clicker
from streampeak.practice.errands import Errand


class Orders:
    errand = None

    def begin(self, now_s):
        pass

    def listen(self):
        for tool, place in map(json.loads, sys.stdin):
            self.errand = tool and Errand(tuple(place), Tool(tool))


def seat(session):
    source, orders = session.live.source, Orders()
    source.person.improvises = False
    source.director = Clicker(source.person, session.controller, orders, slips=0).act
    threading.Thread(target=orders.listen, daemon=True).start()


windows.confirm_steps = seat
sys.exit(main(["cursor", "--source=sim:4", "--to=desktop", "--to=jsonl", *sys.argv[1:]]))
