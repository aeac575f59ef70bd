import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from mvpois_cli.output.formats.cores import Cores
from tests.output.formats.writing import save


def test_no_more_are_held_than_there_are():
    cores, held, totals = Cores(4), [], []

    def hold(count):
        with cores.taken(count):
            held.append(count)
            time.sleep(0.001)
            totals.append(sum(held.copy()))
            held.remove(count)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(hold, [1, 1, 2, 1, 4, 3] * 20))
    assert max(totals) == 4


def test_zstd_and_the_workers_take_turns_on_one_thread(model, monkeypatch):
    taken, holders, seen = Cores.taken, [], set()

    @contextlib.contextmanager
    def watched(cores, count=1):
        with taken(cores, count):
            holders.append(count)
            yield
            seen.add((threading.current_thread() is threading.main_thread(), sum(holders)))
            holders.pop()

    monkeypatch.setattr(Cores, "taken", watched)
    save(model, "a.csv.zst", 400_000, threads=1)
    assert seen == {(True, 1), (False, 1)}
