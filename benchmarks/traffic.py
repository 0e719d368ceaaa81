"""Run a romflow command, and then print what its cluster cost.

That is the seconds in all and those spent waiting for workers, and the pickled bytes of the shared
series and of the batches.
"""

import pickle
import time
from collections import Counter
from contextlib import suppress

START, TOTALS = time.perf_counter(), Counter()


def count_bytes(kind):
    create = kind.__init__

    def counted(self, *arguments):
        create(self, *arguments)
        TOTALS[kind.__name__] += len(pickle.dumps(self))

    kind.__init__ = counted


def count_seconds(module, name):
    work = getattr(module, name)

    def counted(*arguments):
        start = time.perf_counter()
        result = work(*arguments)
        TOTALS[name] += time.perf_counter() - start
        return result

    setattr(module, name, counted)


if __name__ == "__main__":
    from flows.cli import main
    from flows.scheduler import cluster, fan_out
    from romflow.runs.batches import Batch

    count_bytes(Batch)
    count_bytes(cluster._SharedReturns)
    count_seconds(fan_out, "_collect")
    count_seconds(fan_out, "_write")
    with suppress(SystemExit):
        main()
    waiting = TOTALS["_collect"] - TOTALS["_write"]
    print(time.perf_counter() - START, waiting, TOTALS["_SharedReturns"], TOTALS["Batch"])
