import os
import subprocess
import sys
from pathlib import Path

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


KERNELS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from romkernels.support.compiled import compiled

@compiled
def outer(x):
    return 2 * middle(x)

@compiled
def middle(x):
    return inner(x) + inner(0)

@compiled
def inner(x):
    return x + 1

def call(kernel):
    barrier.wait()
    return kernel(19)

assert "numba" not in sys.modules
sys.setswitchinterval(1e-5)
kernels, barrier = [outer, middle, inner], Barrier(9)
assert list(ThreadPoolExecutor(9).map(call, 3 * kernels)) == 3 * [42, 21, 20]
assert kernels == [outer, middle, inner]
print(sum(outer.dispatcher().stats.cache_hits.values()))
"""


def run_program(path, text=None):
    if text:
        path.write_text(text)
    root = Path(__file__).parents[2]
    env = os.environ | {"NUMBA_CACHE_DIR": str(path.parent / "cache"), "PYTHONPATH": str(root)}
    done = subprocess.run(
        [sys.executable, path], env=env, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.strip()


def test_threads_can_start_kernels_that_call_each_other_on_a_cold_cache_and_a_warm_one(tmp_path):
    assert run_program(tmp_path / "kernels.py", KERNELS) == "0"
    assert run_program(tmp_path / "kernels.py") == "1"


ONE_WINDOW = """
import sys
import romkernels
from tests.markets import make_returns

romkernels.latest_var(make_returns(600, 4))
print("numba" in sys.modules)
"""


def test_one_window_of_the_default_model_does_not_load_numba(tmp_path):
    assert run_program(tmp_path / "window.py", ONE_WINDOW) == "False"
