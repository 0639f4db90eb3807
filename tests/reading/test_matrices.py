"""Matrices and lists as people save them. Each expected value can be read off its file."""

import pytest
from support import refusal

from hatgsa.model.build import read_model
from hatgsa.reading.matrix import read_matrix

NAMED, BANDS, COUNTED = ["child", "adult", "elder"], ["0-14", "15-64", "65+"], ["1", "2", "3"]
M = [[8, 3, 0.5], [1, 6, 1], [0.25, 4, 2]]


def wide(rows, columns):
    lines = [",".join(["", *columns])]
    lines += [",".join([label, *map(str, row)]) for label, row in zip(rows, M, strict=True)]
    return "\n".join(lines)


def long(labels, header='"",from,to,n', start="{n},"):
    rows = [
        f"{start.format(n=3 * j + i + 1)}{labels[i]},{labels[j]},{M[i][j]}"
        for j in range(3)
        for i in range(3)
    ]
    return "\n".join([header, *rows])


@pytest.fixture
def read(write):
    def numbers(text, *axes, warns="", **options):
        values, warnings = read_matrix(write(text, "m.csv"), axes, **options)
        assert len(warnings) == bool(warns) and warns in "".join(map(str, warnings))
        return [list(map(float, x)) if len(axes) == 2 else float(x) for x in values]

    return numbers


@pytest.mark.parametrize(
    "text",
    [
        wide("012", NAMED),
        wide("123", NAMED),
        wide(NAMED, "012"),
        wide(NAMED, ["V1", "V2", "V3"]),
        "# child,adult,elder\n8,3,0.5\n1,6,1\n0.25,4,2",
        "# child adult elder\n8 3 0.5\n1 6 1\n0.25 4 2",
        long(NAMED),
        long(NAMED).replace("2,adult", "2,Adult"),
        long(NAMED, "from,to,n", ""),
        long(NAMED, "country,from,to,n", "Peru,"),
        long(NAMED, "from,to,n"),
        long(NAMED, "from,to,n", "") + "\nTotal,child,9.25",
        "i,j,n\n" + "\n".join(f"{i},{NAMED[j]},{M[i][j]}" for i in range(3) for j in range(3)),
        wide(NAMED, NAMED) + "\nTotal,9.25,13,3.5",
        wide(NAMED, NAMED) + "\n,9.25,13,3.5",
        "child,8,3,0.5\nadult,1,6,1\nelder,0.25,4,2\nSum,9.25,13,3.5",
        "child,adult,elder,Total\n8,3,0.5,11.5\n1,6,1,8\n0.25,4,2,6.25",
        ",child,adult,elder,All\nchild,8,3,0.5,11.5\nadult,1,6,1,8\nelder,0.25,4,2,6.25\n"
        "All,9.25,13,3.5,25.75",
        "Contacts, by age\nSurvey,POLYMOD\n" + wide(NAMED, NAMED) + "\nSource:,made up",
        "Contacts in 2020\nchild adult elder\nchild 8 3 0.5\nadult 1 6 1\nelder 0.25 4 2",
    ],
)
def test_a_matrix_keeps_its_meaning_when_strata_has_another_order(read, text):
    levels = ["adult", "child", "elder"]
    assert read(text, levels, levels) == [[6, 1, 1], [3, 8, 0.5], [4, 0.25, 2]]


@pytest.mark.parametrize("levels", [BANDS, COUNTED])
@pytest.mark.parametrize(
    "labels",
    [
        ['"[0,15)"', '"[15,65)"', "65+"],
        ["[0,15)", "[15,65)", "[65,Inf)"],
        ['"[0,14]"', '"(14,64]"', '"(64,120]"'],
        ["X.0.15.", "X.15.65.", "X65."],
        ["0.000", "15.000", "65.000"],
        ["00_14", "15_64", "65_plus"],
        ["Under 15", "15 to 64 years", "65 and over"],
        ["0-15", "15-65", "≥65"],
    ],
)
def test_bands_are_matched_however_they_are_written(read, levels, labels):
    assert read(wide(labels, labels), levels, levels) == M
    assert read(long(labels), levels, levels) == M
    rows = [f"{label},{n}" for label, n in zip(labels, (200, 600, 300), strict=True)]
    assert read("\n".join(rows), levels) == [200, 600, 300]


@pytest.mark.parametrize(
    ("text", "levels", "words"),
    [
        (wide(BANDS, ["0-14", "15-59", "60+"]), BANDS, "cell C1: '15-59' is not one of"),
        (wide(BANDS, ["0-14", "15-64", "65-69"]), BANDS, "cell D1: '65-69' does not end"),
        (wide(["0-4", "10-14", "5-9"], "123"), COUNTED, "cell A4: '5-9' is not in the ascending"),
        (wide(["0-4", "05-Sep", "Oct-14"], "123"), COUNTED, "cell A3: '05-Sep' is a date"),
        (wide(BANDS, BANDS), NAMED, "name the levels as bands"),
        (wide(BANDS, BANDS), ["0-64", "65+"], "only a list of counts is summed"),
        (wide(NAMED, NAMED), NAMED[:2], "cell A4: 'elder' is not one of the levels"),
        (wide(NAMED, NAMED), [*NAMED, "infant"], "nothing for the level 'infant'"),
        (wide(["child", "#REF!", "elder"], NAMED), NAMED, "cell A3: '#REF!' is a spreadsheet's"),
        ("#N/A,3,0.5\n1,6,1\n0.25,4,2", NAMED, "cell A1: '#N/A' is a spreadsheet's"),
        ("8,3,0.5\n1,6,1\n0.25,4,2\n9.25,13,3.5", NAMED, "last row seems to hold totals"),
        (long(NAMED).rpartition("\n")[0], NAMED, "no row for 'elder' and 'elder'"),
        (long(NAMED) + "\n10,child,adult,7", NAMED, "cell D11: '7' is a second number"),
        (wide(NAMED, NAMED).replace(",", ";").replace("0.5", "x"), NAMED, "cell D2: 'x'"),
    ],
)
def test_a_refused_matrix_is_told_its_cause(read, text, levels, words):
    assert words in refusal(read, text, levels, levels)


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("0.000000,200.0\n1.000000,600.0\n2.000000,300.0", ["0", "1", "2"]),
        ("0.0e+00 2e2\n1.0e+00 6e2\n2.0e+00 3e2", COUNTED),
        ("2.0,300\n1.0,600\n0.0,200", ["0", "1", "2"]),
        ("age,people\n0,200\n15,600\n65,300", COUNTED),
        ("age,people\n0,200\n15,600\n65,300", BANDS),
        ("age,people,Notes\nchild,200,a guess\nadult,600,\nelder,300,", NAMED),
        (",0\nelder,300\nchild,200\nadult,600", NAMED),
        ("age,2020\nchild,200\nadult,600\nelder,300\nTotal,1100", NAMED),
        ("age,total\nAll ages,1100\nchild,200\nadult,600\nelder,300", NAMED),
        ("child,adult,elder,Total\n200,600,300,1100", NAMED),
        ('"","age","n"\n"1","elder",300\n"2","child",200\n"3","adult",600', NAMED),
        ("People by age\npeople\n200\n600\n300\nSource: made up", NAMED),
    ],
)
def test_a_list_is_read_as_people_save_it(read, text, levels):
    assert read(text, levels) == [200, 600, 300]


def test_decimal_commas_are_not_taken_for_labels(read):
    assert read("0,5\n3,25\n7,1", COUNTED) == [0.5, 3.25, 7.1]
    assert read("0,1\n0,3", ["0", "1"]) == [0.1, 0.3]
    assert read("0,125\n3,5\n7,25", COUNTED, warns="is read as a label") == [125, 5, 25]
    assert "'5' is not one of" in refusal(read, "age,people\n5,2001\n15,6001\n65,3001", NAMED)
    assert "with a comma" in refusal(read, "1,000\n2,500\n3,000", NAMED)
    assert "in its last column" in refusal(read, "n,age\n2,child\n6,adult\n3,elder", NAMED)
    assert read("5,2001\n15,6001\n65,3001", NAMED, warns="is read as 5.2")[0] == 5.2001


def test_a_total_that_is_not_the_sum_gives_a_warning(read):
    assert read("child,2\nadult,6\nelder,3\nTotal,15", NAMED, warns="cell A4") == [2, 6, 3]
    assert read("some,2\nall,6", ["all", "some"]) == [6, 2]


def test_one_of_several_columns_is_named(read):
    text = "group,men,women,share\n1,2,3,0.1\n2,4,5,0.2\n3,6,7,0.7"
    assert read(text, NAMED, column="Women") == [3, 5, 7]
    assert "column: share" in refusal(read, text, NAMED)


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1", "2", "3", "4", "5+"],
        ["0.0", "1.0", "2.0", "3.0", "4.0", "5.0"],
        ["<1", "1 year", "2-2", "3-9", "10-19", "20 and over"],
    ],
)
def test_narrow_bands_are_summed(read, labels):
    text = "\n".join(f"{label},{10**i}" for i, label in enumerate(labels))
    assert read(text, ["3+", "0-2"], holds_sizes=True) == [111000, 111]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,n\n0,5\n1,5\n3,5\n4,5\n5,5\n6,5", "leaves a gap"),
        ("age,n\n0,5\n1,5\n2,5\n3,5\n4,5\n5,5\n7+,5", "cell A8: '7+' leaves a gap"),
        ("age,n\n0,5\n1-4,5\n5+,5\nUnknown,5", "cell A5: 'Unknown' is not one of"),
        ("age,n\n0-1,5\n3-4,5\n5+,5", "cell A3: '3-4' leaves a gap"),
        ("age,n\n0-2,5\n3-7,5\n8+,5", "cell A3: '3-7' cannot be added"),
        ("age,n\n0-4,5\n0-4,5\n5+,5", "overlaps"),
        ("age,n\n1,5\n2,5\n3,5\n4,5\n5,5", "the whole of the level '0-4'"),
        ("age,p\n0,0.1\n1-4,0.2\n5+,0.3", "only counts or shares"),
        (",n\n0,5\n1,5\n2,5\n3,5\n4,5\n5,5", "has 6 labels"),
    ],
)
def test_bands_that_cannot_be_summed_are_refused(read, text, words):
    assert words in refusal(read, text, ["0-4", "5+"])


def test_a_sum_gives_a_warning_unless_it_is_a_size(write):
    write("age,n,days\n0,10,2\n1-4,40,3\n5+,900,4", "n.csv")
    model = read_model(
        write("""\
strata: {age: [0-4, 5+]}
compartments:
  S[age]: N[age]
parameters:
  N[age]: {file: n.csv, column: n}
  d[age]: {value: {file: n.csv, column: days}}
flows:
  S[age] ->: S[age] / d[age]
""")
    )
    assert list(model.baseline.values()) == [50, 900, 5, 4]
    assert ["not for rates" in str(x) for x in model.document.warnings] == [True]
