"""Complex numbers as text."""

from pathlib import Path

import numpy as np
import pytest
from files.saving import POWERS, H, everything, opened, warnings_of

from harness import silnr
from schemas.errors import InputError

MATRIX = [[0.5 - 1.25j, -2e-3 + 1j, 3], [-1j, 1.5 + 4e-5j, 0.25j]]


def read(text, encoding="utf-8"):
    Path("h.csv").write_bytes(text.encode(encoding))
    return opened("h.csv", axes="user,antenna", **POWERS).links.rows(0)[0]


@pytest.mark.parametrize(
    "text",
    [
        "0.5-1.25i,-0.002+1i,3+0i\n0-1i,1.5+4e-05i,0+0.25i\n",
        "   0.5000 - 1.2500i  -0.0020 + 1.0000i   3.0000 + 0.0000i\n 0 - 1i   1.5 + 4e-5i   0 + 0.25i",
        "# saved by numpy\n (5e-01+-1.25e+00j)  (-2e-03+1e+00j)  (3+0j)\n (-0-1j)  (1.5+4e-05j)  (0+2.5e-01j)\n",
        ",0,1,2\n0,(0.5-1.25j),(-0.002+1j),(3+0j)\n1,-1j,(1.5+4e-05j),0.25j\n",
        "0.5-1.25i,-0.002+i,3,checked\n-i,1.5+4e-05i,0.25i,\n",
        "0,1,2\n(0.5-1.25j),(-0.002+1j),(3+0j)\n-1j,(1.5+4e-05j),0.25j\n",
        "user,a,b,c\n101,(0.5-1.25j),(-0.002+1j),(3+0j)\n340,-1j,(1.5+4e-05j),0.25j\n",
        ",0,8,16\n400,(0.5-1.25j),(-0.002+1j),(3+0j)\n800,-1j,(1.5+4e-05j),0.25j\n",
        "0,5-1,25i;-0,002+i;3\r\n-i;1,5+4E-05i;0,25i\r\n;;\r\n",
        '"0,5-1,25i","-0,002+i",3\n-i,"1,5+4E-05i","0,25i"\n',
        "Campaign of 2024\n\nuser\tant 1\tant 2\tant 3\n"
        "anna\t0.5 − 1.25i\t−0.002 + i\t3\nben\t−i\t1.5 + 4e-5i\t0.25i\n",  # noqa: RUF001
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_matlab_numpy_pandas_and_spreadsheets_write_it(text, encoding):
    np.testing.assert_array_equal(read(text, encoding), MATRIX)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1+2i,3+4i\n5+6i\n", "line 2 has 1 values, and line 1 has 2"),
        ("1+2i,3+4x\n5+6i,7+8i\n", r"line 1, column 2: '3\+4x' is not a number"),
        ("1+2i,,3\n5+6i,7+8i,9\n", "line 1, column 2: the cell is empty"),
        ("#DIV/0!,3+4i\n5+6i,7+8i\n", "line 1, column 1"),
        ("0,5-1,25i,2,5+0,5i\n", "'5-1' is not a number"),
        ("u1,n/a,1.5\nu2,2.5,3.5\n", "line 1, column 2: 'n/a'"),
        ("1.5,(2.5)\n3.5,4.5\n", "line 1, column 2"),
        ("1,234;2\n3;4\n", "thousands separator"),
        ("a,1+2i,3\nb,5+6i,7\nTotal,6+8i,10\n", "row of totals"),
        ("1+2i,nan\n5+6i,7\n", r"array\[0, 1\] is NaN"),
        ("name,place\nanna,here\n", "no row of numbers"),
        ("", "empty"),
    ],
)
def test_what_is_not_a_matrix_is_explained(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_first_antenna_that_is_the_reference_is_not_taken_for_labels():
    np.testing.assert_array_equal(read("1,0.5-i\n1,0.25i\n"), [[1, 0.5 - 1j], [1, 0.25j]])


def test_a_csv_is_taken_for_channels_and_not_for_a_scenario():
    np.savetxt("h.csv", H[0, 0], delimiter=",")
    assert "Set network.axes" in silnr("run", "h.csv", code=2).stderr


def tidy(columns, first=0, drop=(), order=None):
    """Write H[0], which is (slot, user, antenna), with one row for each coefficient."""
    rows = []
    for slot, user, antenna in np.ndindex(H[0].shape):
        h = H[0, slot, user, antenna]
        cells = {"slot": slot + first, "UE id": user + first, "antenna": antenna + first, "name": "lab", "ghz": 3.5}
        rows.append(",".join(str((cells | {"h": h, "re": h.real, "im": h.imag})[name]) for name in columns))
    rows = [rows[i] for i in (order or np.random.default_rng(0).permutation(len(rows))) if i not in drop]
    return "\n".join([",".join(columns), *rows])


@pytest.mark.parametrize("axes", [{}, {"axes": "slot,user,antenna"}])
@pytest.mark.parametrize(
    "text",
    [
        tidy(["slot", "UE id", "antenna", "h"]),
        "# " + tidy(["h", "antenna", "slot", "UE id"], first=1),
        tidy(["name", "UE id", "slot", "im", "antenna", "re", "ghz"], first=1),
        "# " + tidy(["antenna", "UE id", "slot", "h"]).replace("UE id", "ue").replace(",", " "),
    ],
    ids=["tidy", "from 1 under a comment mark", "two parts", "spaces"],
)
def test_columns_named_for_axes_index_the_rows(text, axes):
    Path("h.csv").write_text(text)
    np.testing.assert_array_equal(everything(opened("h.csv", **POWERS | axes))[0], H[0])


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ({"drop": [26]}, "no row has slot 1, UE id 1, antenna 2"),
        ({"drop": [119]}, "no row has slot 5, UE id 4, antenna 3"),
        ({"drop": range(40, 60)}, "no row has slot 2"),
        ({"order": [*range(120), 5]}, "lines 7 and 122 both hold slot 0, UE id 1, antenna 1"),
    ],
)
def test_a_missing_or_doubled_row_is_an_error(rows, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tidy(["slot", "UE id", "antenna", "h"], **rows))


def test_rx_and_tx_do_not_say_which_end_is_the_station():
    Path("h.csv").write_text("rx,tx,h\n0,0,1+1i\n0,1,2i\n1,0,3i\n1,1,4i\n")
    with pytest.raises(InputError, match="does not say what each axis counts"):
        opened("h.csv", **POWERS)


@pytest.mark.parametrize(("header", "name"), [("a,snr,b\n", "'snr'"), ("", "2")])
def test_a_real_column_beside_complex_ones_is_left_out_with_a_warning(header, name):
    np.testing.assert_array_equal(read(header + "1+i,3.5,2i\n3i,3.5,4+0i\n"), [[1 + 1j, 2j], [3j, 4]])
    air = opened("h.csv", axes="user,antenna", **POWERS)
    assert any(f"column {name} is real" in text for text in warnings_of(air))


def test_a_heading_with_no_values_below_it_is_warned_of():
    Path("h.csv").write_text("user,a,b,c\n0,1+i,2i,\n1,3i,4i,\n")
    assert "'c' has no values" in warnings_of(opened("h.csv", axes="user,antenna", **POWERS))[0]
