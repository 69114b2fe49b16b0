"""treeten beside other threads, forks and files."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest

import treeten


def run_program(text):
    program = "import numpy as np, treeten\n" + textwrap.dedent(text)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


def command(*arguments, **keywords):
    call = [sys.executable, "-m", "treeten", *map(str, arguments)]
    return subprocess.run(call, stderr=subprocess.PIPE, text=True, **keywords)


@pytest.mark.parametrize("progress", ["False", "lambda *_: True"])
def test_python_exits_while_a_daemon_thread_works(progress):
    run_program(f"""
        import threading, time
        x = np.random.default_rng(0).uniform(size=(3000, 6))
        def work():
            while True:
                treeten.fit(x, np.sin(x.sum(axis=1)), progress={progress})
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.3)
    """)


def test_a_fork_works_after_another_library_has_used_threads():
    run_program("""
        import ctypes, os
        region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(region, None, 2, 0)
        if os.fork() == 0:
            x = np.random.default_rng(0).uniform(size=(20000, 3))
            f = treeten.fit(x, x.sum(axis=1), progress=False)
            os._exit(int(abs(f([0.5] * 3)[0] - 1.5) > 1e-6))
        assert os.wait()[1] == 0
    """)


def test_an_output_keeps_a_log_and_never_replaces_an_input(tmp_path):
    table, log = tmp_path / "table.csv", tmp_path / "log"
    text = "x,y\n" + "".join(f"{i},{i * i}\n" for i in range(30))
    table.write_text(text)
    log.write_text("earlier\n")
    with log.open("a") as end:
        assert command("fit", table, "-o", "/dev/stdout", stdout=end).returncode == 0
    assert log.read_bytes().startswith(b"earlier\n")
    (tmp_path / "link").symlink_to(table)
    assert command("fit", table, "-o", tmp_path / "link").returncode == 2
    assert table.read_text() == text


def test_the_header_that_pandas_gives_one_column_is_no_row(tmp_path):
    (tmp_path / "table.csv").write_text("0\n0.25\n0.5\n0.75\n")
    with pytest.raises(treeten.InputError, match="pandas"):
        treeten.read_table(tmp_path / "table.csv")


def test_info_describes_networks_and_operators(tmp_path):
    tree = treeten.Tree("(left,right)")
    treeten.TreeNetwork.product(tree, [[1, 0]] * 2).save(tmp_path / "network.npz")
    treeten.operator(tree, 2, [(1.0, {"left": np.eye(2)})]).save(tmp_path / "operator.npz")
    for kind in ("network", "operator"):
        printed = command("info", tmp_path / f"{kind}.npz", stdout=subprocess.PIPE).stdout
        assert kind in printed
        assert "left" in printed
