import subprocess
import sys

SWALLOWED = """
import signal
from patchswarm.cli.interrupts import hear_interrupts
from patchswarm.cli.output import progress_bar

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

hear_interrupts()
with progress_bar("Running", 1) as advance:
    Finalised()
    print("lost")
    advance(0.1)
    print("went on")
"""


def test_an_interrupt_that_a_finaliser_swallows_still_ends_the_work():
    command = [sys.executable, "-c", SWALLOWED]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.stdout == "lost\n" and done.stderr.endswith("KeyboardInterrupt\n")
