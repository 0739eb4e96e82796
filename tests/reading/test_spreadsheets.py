"""Loggers' files, workbooks, and what spreadsheets put around their numbers."""

import logging
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import sgfem as sg
from sgfem.reading.data.files import read_samples

pytestmark = pytest.mark.filterwarnings("error")
SENSORS = {"A": [0.25], "B": [0.75]}
SPECIMENS = "specimen,value\nA,352\nB,361\nC,348\nD,370\nE,355\n"
VALUES = [352, 361, 348, 370, 355]
MOMENTS = [datetime(2024, 3, 13, 23, 50) + timedelta(minutes=10 * n) for n in range(3)]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


def logged(stamp="%Y-%m-%d %H:%M:%S", head="Timestamp,A,B", tail=""):
    rows = [f"{at:{stamp}},{values}" for at, values in zip(MOMENTS, ("1.5,2", ",4", "5,6"))]
    return "\n".join([head, *rows, tail])


def triples(found):
    return np.column_stack([found.times, found.points, found.values]).tolist()


CLEAN = [[0, 0.25, 1.5], [0, 0.75, 2], [600, 0.75, 4], [1200, 0.25, 5], [1200, 0.75, 6]]


@pytest.mark.parametrize(
    "text",
    [
        logged(),
        logged("%Y-%m-%dT%H:%M:%S.000+01:00", ",A,B"),
        logged("%d/%m/%Y %H:%M"),
        logged("7,%m/%d/%y %I:%M:%S %p", '"Plot Title: 1"\n"#","Date Time, GMT-05:00",A (°F),b'),
        logged('"%Y-%m-%d %H:%M:%S",0', "TOA5,CR6\nTIMESTAMP,RECORD,A,B\nTS,RN,C,C\n,,Avg,Avg"),
        logged("%d-%b-%Y,%H:%M:%S", "Channels,A,B\nRange,K,K\n" + "Note\n" * 5 + "Date,Time,A,B"),
        logged('"%b %d, %Y %H:%M"', tail="\nEnd of data"),
        logged("%H:%M:%S", "Time,A,B", "Moyenne,3.25,4\nMax,5,6"),
        logged("%d#%m#%Y %H:%M", "Zeit,A,B").translate(str.maketrans(",.#", ";,.")),
        logged("%m/%d/%Y %H:%M:%S:000").replace(",5", ",+  5"),
        "t,A,B\n0 s,1.5 °C,2°C\n600 s,,4°C\n1200 s,5 °C,6°C\n",
        logged().replace(",,", ",NAN,"),
        logged("%m/%d/%Y,%I:%M:%S,%p", "Date,Time,AM/PM,A,B"),
        logged("%d/%m/%Y - %H:%M:%S CET", 'Time,"A, °C (LGR S/N: 1, SEN S/N: 2)",B'),
        logged().replace(",,", ",-9999,"),
        "Elapsed time (s),A,B\n0,1.5,2\n600,---,4\n900,,\n1200,5,6\n",
        "Elapsed,A,B\n0:00:00,1.5,2\n0:10:00,,4\n0:20:00,5,6\n",
    ],
)
def test_forms_of_one_logger_file(saved, text):
    assert triples(sg.read_measurements(saved(text), sensors=SENSORS)) == CLEAN


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (["Site"], [], ["Time", "A", "B"], [None, "°C", "°C"]):
        sheet.append([None, *row])
    for at, values in zip(MOMENTS, ([1.5, 2], ["#N/A", 4], [5, "6", "a note"])):
        sheet.append([None, at, *values])
    book.save(path)
    assert triples(sg.read_measurements(path, sensors=SENSORS)) == CLEAN
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(sg.InputError, match="sheet: the sheets 'Data' and 'Data Copy'"):
        sg.read_measurements(path, sensors=SENSORS)
    assert triples(sg.read_measurements(path, sensors=SENSORS, sheet="Data")) == CLEAN
    sheet["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(sg.TooLargeError, match="XFD1000000"):
        read_samples(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(sg.FileError, match="damaged"):
        read_samples(path)


def test_the_start(saved):
    def times(text, start):
        return sg.read_measurements(saved(text), sensors={"B": 0.5}, start=start).times.tolist()

    assert times(logged(), "2024-03-13") == [85800, 86400, 87000]
    assert times(logged(), datetime(2024, 3, 14)) == [0, 600]
    assert times(logged("%Y-%m-%d %H:%M+02:00"), "2024-03-13 21:00Z") == [3000, 3600, 4200]
    assert times("t,B\n1700000005,1\n", 1.7e9) == [5]
    summer = "t,B\n2024-10-27T02:50+02:00,1\n2024-10-27T02:00+01:00,1\n"
    assert times(summer, None) == [0, 600]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("Time,A\n00:10:00,1\n00:00:00,2\n23:50:00,4\n23:40:00,8\n", [1800, 1200, 600, 0]),
        ("Time,A\n2024-03-14 10:00,\n2024-03-14 10:10,2\n", [600]),
        ("Time,ms,A\n2024-03-14 10:00:00,250,1\n2024-03-14 10:00:00,750,2\n", [0, 0.5]),
        ("Time,A\n2024-10-27 02:50 CEST,1\n2024-10-27 02:00 CET,2\n", [0, 600]),
    ],
)
def test_times_of_a_logger(saved, text, times):
    assert sg.read_measurements(saved(text), sensors={"A": 0}).times.tolist() == times


@pytest.mark.parametrize(
    ("day", "clocks", "words"),
    [
        ("2024-03-31 ", "01:30 01:40 01:50 03:00 03:10", "an hour is skipped before row 5"),
        ("2024-10-27 ", "01:00 02:00 02:00 03:00", "rows 3 and 4 have the same time"),
        ("2024-10-27 ", "02:30 02:40 02:50 02:00 02:10", "row 5. If the clock was set back"),
        ("", "12:40 12:50 01:00 01:10", "row 4. If the clock has 12 hours"),
    ],
)
def test_a_change_of_the_clock_is_named(saved, day, clocks, words):
    text = "Time,A\n" + "".join(f"{day}{clock},1\n" for clock in clocks.split())
    with pytest.warns(sg.AccuracyWarning, match=words):
        sg.read_measurements(saved(text), sensors={"A": 0})


def test_marks_of_a_failed_sensor(saved):
    with pytest.warns(sg.AccuracyWarning, match="row 3 has -7999 in 'A'"):
        sg.read_measurements(saved("t,A\n0,20\n1,-7999\n2,21\n"), sensors={"A": 0})
    found = sg.read_measurements(saved("t,A\n0,990\n1,999\n2,1003\n"), sensors={"A": 0})
    assert found.values.tolist() == [990, 999, 1003]


def test_a_given_noise_overrules_a_column_of_another_name(saved):
    with pytest.warns(sg.AccuracyWarning, match="in place of the column 'std'"):
        readings = sg.Readings(sg.read_measurements(saved("x,value,std\n0,1,2\n")), noise=0.5)
    assert readings.measured.noise.tolist() == [0.5]
    with pytest.raises(sg.InputError, match="a column of noise too"):
        sg.Readings(sg.read_measurements(saved("x,value,noise\n0,1,2\n")), noise=0.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,t,value,std\n0,5,1,\n1,6,2,0.1\n", "row 2: the noise is missing"),
        ("x,t,value,sigma\n0,5,1,3\n1,6,2,-40\n", "row 3: the noise is negative"),
        ("x,t,value,sigma,sd\n0,5,1,3,1\n1,6,2,4,1\n", "two columns stand for noise"),
        ("x,t,value,date\n0,5,1,2024-03-14\n1,6,2,2024-03-14\n", "'t' are used as t"),
    ],
)
def test_further_columns_do_not_stop_a_file_from_loading(saved, text, words):
    with pytest.warns(sg.AccuracyWarning, match=words):
        found = sg.read_measurements(saved(text))
    assert (found.times.tolist(), found.values.tolist(), found.noise) == ([5, 6], [1, 2], None)


def test_the_order_of_a_date(saved):
    text = "Date,A,B\n01/02/2024,1,2\n01/03/2024,3,4\n"
    with pytest.raises(sg.FileError, match="row 2: the date '01/02/2024' is ambiguous"):
        sg.read_measurements(saved(text), sensors=SENSORS)
    for order, days in (("dmy", 29), ("mdy", 1)):
        found = sg.read_measurements(saved(text), sensors=SENSORS, date_order=order)
        assert found.times[-1] == days * 86400
    stated = saved(text.replace("Date", "Date (mm/dd/yyyy)"))
    assert sg.read_measurements(stated, sensors=SENSORS).times[-1] == 86400


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (logged(head="Timestamp,A,C"), "In row 1: unknown column 'B'.* Known: Timestamp, A, C"),
        (logged().replace("03-14 00:00", "03-34 00:00"), "row 3: '2024-03-34' is no date"),
        (logged().replace("2024-03-14 00:00:00", ""), "row 3: the time is missing"),
        (logged().replace(",4", ",OPEN"), "row 3: the reading of 'B' 'OPEN' is not"),
        (logged("%Y-%m-%d %H:%M,7", "Stamp,Elapsed,A,B"), "several columns .* 'Stamp', 'Elapsed'"),
        ("Date Time,A,B\n45352.25,1,2\n45352.5,1,2\n", "spreadsheet's numbers of days"),
        ("Time,A,B\n00:10:00,1,2\n00:20:00,1,2\n", "from 00:00:00 or from the first row"),
        ("Elapsed,A,B\n0:00,1,2\n0:20,1,2\n", "hours and minutes, or minutes and seconds"),
        ("t,A,B\n0,,2\n", "'A' has no readings"),
    ],
)
def test_faults_of_a_logger_file(saved, text, words):
    with pytest.raises(sg.InputError, match=words):
        sg.read_measurements(saved(text), sensors=SENSORS)


@pytest.mark.parametrize(
    "name", ["t", "time_s", "Timestamp", "Elapsed time (s)", "t/s", "Zeit [s]"]
)
def test_names_of_the_time_and_the_noise(saved, name):
    found = sg.read_measurements(saved(f"{name},x,T,Std\n60,1,20,0.5\n"), "T")
    assert [each.item() for each in (found.times, found.values, found.noise)] == [60, 20, 0.5]


def test_what_is_no_time(saved):
    assert sg.read_measurements(saved("x,T,value\n1,20,3\n")).times is None
    with pytest.warns(sg.AccuracyWarning, match="unit of time must be min"):
        sg.read_measurements(saved("x,time,value\nm,min,K\n1,20,3\n"))


def test_a_time_is_never_guessed(saved):
    saved("x,Dauer,value\n0.5,0.6,49\n")
    text = """
        mesh = { interval = [0, 1], cells = 2 }
        random.k = { distribution = "uniform", low = 1, high = 2 }
        equation = { coefficient = "k", capacity = 1 }
        time = { end = 1, initial = 0 }
        [readings]
        file = "data.csv"
        noise = 1
    """
    with pytest.raises(sg.InputError, match=r"readings\.time: .* 'Dauer' may be"):
        sg.calibrate(sg.load_problem(saved(text, "p.toml")))
    saved("A\n48\n49\n", "log.csv")
    logger = saved(text.replace("data.csv", "log.csv") + "sensors.A = 0.5", "p.toml")
    with pytest.raises(sg.InputError, match="the rows have no times"):
        sg.calibrate(sg.load_problem(logger))
    for key, time in (('"Dauer"', 0.6), ("1", 1)):
        problem = sg.load_problem(saved(f"{text}time = {key}", "p.toml"))
        assert problem.readings.measured.times.tolist() == [time]


@pytest.mark.parametrize(
    "text",
    [
        SPECIMENS + "\nMean,357.2\nStd dev,8.6\n",
        SPECIMENS + "Keskiarvo,357\n",
        SPECIMENS + "Yhteensä,1786\nn,5\n",
        SPECIMENS + "总和,1786\n",
        SPECIMENS + ",357.2\n,8.58\n",
        SPECIMENS + "\nPienin,348\nSuurin,370\n",
        SPECIMENS + "Total,1800\nTested by the lab\n",
        SPECIMENS.replace("C,", "Subtotal,713\nC,"),
        SPECIMENS.replace("C,", "#3 retest,"),
        SPECIMENS.replace("A,", ",MPa\n# a comment, with a comma\nA,"),
        SPECIMENS.replace("A,", "-,-\nA,"),
        "Nr;value\n1;352\n2;361\n3;348\n4;370\n5;355\nŚrednia;357,2\n",
        "value\n352\n361\n348\n370\n355\n\n357.2\n",
        "352\n361\n348\n370\n355\n357.2\n8.58\n",
    ],
)
def test_only_the_specimens_are_data(saved, text):
    assert read_samples(saved(text)).tolist() == VALUES


@pytest.mark.parametrize("first", ["A,broken", "steel,about 352", "steel,#DIV/0!", "steel,inf"])
def test_a_failed_first_measurement_is_no_row_of_units(saved, first):
    with pytest.raises(sg.FileError, match="row 2: the value"):
        read_samples(saved(SPECIMENS.replace("A,352", first)))


@pytest.mark.parametrize("last", ["\nKennwert,340", "F,357.2", "#F,290"])
def test_a_doubtful_last_row_is_named(saved, last):
    with pytest.warns(sg.AccuracyWarning, match="row [78] .*read as data"):
        assert len(read_samples(saved(SPECIMENS + last))) == 6


@pytest.mark.parametrize("label", ["S{},", "{},", "steel,"])
def test_no_measurement_is_taken_for_a_footer(saved, label):
    random = np.random.default_rng(0)
    for _ in range(25):
        values = random.normal(20, 3, random.integers(2, 12)).round(random.integers(3))
        rows = "".join(f"{label.format(n)}{value:g}\n" for n, value in enumerate(values))
        assert read_samples(saved("id,value\n" + rows)).tolist() == [*values]


def test_the_account(saved, caplog):
    with caplog.at_level(logging.WARNING):
        sg.read_measurements(saved(logged(tail="End")), sensors={"A": 0})
    assert caplog.messages == [
        "Used 2 rows of data.csv, with 'Timestamp' as time and 'A'. Not used: column 'B'; "
        "row 5 (a footer); row 3 (no value). Times are seconds from 2024-03-13 23:50:00."
    ]
