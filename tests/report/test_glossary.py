"""Names and values as they read in a sentence."""

import pytest

from hatgsa.report.blocks import sobol_estimate
from hatgsa.report.glossary import Glossary

WORDS = Glossary(
    {
        "a": ("Fly biting rate", "1/day"),
        "bare": ("", ""),
        "start": ("When nets arrive", "day"),
        "first": ("Death rate", ""),
        "second": ("Death rate", ""),
        "c[young]": ("Contact rate", ""),
        "c[old]": ("Contact rate", ""),
        "ill": ("HIV prevalence", "proportion"),
        "cover": ("Coverage", ""),
        "slow": ("Waning", "1/day"),
        "ends": ("Transmission stops", ""),
        "gone": ("Nobody is infected", "day"),
        "date": ("Time to elimination", "day"),
    },
    events=["ends"],
    waits=["gone", "date"],
    fractions=["cover", "slow"],
)


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("a", "the fly biting rate"),
        ("bare", "`bare`"),
        ("start", "“when nets arrive”"),
        ("first", "the death rate (`first`)"),
        ("c[old]", "the contact rate (old)"),
        ("c", "the contact rate"),
        ("ill", "the HIV prevalence"),
        ("ends", "“transmission stops”"),
        ("gone", "the time until “nobody is infected”"),
        ("date", "the time to elimination"),
    ],
)
def test_a_description_stands_for_a_name_wherever_it_identifies_it(name, term):
    assert WORDS.name(name) == term


def test_only_shares_become_percentages():
    values = [WORDS.value(name, 0.25) for name in ("ill", "cover", "slow", "bare")]
    assert values == ["25%", "25%", "0.25 per day", "0.25"]
    assert WORDS.difference("ill", 0.02, 0.01, 0.04) == "2 percentage points (1 to 4)"


def test_an_index_is_shown_as_1_only_if_sampling_error_explains_its_excess():
    near, far = sobol_estimate(1.03, 0.99, 1.07), sobol_estimate(1.5, 1.4, 1.6)
    assert (near.text, near.detail, far.text) == ("1.000", "0.990 to 1.070", "1.500")
