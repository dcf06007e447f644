"""`core/display.py`: the table of a run, for `tee` and for the logger."""

import io
import logging

import pyomo.environ as pyo
import pytest
from support import disc, points_in_a_square, relax

import pyomo_sosvalid as sv


def rows_of(text):
    """Each row's bound, proven bound and incumbent, with None for a dash."""
    lines = text.partition("\n\n")[0].splitlines()
    assert lines[1].split() == ["seconds", "nodes", "bound", "proven", "incumbent", "gap", "step"]
    return [[None if cell == "-" else float(cell) for cell in line.split()[2:5]] for line in lines[2:]]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("run", [relax, sv.relax_and_solve])
def test_each_row_has_the_optimum_between_its_bounds_and_its_incumbent(run, sense):
    """The least squared distance of five points in the unit square is at most 1/2."""
    model, stream = points_in_a_square(5), io.StringIO()
    model.cost.sense, model.cost.expr = sense, sense * model.cost.expr
    run(model, tee=stream, work_limit=0.5)
    rows = rows_of(stream.getvalue())
    assert len(rows) > 1 and None not in rows[-1]
    for bound, proven, incumbent in rows:
        assert all(value is None or sense * value <= -0.5 + 1e-6 for value in (bound, proven))
        assert incumbent is None or sense * incumbent >= -0.5 - 1e-6


def test_the_logger_gets_what_tee_prints(capsys, caplog):
    with caplog.at_level(logging.INFO, "pyomo_sosvalid"):
        result = sv.relax_and_solve(disc(), tee=True)
    printed = capsys.readouterr().out
    assert caplog.messages == list(filter(None, printed.splitlines())) and printed.endswith(f"{result}\n")
    sv.relax_and_solve(disc())
    assert capsys.readouterr() == ("", "")


def test_a_gap_is_printed_in_percent_everywhere():
    stream = io.StringIO()
    result = sv.relax_and_solve(points_in_a_square(7), work_limit=0.2, tee=stream)
    shown = f"{100 * result.gap:.3f}%"
    assert result.gap > 0.01 and stream.getvalue().count(shown) >= 2
    assert shown in str(result.history[-1]) and shown in result._repr_html_()


@pytest.mark.parametrize("run", [relax, sv.relax_and_solve])
def test_a_file_name_is_no_stream(run):
    with pytest.raises(sv.InputError, match="tee must be"):
        run(disc(), tee="log.txt")


def test_the_plot_starts_at_0_and_keeps_its_text_inside_the_figure():
    model = disc()
    model.cost.expr = 1e3 * model.cost.expr + 123456.7
    axes = sv.relax_and_solve(model).plot()
    axes.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
    assert axes.get_xlim()[0] == 0 and all(axes.figure.bbox.contains(*at) for box in boxes for at in box.corners())
