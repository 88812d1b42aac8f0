"""Any table of text: CSV, TSV, a serial log, or a vendor's export."""

from pathlib import Path

from streampeak.recordings.recording import ReadOptions, Recording
from streampeak.recordings.tables.channels_in_rows import has_channels_in_rows, read_channels_in_rows
from streampeak.recordings.tables.text_layout import read_layout
from streampeak.recordings.tables.to_recording import recording_from_table


def read_table(path: Path, options: ReadOptions) -> Recording:
    table = (
        read_channels_in_rows(path) if has_channels_in_rows(path) else read_layout(path, len(options.channels or ()))
    )
    return recording_from_table(table, options)
