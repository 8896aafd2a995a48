import numpy as np
import pytest

from irflux import IrfluxError
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording

VALUES = np.random.default_rng(0).uniform(-5, 400, (12, 6)).round(2)
CLEAN = "".join(",".join(f"{value:.2f}" for value in row) + "\n" for row in VALUES)
LINES = CLEAN.splitlines(keepends=True)
TIMED = "".join(f"{n / 50},{line}" for n, line in enumerate(LINES))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        recording = open_recording(tmp_path / "m.csv", ReadOptions(rows_are_frames=True, **options))
        return np.concatenate(list(recording.blocks(0, recording.shape[0], 5)))

    return read


SPELLINGS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.split()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
    "title": "Shot 132406, divertor\n\n" + CLEAN,
    "title and header": "Run 7\np1,p2,p3,p4,p5,p6\n" + CLEAN,
    "comments": "# 1,2,3,4,5,6\n" + CLEAN,
    "time column": "Time (s),a,b,c,d,e,f\n" + TIMED,
    "time column last": "a,b,c,d,e,f,time_ms\n"
    + "".join(f"{line[:-1]},{n}\n" for n, line in enumerate(LINES)),
    "times and positions": "t,0.60,0.61,0.62,0.63,0.64,0.65\n" + TIMED,
    "pandas": ",0,1,2,3,4,5\n" + TIMED,
    "typeset minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_reads_like_the_clean_file(read, name):
    np.testing.assert_array_equal(read(SPELLINGS[name]), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_reads_like_the_clean_file(read, encoding):
    np.testing.assert_array_equal(read("Température, °C\n" + CLEAN, encoding), VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN[:-12], "Line 12 has . values"),
        (CLEAN[:-2], "Line 12 ends in .* cut off"),
        (CLEAN.replace(f"{VALUES[4, 2]:.2f}", "#N/A"), "Line 5, column 3 holds '#N/A'"),
        (CLEAN.replace(f"{VALUES[4, 2]:.2f}", ""), "Line 5, column 3"),
        ("n/a,2.5,1.5,3.5\n1.5,4,1,2\n2.7,5,1,2\n3.1,6,1,2\n", "Line 1, column 1 holds 'n/a'"),
        (",2.5,1.5,3.5\n1.5,4,1,2\n2.7,5,1,2\n3.1,6,1,2\n", "Line 1, column 1 holds ''"),
        ("(1.5),(2.5),(1.5)\n1.5,4,1\n2.7,5,1\n", "Line 1, column 1"),
        ("a,time,b\n5.5,0,7\n6.5,1,7\n", "Column 2 is headed 'time'"),
        ("time,a,b,c,d,e,f\n" + TIMED.replace("0.22,", "0.5,"), "do not advance evenly at line 13"),
        ("time,a,b,c,d,e,f\n" + TIMED.replace("0.22,", "0.1,"), "do not advance evenly at line 13"),
        ("no numbers here\n", "No rows of numbers"),
        ("\0\1\2\3\4\5\6\7" * 9, "binary"),
        ("2,4,6,8,10,12\n" + CLEAN, "header of positions"),
        ("293,5\n294,5\n", "two numbers, or one with a decimal comma"),
        ("987;1,234\n990;1,250\n", "thousands, or three decimals"),
    ],
)
def test_a_damaged_or_ambiguous_file_is_refused(read, text, message):
    with pytest.raises(IrfluxError, match=message):
        read(text)


def test_options_settle_what_is_ambiguous(read):
    np.testing.assert_array_equal(read("1,2,3,4,5,6\n" + CLEAN, skip_rows=1), VALUES)
    assert read("293,5\n294,5\n", decimal=",").tolist() == [[293.5], [294.5]]
    assert read("987;1,234\n990;1,250\n", decimal=".").tolist() == [[987, 1234], [990, 1250]]
