import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irflux import IrfluxError
from irflux.io.recording import ReadOptions
from irflux.io.sources import open_recording

FRAMES = np.random.default_rng(0).uniform(-5, 400, (3, 5, 6)).round(2)


def rows(frame, separator=",", decimal=".", end="", form=".2f"):
    return "".join(
        separator.join(f"{v:{form}}".replace(".", decimal) for v in row) + end + "\n" for row in frame
    )


def altair(frames):
    head = "General information :\n\nDate\tFriday, December 07, 2018\nTotal frames\t3\nFormat\t6\t5\n\n"
    head += "Raciometric data :\n\nUnit\t°C\nEmissivity\t1.00\nPixel size\t24.00\tµm\n\nImage Data :\n"
    return head + "".join(
        f"Frame\t{n}\nTime\t10:48:33,{20 * n:03}\n" + rows(frame, "\t", end="\t")
        for n, frame in enumerate(frames)
    )


def flir_tools(separator, decimal):
    head = f"File:,C:\\run 7\\IR_1.jpg\n\nParameters:\n,Emissivity:,0{decimal}95\n,Refl. temp.:,20 °C\n\n"
    body = "".join(separator + line for line in rows(FRAMES[0], separator, decimal).splitlines(keepends=True))
    return head.replace(":,", ":" + separator).replace("\n,", "\n" + separator) + "Frame 1" + body


IRBIS = "[Settings]\nVersion=3\nImageWidth=6\nImageHeight=5\nShotRange=20.00;30.50\nTempUnit=°C\n\n[Data]\n"
RESEARCHIR = (
    "Units = Temperature (C)\nTime = 001:00:08:59.078289\nFrameRate = 50\nSensorTemp[0] = 295.712\n\n"
)
# The text, its number of frames, and its unit.
EXPORTS = {
    "bare": (rows(FRAMES[0]), 1, None),
    "researchir": (RESEARCHIR + rows(FRAMES[0], form=".6e"), 1, "C"),
    "flir tools": (flir_tools(",", "."), 1, None),
    "flir tools, european": (flir_tools(";", ","), 1, None),
    "irbis": (IRBIS + rows(FRAMES[0], "\t", ",", "\t"), 1, "C"),
    "irbis, semicolons": (IRBIS.upper() + rows(FRAMES[0], ";", ",", ";"), 1, "C"),
    "altair": (altair(FRAMES), 3, "C"),
    "ircam": (rows(FRAMES[0], "\t", end="\t"), 1, None),
    "optris": ("6,5\n" + rows(FRAMES[0]), 1, None),
    "optris, european": ("6;5;;;;\n" + rows(FRAMES[0], ";", ","), 1, None),
    "title and empty rows": ("Run 7, camera 2\n\n" + rows(FRAMES[0], end=",\n,,,"), 1, None),
    "numbered": (
        ",0,1,2,3,4,5\n" + "".join(f"{n},{rows([row])}" for n, row in enumerate(FRAMES[0])),
        1,
        None,
    ),
    "frames between empty lines": ("\n".join(map(rows, FRAMES)), 3, None),
    "labelled frames": ("".join(f"Frame {n}\n{rows(frame)}" for n, frame in enumerate(FRAMES)), 3, None),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "export.asc").write_bytes(text.encode(encoding))
        recording = open_recording(tmp_path / "export.asc", ReadOptions())
        return recording, np.concatenate(list(recording.blocks(0, recording.shape[0], 2)))

    return read


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_its_frames_and_unit(read, name, encoding, end):
    text, count, unit = EXPORTS[name]
    recording, frames = read(text.replace("\n", end), encoding)
    np.testing.assert_array_equal(frames, FRAMES[:count])
    assert (recording.unit and recording.unit.name) == unit
    assert not any("cut off" in notice.text for notice in recording.notices)


def test_times_and_rates_are_read(read):
    np.testing.assert_allclose(read(altair(FRAMES))[0].stamps.times, [0, 0.02, 0.04], atol=1e-9)
    assert read(EXPORTS["researchir"][0])[0].fps == 50


@given(st.integers(0, len(altair(FRAMES)) - 3))
def test_a_film_cut_anywhere_gives_true_frames_and_a_notice_or_a_clear_error(read, length):
    try:
        recording, frames = read(altair(FRAMES)[:length])
    except IrfluxError:
        assert length < len(altair(FRAMES[:1]))
    else:
        np.testing.assert_array_equal(frames, FRAMES[: len(frames)])
        assert "cut off" in recording.notices[0].text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(FRAMES[0])[:-10], "cut off"),
        (IRBIS + rows(FRAMES[0, :4], ";"), "no whole frame"),
        (IRBIS + rows(FRAMES[0, :, :5], ";"), "gives 6 columns"),
        (rows(FRAMES[0, :3]) + "oops\n" + rows(FRAMES[0, 3:]), "Line 4 is among the rows"),
        (rows(FRAMES[0, :2]) + rows(FRAMES[0, 2:3, :5]) + rows(FRAMES[0, 3:]), "Line 3 has 5 values"),
        (rows(FRAMES[0, :1, :5]) + rows(FRAMES[0, 1:]), "Line 1 has 5 values"),
        (rows(FRAMES[0]).replace(f"{FRAMES[0, 0, 0]:.2f}", "#N/A"), "Line 1, column 1"),
        (rows(FRAMES[0]).replace(f"{FRAMES[0, 0, 0]:.2f}", ""), "Line 1, column 1"),
        ("Units = Rankine\n" + rows(FRAMES[0]), "Rankine"),
        ("Dear colleague,\nhere is the run.\n", "No rows of numbers"),
    ],
    ids=range(10),
)
def test_a_damaged_export_is_refused(read, text, message):
    with pytest.raises(IrfluxError, match=message):
        read(text)
