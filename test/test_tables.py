"""Tables of numbers, as people save them."""

import pytest

from multicopter_attitude.errors import InputError
from multicopter_attitude.tables import read_table

VALUES = [[1.5, -2.0, 0.003], [4.0, 0.5, 6.25]]


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,3e-3\n4,.5,6.25",
        "a,b,c,\r\n1.5,-2,0.003,\r\n4,0.5,6.25,\r\n",
        "Flight 3, Monday,\n\na,b,c\nm,m,s\n# first\n1.5, -2, 0.003\n,,\n4,0.5,6.25 # last\n",
        "sep=;\na;b;c\n1,5;\N{MINUS SIGN}2;0,003\n4;0,5;6,25\n",
        "1,5\t-2,0\t0,003\n4,0\t0,5\t6,25\n",
        "  1.5  -2  0.003\n  4 0.5   6.25\n",
        '"a","b","c"\n"1,5","-2","3E-03"\n"4","0,5","6,25"\n',
        ",a,b,c\n,1.5,-2,0.003\n,a,b,c\n,4,0.5,6.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_reads_alike(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding).values.tolist() == VALUES


def test_later_columns_may_hold_anything(tmp_path):
    table = read(tmp_path, "title\nX,Y,note\n\n1,2,inf\n3,4,a; b\n5,6\n", columns=2)
    assert table.values.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert (table.header, table.lines) == (["x", "y"], [4, 5, 6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n", "no row of numbers"),
        ("1,2,3\n\n1,2\n", "line 3: it has 2 columns, but line 1 has 3"),
        ("1,2,O.5\n1,2,3\n", "line 1, column 3: 'O.5'"),
        ("1,2,3\n1,,3\n", "line 2, column 2: an empty cell"),
        ("1,2,3\n,2,3\n", "line 2, column 1: an empty cell"),
        ("1,2,nan\n", "line 1, column 3: 'nan'"),
        ("1,2,1e999\n", "line 1, column 3"),
        ("1,2,3\n" * 50, "larger than the limit"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, max_bytes=200)


def test_a_decimal_comma_among_commas_is_not_misread(tmp_path):
    with pytest.raises(InputError, match="decimals with a point"):
        read(tmp_path, "a,b\n1,5,2\n", columns=2)
