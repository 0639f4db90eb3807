from support import sobol

from hatgsa.indices.ranking import leaders


def test_parameters_whose_intervals_overlap_are_tied():
    assert sorted(leaders(sobol(lambda a, b: a + b, 1024)[0], "ST")) == ["a", "b"]
    assert leaders(sobol(lambda a, b: a + 2 * b, 1024)[0], "ST") == ["b"]
