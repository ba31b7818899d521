"""A GTP engine that answers `genmove` as its argument says."""

import sys
import time

for line in sys.stdin:
    if line.startswith("genmove") and sys.argv[1] == "crash":
        sys.exit(1)
    if line.startswith("genmove") and sys.argv[1] == "hang":
        time.sleep(600)
    print(f"= {sys.argv[1] * line.startswith('genmove')}\n", flush=True)
