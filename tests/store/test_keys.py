from dataclasses import replace

import numpy as np

from romflow.store import entries
from romflow.store.connection import Store
from romflow.store.keys import return_keys, row_keys, weight_keys
from romkernels.frames import cut_windows
from tests.markets import make_prices, make_returns


def window_keys(windows):
    return return_keys(windows) + weight_keys(windows)


def test_a_windows_key_depends_on_its_own_cells_and_on_no_others():
    windows = cut_windows(make_returns(60, 3), None, 20)
    keys = window_keys(windows)
    assert (window_keys(windows[7:30]) == keys[7:30]).all()
    returns, weights = windows.returns.copy(), windows.weights.copy()
    returns[25, 1] = np.nextafter(returns[25, 1], 1)
    weights[33, 2] *= 2
    changed = replace(windows, returns=returns, weights=weights)
    assert np.flatnonzero((window_keys(changed) != keys).all(axis=1)).tolist() == [
        *range(6, 26),
        33,
    ]
    unweighted = return_keys(changed) != return_keys(windows)
    assert np.flatnonzero(unweighted.any(axis=1)).tolist() == [*range(6, 26)]


def test_cells_that_change_places_change_the_key_and_the_sign_of_a_zero_does_not():
    window = cut_windows(make_returns(20, 3), [0.2, 0.3, 0.5], 20)
    window.returns[4, 1] = 0.0
    rows, columns, signed = window.returns[::-1], window.returns[:, ::-1], window.returns.copy()
    signed[4, 1] = -0.0
    others = [replace(window, returns=rows), replace(window, returns=columns)]
    for other in (*others, replace(window, weights=window.weights[:, ::-1])):
        assert (window_keys(other) != window_keys(window)).all()
    assert (window_keys(replace(window, returns=signed)) == window_keys(window)).all()


def test_prices_have_the_keys_that_the_first_format_gave_them(store):
    with store.write() as db:
        stored = db.execute("FROM prices WHERE run_id = (SELECT run_id FROM current)").df()
        keys = row_keys(stored.pivot(index="date", columns="asset", values="price"))
        assert len(keys) == len(make_prices(60, 2))
        assert (entries.find(db, "prices", keys) > 0).all()


def test_an_entry_that_comes_twice_is_stored_once(tmp_path):
    keys = np.array([[1, 1], [1, 2], [1, 1], [3, 3]], np.uint64)
    days = np.arange(4).astype("datetime64[D]").astype("datetime64[us]")
    with Store(tmp_path / "s.duckdb").write() as db:
        ids = entries.put_arrays(db, "transforms", keys, {"as_of": days, "pit": np.arange(4.0)})
        assert ids.tolist() == [1, 2, 1, 3]
        assert entries.fetch(db, "transforms", ids[::-1])["pit"].tolist() == [[3], [0], [1], [0]]
