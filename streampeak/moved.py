"""Keeps the import paths of earlier releases working. Nothing in the package uses them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "acquisition.brainflow_library": "core.brainflow_library",
    "acquisition.liblsl": "core.liblsl",
    "acquisition.lsl_config": "core.lsl_config",
    "acquisition.person": "simulation.person",
    "cli.console": "cli.terminal.console",
    "cli.demo": "cli.commands.demo",
    "cli.doctor": "cli.commands.doctor",
    "cli.files": "cli.commands.files",
    "cli.guided": "cli.commands.record",
    "cli.live": "cli.commands.live",
    "cli.network": "cli.commands.network",
    "cli.signals": "cli.terminal.signals",
    "cli.studies": "cli.commands.studies",
    "cli.training": "cli.commands.calibrate",
    "compiler": "detection.jit",
    "control.actions": "core.actions",
    "detection.classifiers": "detection.two_class",
    "errors": "core.errors",
    "events": "core.events",
    "gui.puppet": "gui.simulator_keys",
    "gui.scenery": "gui.overlay_layout",
    "guided.sitting": "guided.calibration_session",
    "model_file": "detection.model_file",
    "paths": "core.paths",
    "practice.clicker": "practice.simulated_cursor_user",
    "practice.errands": "practice.cursor_tasks",
    "practice.hookup": "practice.practice_session",
    "practice.pilots": "practice.simulated_user",
    "recordings.arrays": "recordings.formats.matlab",
    "recordings.bci2000": "recordings.formats.bci2000",
    "recordings.brainvision": "recordings.formats.brainvision",
    "recordings.cells": "recordings.tables.cell_values",
    "recordings.clock": "recordings.time_axis",
    "recordings.columns": "recordings.tables.column_roles",
    "recordings.devices": "recordings.tables.device_columns",
    "recordings.edf": "recordings.formats.edf",
    "recordings.grecorder": "recordings.formats.grecorder",
    "recordings.names": "recordings.channel_names",
    "recordings.openbci_card": "recordings.formats.openbci_card",
    "recordings.repeats": "recordings.tables.repeated_rows",
    "recordings.sheet": "recordings.tables.table",
    "recordings.sideways": "recordings.tables.channels_in_rows",
    "recordings.spill": "recordings.disk_buffer",
    "recordings.table": "recordings.tables.text_layout",
    "recordings.tabular": "recordings.tables.to_recording",
    "recordings.wav": "recordings.formats.wav",
    "recordings.with_mne": "recordings.formats.with_mne",
    "recordings.xdf": "recordings.formats.xdf",
    "sites": "core.sites",
    "text": "core.text",
    "training.habits": "training.gesture_sizes",
    "training.material": "training.dataset",
    "training.material.augment": "training.dataset.augment",
    "training.material.examples": "training.dataset.examples",
    "training.material.labels": "training.dataset.labels",
    "training.material.steering": "training.dataset.cursor_looks",
    "training.material.takes": "training.dataset.segments",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`. An old path gives the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "streampeak" or old not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        sys.modules[module.__name__] = import_module(f"streampeak.{MOVED[old]}")
