import io
import threading

from contractcheck.cli.progress import ProgressLine
from tests.report.samples import verified, violated


class Watched(io.StringIO):
    def __init__(self, terminal, awaited):
        super().__init__()
        self.isatty, self.awaited, self.seen = lambda: terminal, awaited, threading.Event()

    def flush(self):
        if self.awaited in self.getvalue():
            self.seen.set()


def test_quick_work_shows_nothing():
    stream = io.StringIO()
    with ProgressLine(stream=stream, interval=1000) as progress:
        progress.say("solving")
    assert stream.getvalue() == ""


def test_a_log_gets_whole_lines():
    stream = Watched(terminal=False, awaited="2 of 3 done, 1 not passed\n")
    with ProgressLine(3, stream, interval=0.01) as progress:
        progress.finished(verified())
        progress.finished(violated())
        assert stream.seen.wait(60)
    assert "\r" not in stream.getvalue()


def test_a_terminal_gets_one_line_that_is_erased(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = Watched(terminal=True, awaited="row \\x1b")
    with ProgressLine(stream=stream, interval=0.01) as progress:
        progress.say("row \x1b" + "x" * 200)
        assert stream.seen.wait(60)
    *drawn, blank, end = stream.getvalue().split("\r")
    assert "\n" not in stream.getvalue() and end == ""
    assert blank.isspace() and max(map(len, drawn)) <= len(blank) < 80
