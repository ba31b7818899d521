"""`python -m selfplay.farm KEY=VALUE...`"""

import sys

from kata_lightning.cli import main

if __name__ == "__main__":
    sys.exit(main(["farm", *sys.argv[1:]]))
