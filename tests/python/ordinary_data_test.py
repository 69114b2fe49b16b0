"""Ordinary tables, as other programs write them, and data that is awkward but common."""

import csv
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import treeten


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def command(*arguments, **keywords):
    call = [sys.executable, "-m", "treeten", *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, **keywords)


def test_tables_read_back_as_pandas_numpy_and_csv_write_them(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "table"
    for _ in range(300):
        rows, width = random.integers(1, 9), random.integers(1, 5)
        values = random.normal(size=(rows, width)) * 10.0 ** random.integers(-8, 8, width)
        delimiter = str(random.choice([",", ";", "\t", "|", " "]))
        plain = ["a", "b2", "größe", "d_x"]
        odd = ["rain (mm)", 'pipe 5"', "x,y", "p;q", "n|m", "no. #"]
        names = [str(name) for name in random.choice(plain + odd, width, replace=False)]
        writer = random.integers(3) if width > 1 or delimiter != " " else 2
        if writer == 0:
            decimal = "," if delimiter == ";" and width > 1 and random.integers(2) else "."
            index = bool(random.integers(2)) and delimiter != " "
            frame = pd.DataFrame(values, columns=names)
            frame.to_csv(path, sep=delimiter, decimal=decimal, index=index)
        elif writer == 1:
            quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
            with path.open("w", newline="") as file:
                lines = csv.writer(file, delimiter=delimiter, quoting=int(quoting))
                lines.writerows([names, *values.tolist()])
        else:
            names = plain[:width]
            np.savetxt(path, values, delimiter=delimiter, header=delimiter.join(names))
        found = treeten.read_table(path)
        assert found[0] == names, path.read_text()
        assert np.array_equal(found[1], values), path.read_text()


def survey(rows=200):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=rows)})
    table["soil"] = random.choice(["clay", "=loam", "sand, fine"], rows)
    table["rain"] = random.uniform(0, 1, rows)
    return table, table.rain * table.soil.map({"clay": 1.0, "=loam": 3.0, "sand, fine": 2.0})


def test_frames_have_categories_gaps_and_names():
    table, crop = survey()
    with pytest.raises(treeten.InputError, match="'day'.*dates"):
        treeten.fit(table, crop)
    with pytest.warns(RuntimeWarning, match="4 of 200 rows"):
        holed = table.assign(rain=table.rain.mask(table.index % 50 == 7))
        f = pickle.loads(pickle.dumps(treeten.fit(holed, crop, ignore=["day"], drop_missing=True)))
    assert rms(f(table.rename(columns=str.upper)) - crop) < 1e-6
    assert f(pd.Series({"rain": 0.5, "soil": "clay"})) == pytest.approx(0.5)
    assert f([["=loam", 0.5]]) == pytest.approx(1.5)
    with pytest.raises(treeten.InputError, match="'peat'"):
        f(table.assign(soil="peat"))
    with pytest.raises(treeten.InputError, match="no column 'rain'"):
        f(table[["soil", "day"]])
    with pytest.warns(RuntimeWarning, match="'n' looks like a row number"):
        treeten.fit(table[["rain"]].assign(n=range(200)), crop, sweeps=2)


def test_the_command_draws_categories_from_standard_input(tmp_path):
    model = tmp_path / "model.npz"
    text = survey()[0].to_csv(index=False)
    command("density", "-", "-o", model, "--ignore", "day", "--rank", 2, input=text, check=True)
    drawn = command("sample", model, "-n", 50, check=True).stdout
    assert "'=loam" in drawn and '"sand, fine"' in drawn
    assert command("predict", model, "-", input=drawn).returncode == 0
    assert command("sample", model, "-n", 9, "--given", "soil=clay").stdout.count("clay") == 9
    assert "'peat'" in command("predict", model, "-", input="soil,rain\npeat,0.5\n").stderr


@pytest.mark.parametrize("seed", [1, 5, 11])
def test_a_fit_on_correlated_skewed_columns_reports_its_true_error(seed):
    random = np.random.default_rng(seed)
    cause = random.normal(size=(2300, 1))
    x, y = np.exp(0.6 * cause + 0.2 * random.normal(size=(2300, 10))), 1.0 * (cause[:, 0] > 0)
    f = treeten.fit(x[:300], y[:300])
    assert rms(f(x[300:]) - y[300:]) < 2 * f.summary["validation_rmse"]
    assert np.ptp(f(x[300:])) < 2


def test_a_high_degree_holds_beyond_the_typical_points():
    def bell(x):
        return np.exp(-4 * (x**2).sum(axis=1) + 3 * x[:, 0] * x[:, 1])

    draws = np.random.default_rng(0).normal(0, 0.35, (5100, 3)).clip(-2, 2)
    space = treeten.FunctionSpace(treeten.Tree.train(3), treeten.legendre(50, (-2, 2)))
    f = treeten.interpolate(space, bell, tolerance=1e-4, typical_points=draws[:100])
    assert rms(f(draws[100:]) - bell(draws[100:])) < 1e-3


def test_copies_of_rows_change_nothing_and_a_line_stays_straight():
    random = np.random.default_rng(3)
    x = random.uniform(0, 10, (100, 1))
    y = 3 * x[:, 0] + random.normal(size=100)
    once, thrice = treeten.fit(x, y), treeten.fit(np.repeat(x, 3, axis=0), np.repeat(y, 3))
    assert once([20.0]) == thrice([20.0]) == pytest.approx(60, abs=2)


def test_moments_follow_the_columns_on_request():
    random = np.random.default_rng(0)
    x = np.column_stack([random.choice([-1.0, 1.0], 400), random.exponential(size=400)])
    f = treeten.fit(x, x.sum(axis=1))
    assert f.mean(x) == pytest.approx(x.sum(axis=1).mean())
    assert f.variance(x) == pytest.approx(x.var(axis=0).sum())
    assert f.sobol_indices(x)[1] == pytest.approx(x.var(axis=0) / x.var(axis=0).sum())


@pytest.mark.parametrize("scale", [1e-290, 1e160])
def test_interpolation_finds_a_second_peak_at_any_scale(scale):
    def peaks(x):
        return scale * sum(np.exp(-25 * np.square(x - at).sum(axis=1)) for at in (-0.5, 0.5))

    space = treeten.FunctionSpace(treeten.Tree.train(6), treeten.legendre(50))
    f = treeten.interpolate(space, peaks, tolerance=1e-4, hints=np.full((1, 6), 0.5))
    near = np.random.default_rng(0).normal(-0.5, 0.1, (100, 6))
    assert rms(f(near) / scale - peaks(near) / scale) < 1e-4
    with pytest.warns(RuntimeWarning, match="missed"):
        treeten.interpolate(space, peaks, tolerance=1e-4, rank=1)


def test_densities_allow_unseen_whole_numbers_and_draw_exact_zeros():
    random = np.random.default_rng(0)
    rain = random.exponential(size=2200) * (random.random(2200) < 0.3)
    rows = np.column_stack([random.normal(170, 6, 2200).round(), rain, random.choice([1, 5], 2200)])
    density = pickle.loads(pickle.dumps(treeten.density(rows[:200])))
    assert np.isinf(density.log_density(rows[200:])).mean() < 0.005
    drawn = density.sample(4000)
    assert np.array_equal(drawn[:, 0], drawn[:, 0].round())
    assert set(drawn[:, 2]) == {1, 5}
    assert np.mean(drawn[:, 1] == 0) == pytest.approx(np.mean(rain[:200] == 0), abs=0.03)
    assert density.marginal(["x2"])([0.0]) == pytest.approx(np.mean(rain[:200] == 0), abs=0.03)


def test_saving_keeps_links_modes_and_pipes_and_ignores_the_time_zone(tmp_path):
    f = treeten.TreeFunction.constant(
        treeten.FunctionSpace(treeten.Tree("x"), treeten.legendre(1)), 2
    )
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(0o600)
    link.symlink_to("target")
    f.save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    writer = threading.Thread(
        target=subprocess.run,
        args=([sys.executable, "-c", f"import treeten; treeten.load('{link}').save('{pipe}')"],),
        kwargs={"env": {**os.environ, "TZ": "XXX-9"}},
    )
    writer.start()
    assert pipe.read_bytes() == target.read_bytes()
    writer.join()
    assert pipe.is_fifo()
