"""What used to work and now differs: python scripts/compare_with_release.py SHARED [--release COMMIT]

Run it before a release. It gives every recording and file under SHARED to the last released commit and to the working
tree, through the command line alone, and lists each result that has changed. It exits with 1 if something that worked
now fails, or a file is read differently. Events, actions and verdicts change with every retraining, so those are only
listed, for a person to judge.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

LAST_RELEASE = "6e79a8a"
ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("recordings", "formats", "troubled")
NOT_RECORDINGS = (".json", ".md", ".tsv")
PLAYED_S = 60  # Of each recording, through a controller.
Result = dict[str, Any]
"""A command's exit `code`, and its standard output as `out`, or else its last message."""


def commands(shared: Path, scratch: Path, *, calibrates: bool) -> Iterator[tuple[str, list[str]]]:
    """A name for each run, and its arguments."""
    paths = sorted(path for folder in FOLDERS for path in (shared / folder).rglob("*") if path.is_file())
    for path in paths:
        if path.suffix not in NOT_RECORDINGS or not path.is_relative_to(shared / "recordings"):
            yield f"info {path.relative_to(shared)}", ["info", str(path), "--json"]
            yield f"markers {path.relative_to(shared)}", ["info", str(path), "--markers"]
    folder = shared / "recordings"
    for case in json.loads((folder / "cases.json").read_text()):
        traces = [f"--{role}={case[role]}" for role in ("blink", "gaze") if role in case]
        for name in case["test"]:
            title = " ".join([name, *traces])
            yield f"detect {title}", ["detect", str(folder / name), "--format=jsonl", *traces]
            played = [f"--source=file:{folder / name}", "--speed=max", f"--seconds={PLAYED_S}", "--to=jsonl", *traces]
            for mode in ("drive", "cursor"):
                yield f"{mode} {title}", [mode, *played]
        if calibrates and case["calibrate"]:
            files = [str(folder / name) for name in case["calibrate"]]
            title = " ".join([case["calibrate"][0], *traces])
            yield f"calibrate {title}", ["calibrate", *files, *traces, "--json", f"--out={scratch / 'model.npz'}"]


def observe(shared: Path, *, calibrates: bool) -> dict[str, Result]:
    """With whichever streampeak this process finds."""
    from streampeak.cli import main

    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, arguments in dict(commands(shared, Path(scratch), calibrates=calibrates)).items():
            out = io.StringIO()
            messages = io.StringIO()
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(messages):
                try:
                    code = main(arguments)
                except Exception as error:
                    code = 1
                    print(repr(error), file=messages)
            last_message = messages.getvalue().strip().rpartition("\n")[2]
            results[name] = {"code": code, "out": last_message if code else out.getvalue()}
    return results


def observe_in(tree: Path) -> dict[str, Result]:
    command = [sys.executable, __file__, *sys.argv[1:], "--observe"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tree)}, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def changed_fields(before: Any, now: Any, where: str = "") -> Iterator[str]:
    """A field that has been added is no change."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before:
            yield from changed_fields(before[key], now.get(key), f"{where} {key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for number, pair in enumerate(zip(before, now, strict=True), 1):
            yield from changed_fields(*pair, f"{where} {number}")
    elif before != now:
        yield f"{where.strip()}: {str(before)[:40]} -> {str(now)[:40]}"


def difference(name: str, before: Result, now: Result) -> str | None:
    """In a few words. None if it is the same, or did not work before."""
    if before["code"] or before == now:
        return None
    if now["code"]:
        return f"now fails: {now['out']}"
    if name.startswith("info"):
        return "; ".join(list(changed_fields(json.loads(before["out"]), json.loads(now["out"])))[:3]) or None
    if name.startswith("calibrate"):
        verdicts = [json.loads(result["out"])["verdict"] for result in (before, now)]
        return " -> ".join(verdicts) if verdicts[0] != verdicts[1] else None
    old, new = (Counter(result["out"].splitlines()) for result in (before, now))
    return f"{(old - new).total()} of {old.total()} lines gone, {(new - old).total()} new"


def exported(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--release", default=LAST_RELEASE, help="A commit, or a folder that holds a checkout.")
    parser.add_argument("--no-calibration", action="store_true", help="Leave out the slowest part.")
    parser.add_argument("--observe", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.observe:
        print(json.dumps(observe(given.shared.resolve(), calibrates=not given.no_calibration)))
        return 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        release = Path(given.release) if Path(given.release).is_dir() else exported(given.release, Path(folder))
        before, now = pool.map(observe_in, (release.resolve(), ROOT))
    differences = {name: words for name in before if (words := difference(name, before[name], now[name]))}
    for name, words in differences.items():
        print(f"{name}: {words}")
    broken = [name for name in differences if now[name]["code"] or name.startswith(("info", "markers"))]
    worked = sum(not result["code"] for result in before.values())
    print(f"Of {worked} runs that worked, {len(differences)} differ. {len(broken)} fail or read a file differently.")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
