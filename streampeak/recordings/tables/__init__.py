"""Rows and columns, from text or an array, as a recording.

`text_layout` finds a text file's header and delimiter, and `text_rows` parses its numbers. `column_roles` and
`device_columns` say what each column is, and `to_recording` puts all of that together.
"""
