"""Writes XDF files."""

import struct


def write_xdf(path, times, signal, copies=1, rate=256, marker_s=2.0, markers=()):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def stream(number, name, kind, width, rate, form, samples):
        channels = "".join(
            f"<channel><label>{label}</label><unit>volts</unit></channel>" for label in ("F9", "C3", "C4")
        )
        xml = f"<info><name>{name}</name><type>{kind}</type><channel_count>{width}</channel_count><nominal_srate>{rate}"
        xml += f"</nominal_srate><channel_format>{form}</channel_format>"
        xml += f"<desc><channels>{channels}</channels></desc></info>"
        body = b"".join(b"\x08" + struct.pack("<d", 500 + time_s) + value for time_s, value in samples)
        prefix = struct.pack("<I", number)
        return chunk(2, prefix + xml.encode()) + chunk(3, prefix + b"\x04" + struct.pack("<I", len(samples)) + body)

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for copy in range(1, copies + 1):
        rows = [(time_s, (copy * 1e-6 * row).tobytes()) for time_s, row in zip(times, signal, strict=True)]
        content += stream(copy, f"amp{copy}", "EEG", 3, rate, "double64", rows)
    if markers:
        codes = [(marker.onset_s, struct.pack("<i", int(marker.name))) for marker in markers]
        path.write_bytes(content + stream(9, "cues", "Markers", 1, 0, "int32", codes))
    else:
        path.write_bytes(content + stream(9, "cues", "Markers", 1, 0, "string", [(marker_s, b"\x01\x017")]))
