"""`--record`: what is saved, and what survives."""

import signal

import mne
import numpy as np
import pytest

from streampeak.recordings import Label, open_recording
from streampeak.recordings.writer import Writer
from tests.support.commands import cli, json_lines, read_until, running
from tests.support.real_time import real_time
from tests.support.signals import kinds


def written(path, samples, rate_hz=256, labels=()):
    writer = Writer(path, rate_hz, ["F9", "C3", "C4"])
    for chunk in np.array_split(samples, 50):
        writer.write(chunk)
    for label in labels:
        writer.annotate(label)
    writer.close()
    return path


@pytest.mark.parametrize("rate_hz", [256, 250, 173.61])
def test_full_resolution_is_kept_despite_large_offsets(tmp_path, simulated, rate_hz):
    samples = simulated.read(stop=1001) + [700_000, -700_000, 0]
    labels = [Label(number / 20, 0.5, f"cue {number}") for number in range(60)]
    path = written(tmp_path / "r.bdf", samples, rate_hz, labels)
    ours = open_recording(path)
    raw = mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(ours.read(), samples, atol=0.016, rtol=0)
    np.testing.assert_allclose(raw.get_data(stop=1001).T * 1e6, samples, atol=0.016, rtol=0)
    assert ours.rate_hz == raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-5)
    assert list(ours.labels) == labels
    assert {label.name for label in labels} <= set(raw.annotations.description)


def test_missing_samples_come_back_as_missing(tmp_path, simulated):
    samples = simulated.read(stop=1024)
    samples[:3] = np.nan
    samples[500:600, 1] = np.nan
    samples[700] = np.inf
    recording = open_recording(written(tmp_path / "r.bdf", samples))
    np.testing.assert_array_equal(np.isnan(recording.read()), ~np.isfinite(samples))
    assert {label.name for label in recording.labels} == {"BAD_missing"}


def test_an_offset_beyond_the_range_goes_on_in_a_second_file(tmp_path, simulated):
    samples = simulated.read(stop=2048)
    samples[1024:, 0] += 600_000
    written(tmp_path / "r.bdf", samples)
    joined = np.vstack([open_recording(tmp_path / name).read() for name in ("r.bdf", "r-2.bdf")])
    np.testing.assert_allclose(joined, samples, atol=0.13, rtol=0)


def test_replaying_a_recording_gives_the_events_seen_live(tmp_path, capsys):
    _, live, _ = cli(capsys, "run", "--source=sim", "--speed=max", "--seconds=400", "--record", tmp_path / "r.bdf")
    _, replayed, _ = cli(capsys, "detect", tmp_path / "r.bdf", "--format=jsonl")
    live = json_lines(live)
    replayed = json_lines(replayed)
    assert len(live) > 200
    assert kinds(replayed) == kinds(live)
    assert [event["time"] for event in replayed] == pytest.approx([event["time"] for event in live], abs=0.01)
    assert sorted(label.name for label in open_recording(tmp_path / "r.bdf").labels) == sorted(
        f"detected/{k}" for k in kinds(live)
    )


def test_nothing_is_overwritten_unless_asked(tmp_path, capsys):
    (tmp_path / "r.bdf").write_text("precious")
    arguments = ("run", "--source=sim", "--speed=max", "--seconds=2", "--record", tmp_path / "r.bdf")
    code, _, err = cli(capsys, *arguments)
    assert (code, (tmp_path / "r.bdf").read_text()) == (2, "precious")
    assert "--overwrite" in err
    assert cli(capsys, *arguments, "--overwrite")[0] == 0
    assert open_recording(tmp_path / "r.bdf").duration_s == 2


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@real_time
def test_a_killed_run_leaves_all_but_the_last_two_seconds(tmp_path):
    with running("run", "--source=sim", "--speed=3", "--seconds=60", "--record", tmp_path / "r.bdf") as process:
        last = read_until(process, lambda event: event["time"] > 5)[-1]
    assert mne.io.read_raw(tmp_path / "r.bdf", verbose="error").times[-1] > last["time"] - 2


def test_a_full_disk_keeps_the_recording_and_does_not_stop_detection(tmp_path):
    resource = pytest.importorskip("resource")
    arguments = ("run", "--source=sim", "--speed=max", "--seconds=120", "--record", tmp_path / "r.bdf")
    with running(
        *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    ) as process:
        out, err = process.communicate()
    assert (process.returncode, err.count("Recording stopped")) == (0, 1)
    assert json_lines(out)[-1]["time"] > 110
    assert mne.io.read_raw(tmp_path / "r.bdf", verbose="error").n_times == (100_000 - 1280) // 1056 * 64
