import os
import subprocess
import sys

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from romkernels.support.threads import serial_blas

def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

def limited():
    with serial_blas():
        return counts()

assert limited() == {1}
usual = counts()
assert ThreadPoolExecutor(1).submit(limited).result() == {1}
assert counts() == usual
"""


def test_any_thread_can_hold_blas_to_one_thread_after_another_has():
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


KERNEL = """
import sys
from romkernels.support.compiled import compiled

outer = compiled(lambda x: 2 * inner(x))
inner = compiled(lambda x: x + 1)
waiting, seen = (outer, inner), set()
sys.setprofile(lambda *_: seen.add((outer is waiting[0], inner is waiting[1])))
assert outer(20) == 42
sys.setprofile(None)
assert seen == {(True, True), (False, False)}, seen
"""


def test_no_thread_can_find_a_kernel_loaded_before_those_that_it_calls(tmp_path):
    """The profiler looks in at every call, as another thread might."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    done = subprocess.run([sys.executable, tmp_path / "kernel.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
