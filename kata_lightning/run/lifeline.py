"""How a process learns that it should stop, and how it avoids outliving its parent."""

import os
import signal
import threading
from collections.abc import Callable

# Set for the supervisor's children, whose standard input is a pipe that it holds open.
SUPERVISED = "KATA_SUPERVISED"
# The file through which the ranks of one machine find each other. torch's usual way, a TCP store,
# listens on every interface and asks DNS for names.
RENDEZVOUS = "KATA_RENDEZVOUS"
# The environment of a child that computes on one core.
ONE_CORE = {
    "OMP_NUM_THREADS": "1",  # a thread pool would only spin
    # Or glibc returns every tensor to the system, and each step faults its pages in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
}
MAX_CRASHES = 8  # in a row, with no progress between them


def ending_of(status: int | None) -> str:
    return f"killed by signal {-status}" if status and status < 0 else f"exit status {status}"


def is_supervised() -> bool:
    return SUPERVISED in os.environ


def stop_on_signals(stop: threading.Event) -> Callable[[], object]:
    """Returns a function that puts the old handlers back."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    return lambda: [signal.signal(*pair) for pair in before.items()]


def exit_after(wait_for_parent: Callable[[], object]) -> None:
    """Exits at once, without cleaning up: every file is safe at every moment."""

    def watch() -> None:
        wait_for_parent()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def listen_for_stop() -> threading.Event:
    stop = threading.Event()
    stop_on_signals(stop)
    if is_supervised():
        exit_after(lambda: os.read(0, 1))
    return stop
