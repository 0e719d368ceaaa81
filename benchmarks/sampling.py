"""Run a romflow command while sampling where its time goes, and print one label for each sample."""

import sys
import threading
import time
from contextlib import suppress

# The innermost frame that matches decides.
PLACES = {
    "/great_expectations/": "Great Expectations",
    "/romkernels/": "kernels",
    "/romflow/store/": "storage",
    "/romflow/report/": "report",
    "/romflow/": "other romflow code",
    "/expectations/": "other romflow code",
    "/prefect/": "Prefect",
}


def label(frame):
    files = []
    while frame:
        files.append(frame.f_code.co_filename)
        frame = frame.f_back
    if any("importlib._bootstrap" in file for file in files):
        return "imports"
    return next(
        (name for file in files for place, name in PLACES.items() if place in file), "other"
    )


def sample(labels, main_thread):
    last = time.perf_counter()
    while True:
        time.sleep(0.01)
        frames = {thread: label(frame) for thread, frame in sys._current_frames().items()}
        found = frames[main_thread]
        if found == "Prefect" and "kernels" in frames.values():
            found = "kernels"
        # A sample that had to wait for the GIL stands for more time.
        ticks = int((time.perf_counter() - last) / 0.01)
        labels += [found] * ticks
        last += 0.01 * ticks


if __name__ == "__main__":
    labels = []
    threading.Thread(target=sample, args=(labels, threading.get_ident()), daemon=True).start()
    from flows.cli import main

    with suppress(SystemExit):
        main()
    print(",".join(labels))
