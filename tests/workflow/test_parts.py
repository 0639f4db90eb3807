"""Long work shared among jobs."""

import shutil

from support import snakemake, table_bytes


def test_work_in_parts_gives_the_same_bytes_and_leaves_none_behind(upgraded, tmp_path):
    shutil.copy(upgraded / "model.yaml", tmp_path)
    config = (upgraded / "config.yaml").read_text()
    (tmp_path / "config.yaml").write_text(config + "chunk_size: 120")
    snakemake(tmp_path)
    study = tmp_path / "results/sir"
    parts = {log.name.split("-")[0] for log in study.glob("logs/*.*-*.log")}
    assert parts >= {"time_course.lhs", "time_course.sobol", "sweeps.bands", "control.size_2"}
    assert table_bytes(study) == table_bytes(upgraded / "results/sir")
    assert not list(study.glob("runs/parts/*"))
    (tmp_path / "config.yaml").write_text(config)
    assert "Nothing to be done" in snakemake(tmp_path)
