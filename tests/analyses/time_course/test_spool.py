import numpy as np

from hatgsa.analyses.time_course import spool


def test_the_spool_gives_back_every_series_within_its_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "BUDGET", 100)
    data = np.arange(7 * 45.0).reshape(7, 45)
    with (tmp_path / "spool").open("w+b") as file:
        held = spool.Spool(file, 7)
        for batch in np.split(data, [20, 40], axis=1):
            held.append(batch)
        slabs = list(held.slabs())
    assert max(slab.size for slab in slabs) <= 100
    assert np.array_equal(np.vstack(slabs), data)
