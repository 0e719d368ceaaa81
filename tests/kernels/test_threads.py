from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from romkernels.threads import serial_blas


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def limited():
    with serial_blas():
        return counts()


def test_any_thread_can_hold_blas_to_one_thread_after_another_has():
    assert limited() == {1}
    usual = counts()
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {1}
    assert counts() == usual
