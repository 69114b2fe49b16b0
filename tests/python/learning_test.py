import os
import pickle
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score

import treeten

RNG = np.random.default_rng(0)


def smooth(x):
    return np.sin(x[:, 0] * x[:, 2]) + x[:, 1] ** 2


X, UNSEEN = RNG.uniform(-1, 1, (2, 600, 3))


def test_fit_predicts_and_keeps_its_summary():
    f = pickle.loads(pickle.dumps(treeten.fit(X, smooth(X), tolerance=1e-5)))
    assert np.abs(f(UNSEEN) - smooth(UNSEEN)).max() < 1e-3
    assert f.summary["validation_error"] < 1e-4


def test_the_columns_of_a_data_frame_match_by_name():
    frame = pd.DataFrame(X, columns=["p", "q", "r"])
    f = treeten.fit(frame, pd.Series(smooth(X)), tree="(p,q)r", sweeps=10)
    assert np.array_equal(f(frame[["r", "p", "q"]].assign(note="text")), f(X))


def test_compare_finds_the_tree_that_suits_the_function():
    x = RNG.uniform(-1, 1, (1500, 4))
    y = np.sin(2 * x[:, 0] * x[:, 2]) + np.sin(2 * x[:, 1] * x[:, 3])
    apart, together = treeten.compare(x, y, ["binary", treeten.Tree("((x1,x3),(x2,x4))")], rank=3)
    assert together.summary["validation_error"] < apart.summary["validation_error"]


def test_a_callable_is_interpolated_and_its_exception_comes_through():
    space = treeten.FunctionSpace(treeten.Tree.train(3), treeten.legendre(12))
    f = treeten.interpolate(space, smooth, tolerance=1e-8)
    assert np.abs(f(UNSEEN) - smooth(UNSEEN)).max() < 1e-6
    with pytest.raises(ZeroDivisionError):
        treeten.interpolate(space, lambda x: 1 / 0)
    with pytest.raises(treeten.InputError):
        treeten.interpolate(space, lambda x: x[:3, 0])


def test_a_density_keeps_the_correlation_of_its_samples(tmp_path):
    samples = RNG.multivariate_normal([0, 5], [[1, 0.7], [0.7, 1]], 3000)
    treeten.density(samples, rank=6, degree=10).save(tmp_path / "p.npz")
    drawn = treeten.load(tmp_path / "p.npz").sample(5000)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(0.7, abs=0.07)
    assert drawn.mean(axis=0) == pytest.approx([0, 5], abs=0.1)


def test_the_regressor_works_in_cross_validation():
    assert cross_val_score(treeten.Regressor(sweeps=20), X, smooth(X), cv=3).min() > 0.999


def test_errors_name_their_cause():
    with pytest.raises(treeten.InputError, match="row 1"):
        treeten.fit(np.where(X > 0, np.nan, np.inf), smooth(X))
    with pytest.raises(treeten.InputError, match="did you mean 'linear'"):
        treeten.fit(X, smooth(X), tails="liner")
    with pytest.raises(treeten.Cancelled):
        treeten.fit(X, smooth(X), progress=lambda share, message: False)


def test_other_threads_run_during_a_fit_and_ctrl_c_ends_it():
    # A shell starts its background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    started = threading.Event()

    def interrupt():
        started.wait()
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    space = treeten.FunctionSpace(treeten.Tree.binary(3), treeten.legendre(5))
    noise = RNG.standard_normal(len(X))
    with pytest.raises(KeyboardInterrupt):
        started.set()
        treeten.regress(space, X, noise, sweeps=10**9, patience=0, progress=False)
