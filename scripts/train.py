"""Learns Go from nothing: `python scripts/train.py [-m] KEY=VALUE...`, or `--help`."""

import sys

from kata_lightning.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
