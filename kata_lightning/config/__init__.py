"""The typed config, and how a command line becomes one."""
