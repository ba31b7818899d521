"""The half that learns from rows. It never imports `selfplay`."""

__version__ = "0.1.0"
