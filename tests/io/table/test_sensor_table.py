import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from graphtv.io.table._formats import check_table_suffix
from graphtv.io.table._sensors import SensorTable
from graphtv.io.table._stations import Columns
from graphtv.io.table._table import Dialect
from graphtv.io.table._workbook import write_workbook

WIDE = """time,001,017,remark
2024-01-12 23:00,7.50,-5.9,café
2024-01-13 00:00,NA,-6.25,ok
2024-01-13 03:00,8,-6.1,ok
"""
STATIONS = "station,name,latitude,longitude\n017,Île,48.5,-3.25\n001,Kerpert,47.75,2.5\n9,Far,1,1\n"
LONG = "date,station,temp\n2024-01-12,001,7.5\n2024-01-13,001,\n2024-01-13,017,-6.25\n"
VALUES = np.array([[7.5, -5.9], [np.nan, -6.25], [8, -6.1]])


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: european(text).replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "declared": lambda text: f"sep=;\n{european(text)}".encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "spaces and commas": lambda text: european(text).replace(";", " ").encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "titled": lambda text: f"Station report, 2024\nTime,UTC\n\n{text}\n,,,\n".encode(),
    "titled, with spaces": lambda text: f"Station id and time\n{text}".replace(",", " ").encode(),
    "commented": lambda text: f"# made by a logger\n# {text}# the end".encode(),
    "upper case": lambda text: text.upper().encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "units": lambda text: text.replace("\n", "\n,(a),(b),(c)\n", 1).encode(),
    "lost zeros": lambda text: text.replace("001", "1").encode(),
    "day first": lambda text: re.sub(r"2024-01-(\d\d)", r"\1/01/2024", text).encode(),
}


def read(folder, readings=WIDE, stations=STATIONS, columns=None, add_missing=False, **dialect):
    paths = []
    for name, data in ("readings.csv", readings), ("stations.csv", stations):
        if isinstance(data, str | bytes):
            (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
            data = folder / name
        paths.append(data)
    chosen = Columns(**columns or {})
    return SensorTable.read(*paths, chosen, Dialect(**dialect), add_missing=add_missing)


def assert_clean(table):
    assert_array_equal(table.values, VALUES)
    assert_array_equal(table.points, [[47.75, 2.5], [48.5, -3.25]])
    assert (np.diff(table.times) / np.timedelta64(1, "h")).tolist() == [1, 3]


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_form_reads_alike_and_only_the_edit_changes(tmp_path, save):
    assert_clean(read(tmp_path, stations=save(STATIONS)))
    table = read(tmp_path, save(WIDE))
    assert_clean(table)
    table.write(tmp_path / "out.csv", np.nan_to_num(VALUES, nan=7.625))
    expected = save(WIDE.replace("NA", "7.625"))
    assert (tmp_path / "out.csv").read_bytes() in (expected, expected.replace(b'"7.625"', b"7.625"))


@given(st.text('ab,;"# \t\r\né\u2028', max_size=12))
def test_any_quoted_remark_survives(tmp_path_factory, remark):
    folder = tmp_path_factory.mktemp("remark")
    text = WIDE.replace("café", '"x' + remark.replace('"', '""') + '"')
    table = read(folder, text)
    assert_clean(table)
    table.write(folder / "out.csv", VALUES)
    assert (folder / "out.csv").read_bytes() == text.encode()


@pytest.mark.parametrize(
    "header_and_times",
    [
        ("Date,Time", "2024-01-12,23:00", "2024-01-13,00:00", "2024-01-13,03:00"),
        ("date,hour", "20240112,23", "20240113,0", "20240113,3"),
        ("year,month,day,hour", "2024,1,12,23", "2024,1,13,0", "2024,1,13,3"),
        ("year,month,day,time", "2024,1,12,23:00", "2024,1,13,0:00", "2024,1,13,3:00"),
        ("year,month,date,hour", "2024,1,20240112,23", "2024,1,20240113,0", "2024,1,20240113,3"),
        ("", "12 Jan 2024 11 PM", "13 Jan 2024 12:00 AM", "13 Jan 2024 3:00 AM"),
        ("Messzeitpunkt", "12.01.2024 23:00", "13.01.2024 00:00", "13.01.2024 03:00"),
    ],
)
def test_times_in_other_columns(tmp_path, header_and_times):
    rests = [line.partition(",")[2] for line in WIDE.splitlines()]
    lines = map(",".join, zip(header_and_times, rests, strict=True))
    assert_clean(read(tmp_path, "\n".join(lines)))


def test_flags_settle_what_the_file_does_not(tmp_path):
    text = WIDE.replace("NA", "-9999.0")
    assert "--missing=-9999" in read(tmp_path, text).table.notes[0]
    assert_clean(read(tmp_path, text, missing=["-9999"]))
    assert_clean(read(tmp_path, WIDE.replace("NA", "err"), missing=["ERR"]))
    stations = STATIONS.replace("latitude,longitude", "phi,lambda")
    assert_clean(read(tmp_path, WIDE, stations, {"latitude": "PHI", "longitude": "4"}))
    assert read(tmp_path, "time;001\n1;1,234\n", decimal=",").values.item() == 1.234


def test_long_tables_keep_their_rows_unless_asked(tmp_path):
    table, output = read(tmp_path, LONG), tmp_path / "out.csv"
    assert table.ids == ["001", "017"]
    assert_array_equal(table.values, [[7.5, np.nan], [np.nan, -6.25]])
    assert "--add-missing" in table.write(output, np.nan_to_num(table.values, nan=1))[0]
    assert output.read_text() == (filled := LONG.replace("001,\n", "001,1.000\n"))
    table = read(tmp_path, LONG.rstrip(), add_missing=True)
    table.write(output, np.nan_to_num(table.values, nan=1))
    added = "2024-01-12,017,1.000\n2024-01-12,9,1.000\n2024-01-13,9,1.000\n"
    assert output.read_text() == filled + added


def test_a_wide_table_gains_a_column_for_a_silent_station(tmp_path):
    table = read(tmp_path, add_missing=True)
    table.write(tmp_path / "out.csv", np.nan_to_num(table.values, nan=2))
    again = read(tmp_path, tmp_path / "out.csv")
    assert again.ids == ["001", "017", "9"]
    assert again.values[:, 2].tolist() == [2] * 5  # two hours were added too


def test_a_single_table_with_its_own_coordinates(tmp_path):
    table = read(tmp_path, "name,Lat,Lon,altitude,PM2.5\n,48°30'N,3°15'W,9,25\n,1,2,9,\n", None)
    assert_allclose(table.points, [[48.5, -3.25], [1, 2]])
    assert_array_equal(table.values, [[25, np.nan]])
    table = read(tmp_path, "x y time value\n0 0 1 5\n0 0 2 6\n1 0 2 7\n", None)
    assert_array_equal(table.values, [[5, np.nan], [6, 7]])
    assert not table.on_globe


@pytest.mark.parametrize(
    "text",
    [
        "id,time,station,x,y,value\n1,0,a,0,0,5\n2,1,a,0,0,6\n",
        "id,time,x,y,value\n1,0,0,0,5\n2,1,0,0,6\n",
        "lat,lon,year,temp\n0,0,2020,5\n0,0,2021,6\n",
    ],
)
def test_one_place_at_two_times_is_one_station(tmp_path, text):
    assert read(tmp_path, text, None).values.tolist() == [[5], [6]]


def test_the_ids_of_rows_are_not_taken_for_stations(tmp_path):
    table = read(tmp_path, "id,station,value\n1,9,5\n9,1,6\n")
    assert dict(zip(table.ids, table.values[0], strict=True)) == {"9": 5, "001": 6}


def test_months_without_a_dash_cross_the_new_year(tmp_path):
    times = read(tmp_path, "date,001\n202311,1\n202312,2\n202401,3\n").times
    assert (np.diff(times) / np.timedelta64(1, "D")).tolist() == [30, 31]


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,value\na,0,1,5\nb,1,2,6\nTotal,7,7,8\n",
        "kind,x,y,value\nmean,0,0,5\nmean,2,2,11\nmean,1,1,8\n",
    ],
)
def test_a_word_alone_makes_no_row_of_totals(tmp_path, text):
    assert 8 in read(tmp_path, text, None).values


def test_times_may_come_last_and_as_spreadsheet_serials(tmp_path):
    table = read(tmp_path, "001,017,time\n1,2,45303.25\n3,4,45303.5\n")
    assert table.values.tolist() == [[1, 2], [3, 4]]
    assert np.diff(table.times).tolist() == [0.25]


def test_data_that_spells_a_usual_name_is_no_header(tmp_path):
    table = read(tmp_path, "place,lat,lon,value\nnorth,1,2,3\nsite,4,5,6\n", None)
    assert table.values.tolist() == [[3, 6]]


def test_a_workbook_keeps_its_other_sheets_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these readings"])
    book.active.append(["See the next sheet"])
    page = book.create_sheet("data")
    page.append(["time", "001", 17, "remark"])
    for hours, row in zip((0, 1, 4), VALUES.tolist(), strict=True):
        when = datetime.datetime(2024, 1, 12, 23) + datetime.timedelta(hours=hours)
        page.append([when, *(None if np.isnan(value) else value for value in row), "=B2"])
    book.save(tmp_path / "in.xlsx")
    table = read(tmp_path, tmp_path / "in.xlsx")
    assert_clean(table)
    table.write(tmp_path / "out.xlsx", np.nan_to_num(VALUES, nan=3))
    saved = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert saved.sheetnames == ["Sheet", "data"]
    assert [cell.value for cell in saved["data"][3]] == [
        datetime.datetime(2024, 1, 13),
        3,
        -6.25,
        "=B2",
    ]
    table.write(tmp_path / "out.csv", VALUES)
    assert_clean(read(tmp_path, tmp_path / "out.csv"))


def test_damage_deep_in_a_workbook_is_reported(tmp_path):
    write_workbook(whole := io.BytesIO(), [["time", "001"], *[["1", "2"]] * 1000], ".")
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(tmp_path / "in.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", b"<"))
    with pytest.raises(ValueError, match="not a readable"):
        read(tmp_path, tmp_path / "in.xlsx")


def test_only_text_keeps_an_unusual_suffix():
    check_table_suffix(Path("out.log"), Path("in.log"))
    with pytest.raises(ValueError, match=r"cannot write out\.xlsm"):
        check_table_suffix(Path("out.xlsm"), Path("in.xlsm"))


def test_text_never_becomes_a_formula(tmp_path):
    table = read(tmp_path, WIDE.replace("café", "=1+1"))
    table.write(tmp_path / "out.xlsx", VALUES)
    page = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (page["D2"].value, page["D2"].data_type) == ("=1+1", "s")
    assert (page["B1"].value, page["B2"].value) == ("001", 7.5)
    for name in "out.csv", "out.tsv":
        assert "formulas" in table.write(tmp_path / name, VALUES)[0]
        assert re.search(r"-5\.9[,\t]'=1\+1\n", (tmp_path / name).read_text("utf-8"))


@pytest.mark.parametrize(
    ("readings", "stations", "message"),
    [
        (WIDE.replace("-6.25", "about 6"), STATIONS, "row 3: 'about 6' under '017'"),
        (WIDE.replace("03:00", "00:00"), STATIONS, "row 4: .* repeats the reading in row 3"),
        (LONG + "2024-01-12,1,3\n", STATIONS, "row 5: station '001' .* row 2"),
        (LONG.replace("017", "018"), STATIONS, "row 4: station '018' has no coordinates"),
        (WIDE.replace("017", "018"), STATIONS, "row 1: station '018' has no coordinates"),
        (WIDE, STATIONS.replace("47.75", ""), "row 3: station '001' has no coordinates"),
        (WIDE, STATIONS.replace("47.75", "147"), "row 3: '147' is not a latitude"),
        (WIDE, STATIONS + "001,Twin,0,0\n", "row 5: .* also in row 3"),
        (WIDE.replace("7.50", "7,50"), STATIONS, "row 2: 5 cells"),
        (WIDE.replace("café", '"café'), STATIONS, "row 2: a quote"),
        (WIDE + "Total,1,2,\n", STATIONS, "row 5: 'Total' is not a date"),
        ("time,001\n01/02/2024,1\n02/02/2024,2\n", STATIONS, "row 3: .*--date-order"),
        ("time;001\n1;1,234\n", STATIONS, "row 2: .*--decimal"),
        ("time 001 017\n1 2 3\n2 4\n3 4 5\n", STATIONS, "row 3: .*write NA"),
        ("time,station,a,b\n1,001,2,3\n", STATIONS, "--value with one of 'a', 'b'"),
        ("name,x,y,value\na,0,1,5\nb,1,2,6\nTotal,1,3,11\n", None, "row 4: .* row of totals"),
        ("month,day,001\n1,31,1\n2,1,2\n", STATIONS, "splits its times over 'month', 'day'"),
        ("time,station\n1,001\n", STATIONS, "no column of readings"),
        ("station,value\na,1\nb,2\n", None, "--stations"),
        ("", STATIONS, "no rows"),
        (b"PK\3\4 cut short", STATIONS, "not a readable .xlsx"),
    ],
)
def test_faults_are_reported_with_their_row(tmp_path, readings, stations, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, readings, stations)


def test_the_public_files_read_as_they_are(shared_data, tmp_path):
    molene, beijing = shared_data / "sensors/molene", shared_data / "sensors/beijing-pm25"
    first, second = (
        read(tmp_path, molene / "temperature.csv", molene / name)
        for name in ("stations.csv", "weather_stations.csv")
    )
    assert_allclose(first.points, second.points, atol=1e-5)
    table = read(tmp_path, beijing / "pm25_ground.txt", beijing / "pm25_latlng.txt")
    expected = np.genfromtxt(beijing / "pm25_ground.txt", delimiter=",", skip_header=1)
    assert_array_equal(table.values, expected[:, 1:])
