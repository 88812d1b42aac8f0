"""On the public Bonn data."""

import json

from tests.support.commands import cli
from tests.support.places import shared


def test_bonn_accuracies_are_reached(capsys, tmp_path):
    code, out, _ = cli(capsys, "study", "bonn", shared("bonn"), "--json", "--runs=2", "--plot", tmp_path / "bonn.png")
    accuracy = json.loads(out)["accuracy"]
    assert code == 0
    assert accuracy["amskf-nnrw"] >= 0.97
    assert accuracy["srs-sfs-lssvm"] >= 0.99
