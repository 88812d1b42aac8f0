"""The guided calibration session, apart from how it is shown."""
