"""The half that learns from rows. It never imports `selfplay`."""
