import edfio
import pytest

from hal.errors import RecordingError
from hal.recordings import open_recording
from hal.recordings.events import Event, events_for
from tests.recordings.files import noise, write_edf

TABLE = (
    "onset\tduration\ttrial_type\tresponse_time\n"
    "0.5\t10\teyes_closed\tn/a\n"
    "1200.25\tn/a\tdrowsy\t1.5\n"
)
EVENTS = [Event(0.5, 10, "eyes_closed"), Event(1200.25, 0, "drowsy", {"response_time": 1.5})]


@pytest.fixture
def events(tmp_path):
    note = edfio.EdfAnnotation(1, 2, "Drowsy")
    path = write_edf(tmp_path / "sub-1_eeg.edf", {"O1": noise(1, 512)[0]}, annotations=[note])

    def read(content=None, name="sub-1_events.tsv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return events_for(path, open_recording(path))

    return read


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace("\t", ";").replace(".", ","),
        TABLE.replace("\t", ","),
        TABLE.replace("\t", "   "),
        TABLE.upper(),
        TABLE.replace("_", " ").title().replace("Onset", "Onset (s)"),
        "Labels by onset, first drive\n\n" + TABLE.replace("\n", "\n\t\t\n\n"),
    ],
    ids=range(9),
)
def test_every_way_of_saving_gives_the_clean_result(events, content):
    assert events(content) == EVENTS


def test_the_table_may_be_a_csv_in_capitals(events):
    assert events(TABLE, "SUB-1_EVENTS.CSV") == EVENTS


def test_with_no_table_the_annotations_count(events):
    assert events() == [Event(1, 2, "drowsy")]


def test_free_text_stays_as_it_is(events):
    assert events(TABLE.replace("eyes_closed", '"Café <b>'))[0].label == '"Café <b>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (TABLE.replace("trial_type", "what"), "no trial_type column"),
        (TABLE.replace("0.5", "soon"), "onset in line 2 is 'soon'"),
        (TABLE.replace("\t10", "\t-10"), "duration in line 2 is '-10'"),
        (TABLE.replace("\t", ",").replace(".", ","), "line 2 has more cells"),
    ],
    ids=range(5),
)
def test_a_bad_table_is_refused_with_the_line(events, content, message):
    with pytest.raises(RecordingError, match=f"sub-1_events.tsv: .*{message}"):
        events(content)
