import os
import subprocess
import sys

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from romkernels.threads import serial_blas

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
