"""The reader of the ITU's tables of numbers."""

import numpy as np
import pytest

from itugeo._maps import text
from itugeo._maps.text import parse_map

TABLE = "1.5 -2 1.5\n3.25 NaN 3.25\n"


@pytest.fixture(autouse=True, params=[0, text._LARGE], ids=["as a large table", "as a small one"])
def size(request, monkeypatch):
    monkeypatch.setattr(text, "_LARGE", request.param)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.strip().encode(),
        TABLE.replace("\n", "\r\n").encode() + b"\x1a",
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace("\n", " \n\n").replace(" ", "\t").encode(),
        b"  1.5000000e+000 -2.0000000e+000  1.5000000e+000\r\n  3.25e+000  NaN  3.25e+000\r\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    expected = [[1.5, -2, 1.5], [3.25, np.nan, 3.25]]
    np.testing.assert_array_equal(parse_map(content, 2, 3, "x"), expected)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "2 rows are needed, but it has 0"),
        (b"1 2 1\n", "2 rows are needed, but it has 1"),
        (b"1 2 1\n" * 3, "it has more"),
        (b"1 2 1\n\n1 2\n", "line 3 has 2 numbers, not 3"),
        (b"1 2\n1 2\n", "line 1 has 2 numbers, not 3"),
        (b"1 2 1\n1,5 2 1,5\n", "line 2 has '1,5', which is not a number"),
        (b"1 2 1\n3.25 2 3.2", "cut short in its last number"),
        (b"\n <!DOCTYPE html>\n<p>Sorry</p>\n", "web page"),
        (b"1 " * 1000, "line 1 is far too long"),
        (b"\n" * 1000, "blank lines"),
        (b"\x80\x81\n\x00\n", "not a number"),
    ],
)
def test_a_bad_table_is_refused_by_name_and_line(content, words):
    with pytest.raises(ValueError, match=rf"^V_1\.TXT: .*{words}"):
        parse_map(content, 2, 3, "V_1.TXT")


def test_the_itu_own_file_equals_the_bundled_map(shared, itur_map):
    values = parse_map((shared / "samples" / "Lred_1_v4.txt").read_bytes(), 161, 321, "sample")
    np.testing.assert_allclose(values, itur_map("840/v7_lred_1"), rtol=1e-7)


def test_the_quick_way_gives_the_very_floats_that_python_does_or_gives_up():
    random = np.random.default_rng(0)
    numbers = random.normal(size=2000) * 10.0 ** random.integers(-7, 7, 2000)
    for style in ("{:.3f}", "{:.6f}", "{:.7e}", "{:.0f}"):
        words = [style.format(number) for number in numbers]
        found = text._plain_table(" ".join(words).encode(), 1, len(words))
        assert found.tobytes() == np.array([float(word) for word in words]).tobytes()
    taken = 0
    for _ in range(5000):
        line = "".join(
            random.choice([*"0123456789-+.e \t\r\0", "NaN", "N"], random.integers(1, 22))
        )
        if (found := text._plain_table(line.encode(), 1, 2)) is not None:
            taken += 1
            assert found.tobytes() == np.array([float(word) for word in line.split()]).tobytes()
    assert taken > 50
