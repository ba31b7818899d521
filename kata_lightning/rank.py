"""`python -m kata_lightning.rank RUN`: what the supervisor starts for each rank of the trainer."""

import sys

from kata_lightning.errors import exit_status
from kata_lightning.run.lifeline import listen_for_stop


def main() -> None:
    stop = listen_for_stop()
    # Imported only now: it takes seconds, in which the supervisor might stop or die.
    from kata_lightning.fit import Training
    from kata_lightning.run.directory import Run

    run = Run.open(sys.argv[1])
    Training(run, run.config(), stop).fit()


if __name__ == "__main__":
    sys.exit(exit_status(main))
