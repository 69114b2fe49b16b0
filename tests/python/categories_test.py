"""Repeated rows, labels and totals, and what a fit remembers of its data."""

import pickle
import unicodedata

import numpy as np
import pandas as pd
import pytest

import treeten


def test_equal_rows_keep_their_frequencies():
    random = np.random.default_rng(0)
    x = np.repeat(random.uniform(size=(100, 2)), 100, axis=0)
    rate = 0.05 + 0.2 * x[:, 0]
    f = treeten.fit(x, random.uniform(size=len(x)) < rate)
    assert np.linalg.norm(f(x) - rate) < 0.15 * np.linalg.norm(rate)
    assert f.summary["validation_rmse"] == pytest.approx(np.sqrt(np.mean(rate - rate**2)), rel=0.1)


def test_a_large_constant_in_the_target_changes_nothing_else():
    x = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    y = x[:, 0] * x[:, 1] + x[:, 2]
    assert treeten.fit(x, y + 1e9)(x) - 1e9 == pytest.approx(y, abs=1e-4)


def test_a_numbered_category_goes_by_its_numbers():
    random = np.random.default_rng(0)
    hours = 3 * random.integers(1, 9, 400)
    f = treeten.fit(pd.DataFrame({"hour": pd.Categorical(hours), "x": random.random(400)}), hours)
    assert f([[3, 0.5], [24, 0.5]]) == pytest.approx([3, 24])
    assert f.fix({"hour": 6})([0.5]) == pytest.approx(6)
    assert f.maximum()[1][0] == 24
    with pytest.raises(treeten.InputError, match="has not seen"):
        f([[1, 0.5]])


@pytest.mark.parametrize("mark", ["?", "NA", "#N/A", "null"])
def test_the_marks_of_gaps_are_those_of_the_command(mark):
    power = np.random.default_rng(0).integers(50, 140, 200)
    frame = pd.DataFrame({"power": [mark] * 6 + list(map(str, power[6:]))})
    assert treeten.fit(frame, power, drop_missing=True)([[99.5]]) == pytest.approx([99.5])


def test_labels_are_one_in_any_unicode_form_and_refused_in_two_cases():
    forms = [unicodedata.normalize(form, "Zürich") for form in ("NFC", "NFD")]
    towns = np.tile([*forms, "Bern"], 30)
    frame = pd.DataFrame({"town": towns, "x": np.linspace(0, 1, 90)})
    f = treeten.fit(frame, towns == "Bern")
    assert f.space.bases[0].labels == ["Bern", forms[0]]
    with pytest.raises(treeten.InputError, match="letter case"):
        treeten.fit(frame.replace(forms[1], "ZÜRICH"), towns == "Bern")


@pytest.mark.parametrize("label", ["Total", "Yhteensä"])
def test_a_row_of_totals_is_refused(label):
    sales = np.random.default_rng(0).uniform(1, 2, 60)
    frame = pd.DataFrame({"shop": ["a", "b"] * 30 + [label], "sales": [*sales, sales.sum()]})
    with pytest.raises(treeten.InputError, match="total"):
        treeten.fit(frame, np.arange(61.0) % 7)


def test_a_fit_has_the_moments_of_its_data_and_warns_beyond_them():
    x = np.random.default_rng(0).exponential(size=(800, 2)) * [1, 0.5]
    f = pickle.loads(pickle.dumps(treeten.fit(x, x[:, 0] + x[:, 1] ** 2)))
    parts = np.array([x[:, 0].var(), (x[:, 1] ** 2).var()])
    assert f.mean() == pytest.approx(x[:, 0].mean() + (x[:, 1] ** 2).mean())
    assert (2 * f + 1).truncate(1e-9).convert("train").variance() == pytest.approx(4 * parts.sum())
    assert (f * f).mean() == pytest.approx(parts.sum() + f.mean() ** 2)
    assert f.sobol_indices()[0] == pytest.approx(parts / parts.sum())
    assert f.without_data().mean() > 2 * f.mean()
    with pytest.warns(RuntimeWarning, match="extrapolated"):
        f([[100, 0.5]])
