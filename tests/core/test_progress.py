from itertools import count

from core.parallel import spread_out
from core.progress import watching


def test_finished_tasks_move_progress_within_a_stage_and_it_never_falls(monkeypatch):
    monkeypatch.setattr("core.progress.monotonic", count(10).__next__)
    seen = []
    with watching(lambda stage, fraction: seen.append(fraction)) as progress:
        progress("learning", 0.2)
        assert spread_out(abs, [(-i,) for i in range(30)]) == list(range(30))
        progress("decoding", 0.21)
    spread_out(abs, [(1,), (2,)])
    assert seen == sorted(seen) and len(set(seen)) == 31 and seen[-1] < 0.25
