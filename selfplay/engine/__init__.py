"""The GTP engine and game analysis."""
