import time

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.data_filter import DataFilter

from streampeak.acquisition.boards import _parameters
from streampeak.acquisition.source import make_source
from streampeak.recordings import ReadOptions
from tests.support.commands import cli, wait_for
from tests.support.real_time import real_time
from tests.support.senders import listening
from tests.support.signals import kinds, performed


@real_time
def test_playback_board_gives_the_gestures_and_then_a_lost_signal(tmp_path):
    samples = performed([(1.5, "blink"), (2.2, "look_left")], 3).read()
    rows = np.zeros((BoardShim.get_num_rows(BoardIds.MUSE_2_BOARD), len(samples)))
    rows[1:5] = samples.T[[0, 1, 2, 2]]
    rows[BoardShim.get_timestamp_channel(BoardIds.MUSE_2_BOARD)] = 1.7e9 + np.arange(768) / 256
    DataFilter.write_file(rows, str(tmp_path / "dump.csv"), "w")
    spec = f"brainflow:playback,file={tmp_path / 'dump.csv'},master_board=muse_2"
    with listening(spec, read=ReadOptions(channels=("F9", "C3", "C4"))) as (_, events):
        wait_for(lambda: "signal_lost" in kinds(events))
    assert kinds(events) == ["blink", "look_left", "signal_lost"]


@pytest.mark.parametrize(
    ("arguments", "code"), [(["--seconds=0.5"], 0), (["--blink=nope"], 2), (["--record=/no/such/r.bdf"], 2)]
)
def test_the_board_is_released_on_every_way_out(capsys, arguments, code):
    witness = BoardShim(BoardIds.SYNTHETIC_BOARD, BrainFlowInputParams())
    assert cli(capsys, "run", "--source=brainflow:synthetic", *arguments)[0] == code
    assert not witness.is_prepared()


@real_time
def test_a_board_that_goes_silent_is_reopened(monkeypatch):
    monkeypatch.setattr("streampeak.acquisition.boards.RESTART_AFTER_S", 0.5)
    with listening("brainflow:synthetic", blink="Fz") as (live, events):
        wait_for(lambda: live.time_s > 0.7)
        live.source._board.stop_stream()
        began = time.monotonic()
        before_s = live.time_s
        wait_for(lambda: "signal_ok" in kinds(events))
        assert live.time_s - before_s == pytest.approx(time.monotonic() - began, abs=0.2)
    assert [event.kind for event in events if not event.is_gesture] == ["signal_lost", "signal_ok"]


def test_every_connection_option_is_reachable():
    defaults = vars(BrainFlowInputParams())
    parameters, commands = _parameters([f"{key}=1" for key in defaults] + ["config=x1060110X"])
    assert vars(parameters) == {key: type(value)(1) for key, value in defaults.items()}
    assert commands == ["x1060110X"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("nope", "no BrainFlow board"),
        ("synthetic,port=3", "serial_port"),
        ("synthetic,ip_port=x", "whole number"),
        ("playback,file=x", "master_board"),
        ("playback,file=missing.csv,master_board=cyton", "Cannot open"),
    ],
)
def test_a_wrong_board_or_option_is_named(capsys, spec, message):
    code, _, err = cli(capsys, "run", f"--source=brainflow:{spec}")
    assert code == 2
    assert message in err


@pytest.mark.parametrize(("master", "is_person"), [("synthetic", False), ("cyton", True)])
def test_a_relayed_synthetic_board_is_no_person(master, is_person):
    assert make_source(f"brainflow:streaming,master_board={master}").is_person == is_person  # It is never opened.
