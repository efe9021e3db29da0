"""Starts one node: `python -m coop_localization.ros ROLE SITE [NAME] [--set KEY=VALUE]`."""

import contextlib
import importlib
import os
import signal
import sys


def start(role: str) -> None:
    # Until the node takes signals over it has nothing to clean up, so Ctrl-C may just end it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The matrices are tiny, so BLAS threads only contend. This must precede NumPy's import.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # Each belief wakes a dozen nodes. As batch tasks, these let its sender finish first.
    if role in ("agent", "visualizer"):
        with contextlib.suppress(AttributeError, OSError):  # only Linux has the policy
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    importlib.import_module(f"coop_localization.ros.{role}_node").main()


if __name__ == "__main__":
    start(sys.argv.pop(1))
