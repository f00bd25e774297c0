"""Progress on standard error."""

import sys

import bethevqe as bv
from bethevqe.runtime import progress

from harness import wait_until


def test_progress_goes_to_standard_error_and_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    bv.solve_all(bv.XXX(4))
    assert capsys.readouterr() == ("", "")
    with bv.show_progress():
        bv.solve_all(bv.XXX(4))
    out, err = capsys.readouterr()
    assert (out, err.splitlines()[-1]) == ("", "solutions: 2 of 2")


def test_work_that_counts_no_steps_still_speaks(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    monkeypatch.setattr(progress, "_LOOK_INTERVAL", 0.01)
    with bv.show_progress(), progress.stage("thinking"):
        wait_until(lambda: capsys.readouterr().err.startswith("thinking ("))


def test_a_terminal_gets_a_bar_for_the_outermost_task(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    monkeypatch.setattr(progress, "_REDRAW_INTERVAL", 0)
    with bv.show_progress(), progress.task("outer", 5, done=1) as advance:
        advance()
        with progress.task("inner", 7) as advance_inner:
            advance_inner()
        advance(2)
    shown = capsys.readouterr().err
    assert "outer" in shown
    assert "4/5" in shown
    assert "inner" not in shown
