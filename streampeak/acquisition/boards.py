"""The BrainFlow source: `brainflow:BOARD[,option=value...]`."""

import logging
import re
import threading
import time
from contextlib import suppress
from itertools import count

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams, IpProtocolTypes
from brainflow.exit_codes import BrainFlowError

from streampeak.acquisition.source import Chunk, SourceOptions
from streampeak.core.brainflow_library import board_shim
from streampeak.core.errors import InputError
from streampeak.recordings.recording import numbered, renamed
from streampeak.recordings.units import MICROVOLTS, chosen_unit

log = logging.getLogger(__name__)

POLL_S = 0.008
RESTART_AFTER_S = 3.0
RETRY_S = 1.0
BOARDS = {board.name.removesuffix("_BOARD").lower(): board.value for board in BoardIds if board != BoardIds.NO_BOARD}
BOARDS["playback"] = BOARDS.pop("playback_file")


def board_id(name: str) -> int:
    key = name.lower().replace("-", "_").removesuffix("_board").removesuffix("_file")
    if key in BOARDS:
        return BOARDS[key]
    if re.fullmatch(r"-?\d{1,4}", name) and int(name) in BOARDS.values():
        return int(name)
    raise InputError(f"There is no BrainFlow board {name!r}. `streampeak streams` lists them.")


def _parameters(pairs: list[str]) -> tuple[BrainFlowInputParams, list[str]]:
    """Every field of BrainFlow's parameters, and `config`: commands to send to the board."""
    parameters = BrainFlowInputParams()
    commands = []
    for key, _, value in (pair.partition("=") for pair in pairs):
        key = key.replace("-", "_")
        if key == "config":
            commands.append(value)
        elif key not in vars(parameters):
            raise InputError(f"BrainFlow has no option {key!r}. It has {', '.join(vars(parameters))} and config.")
        elif key == "master_board":
            parameters.master_board = board_id(value)
        elif key == "ip_protocol" and value.upper() in IpProtocolTypes.__members__:
            parameters.ip_protocol = IpProtocolTypes[value.upper()].value
        elif isinstance(getattr(parameters, key), str):
            setattr(parameters, key, value)
        elif value.isdecimal():
            setattr(parameters, key, int(value))
        else:
            raise InputError(f"The BrainFlow option {key} is {value!r}. Give a whole number.")
    return parameters, commands


class BoardSource:
    speed = 1.0
    head_start_s = 0.0

    def __init__(self, spec: str, options: SourceOptions) -> None:
        name, *pairs = re.split(r"[,?&](?=[\w-]+=)", spec)
        self._id = board_id(name)
        self._parameters, self._commands = _parameters(pairs)
        self._options = options
        self._board: BoardShim | None = None
        self._heard = 0.0
        self.name = f"the BrainFlow board {name}"
        self.is_live = True
        relays = self._id in (BOARDS["playback"], BOARDS["streaming"])
        boards = {self._id, self._parameters.master_board} if relays else {self._id}
        self.is_person = not boards & {BOARDS["synthetic"], BOARDS["playback"]}
        if relays and self._parameters.master_board == BoardIds.NO_BOARD:
            raise InputError(f"brainflow:{name} needs to know whose data it carries. Add ,master_board=BOARD.")
        description = board_shim().get_board_descr(self._parameters.master_board if relays else self._id)
        self._rows = description.get("eeg_channels") or description.get("eog_channels")
        if not self._rows:
            raise InputError(f"The board {name} has no EEG channels. Choose another.")
        self._time_row = description["timestamp_channel"]
        names = description.get("eeg_names", "").split(",")
        self.channels = renamed(
            names if len(names) == len(self._rows) and all(names) else numbered(len(self._rows)), options.read.channels
        )
        self.rate_hz = float(options.read.rate_hz or description["sampling_rate"])
        self._factor = MICROVOLTS[chosen_unit(options.read.unit or "uV")]

    def open(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + self._options.board_wait_s
        for attempt in count():
            try:
                self._start()
                return
            except BrainFlowError as error:
                self.close()
                if time.monotonic() >= deadline:
                    raise InputError(
                        f"Cannot open {self.name}: {error}. Check that it is on and free, and its options, "
                        "as in brainflow:cyton,serial_port=COM3 or brainflow:playback,file=PATH,master_board=cyton."
                    ) from error
                if not attempt:
                    log.info("Waiting for %s, which says: %s...", self.name, error)
            if stop.wait(RETRY_S):
                raise KeyboardInterrupt

    def _start(self) -> None:
        # One BoardShim for good: when a second one is collected, it releases the first one's session.
        self._board = self._board or BoardShim(self._id, self._parameters)
        self._heard = time.monotonic()
        self._board.prepare_session()
        for command in self._commands:
            self._board.config_board(command)
        self._board.start_stream()
        self._heard = time.monotonic()

    def read(self) -> Chunk | None:
        assert self._board
        time.sleep(POLL_S)
        with suppress(BrainFlowError):
            if (data := self._board.get_board_data()).shape[1]:
                self._heard = time.monotonic()
                return Chunk(np.multiply(data[self._rows].T, self._factor, order="C"), data[self._time_row])
        if self._id != BOARDS["playback"] and time.monotonic() - self._heard > RESTART_AFTER_S:
            self.close()
            with suppress(BrainFlowError):
                self._start()
                log.info("Reconnected to %s.", self.name)
        return None

    def close(self) -> None:
        if self._board and self._board.is_prepared():
            with suppress(BrainFlowError):
                self._board.release_session()
