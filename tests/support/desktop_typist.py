"""`streampeak cursor` on the real desktop, with a simulated person who follows orders from standard input."""

import json
import sys
import threading

from streampeak.cli import main, windows
from streampeak.practice.simulated_typist import SimulatedDeskUser

add_sounds = windows.add_sounds


def seat(session):
    add_sounds(session)
    source = session.live.source
    source.person.improvises = False
    user = SimulatedDeskUser(source.person, session.desk)
    source.director = user.act

    def listen():
        for order in map(json.loads, sys.stdin):
            user.point, user.text, user.key = map(order.get, ("point", "text", "key"))

    threading.Thread(target=listen, daemon=True).start()


windows.add_sounds = seat
sys.exit(main(["cursor", "--source=sim:4", "--to=desktop", "--to=jsonl", *sys.argv[1:]]))
