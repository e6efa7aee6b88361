"""However a log was saved, it gives the same calls, or a message that names the cause."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ambulance_gym import InputError, build_scenario
from ambulance_gym.building.logs.log import read_log
from ambulance_gym.building.tables import table as tables
from call_logs import made_calls, saved, write_rows

CALLS = made_calls(days=10, per_day=12)
SECONDS = (CALLS.time - pd.Timestamp(0)).dt.total_seconds()
LEVELS = {"high": 1, "MÉDIUM": 2, " low ": 3}
TEXT = CALLS.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines()


def assert_same_calls(source, **reading):
    log = read_log(source, {"priorities": LEVELS} | reading)
    assert log.calls.seconds.tolist() == SECONDS.tolist()
    assert log.calls[["lat", "lon"]].to_numpy() == pytest.approx(CALLS[["lat", "lon"]], abs=1e-7)
    assert log.calls.triage.tolist() == [1, 3, 3, 2] * 30
    assert (log.account["rows"], log.account["skipped"]) == (120, {})
    return log


def file_of(tmp_path, content):
    path = tmp_path / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


SAVED = {
    "clean": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": CALLS.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CALLS.to_csv(index=False, decimal=","),
    "spaces": TEXT.replace(",", " , "),
    "title": "Calls by date, time and location\nExported,2023-04-01\n\n" + TEXT,
    "padded title": "Emergency calls,,,\n,,,\n" + TEXT,
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "empty rows": "\n" + TEXT.replace("Low\n", "Low\n\n  \n,,,\n"),
    "separator after each line": TEXT.replace("\n", ",\n"),
    "separator after each row": LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",\n",
    "separator after the header": TEXT.replace("\n", ",\n", 1),
    "shuffled": CALLS.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
    "note of several lines": CALLS.assign(note='a, b, c, d, e\nf, "g", h, i, j').to_csv(
        index=False
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_text_file_as_people_save_it(tmp_path, how):
    assert_same_calls(file_of(tmp_path, SAVED[how]))


@pytest.mark.parametrize(
    "header",
    [
        " FECHA Y HORA ,Latitúd,LONGITUD,Prioridad",
        "CallDateandTime,Y,X,CallPriority",
        "RECEIVEDDTTM,INCIDENTLATITUDE,INCIDENTLONGITUDE,FINALPRIORITY",
        "call_created_at,Latitude (WGS84),Longitude (WGS84),Type",
        "時刻,lat,lng,severity",
    ],
)
def test_columns_are_found_by_their_usual_names(tmp_path, header):
    assert_same_calls(file_of(tmp_path, "\n".join([header, *LINES[1:]])))


def test_the_values_must_fit_as_well_as_the_name():
    decoys = {"Response Time": 7.5, "Time Zone": "COT", "Location": "Main St", "X": 1e6, "Y": 2e5}
    decoys |= {"Last Updated Time": CALLS.time + pd.Timedelta(days=3), "Call Type ID": 4}
    decoys |= {"Station Lat": 4.6, "Station Lon": -74.0, "Call Date": CALLS.time.dt.date}
    log = assert_same_calls(pd.concat([pd.DataFrame(decoys), CALLS], axis=1))
    assert list(log.account["columns"].values()) == ["time", "lat", "lon", "priority"]


def test_columns_can_be_named(tmp_path):
    path = file_of(tmp_path, "\n".join(["a,b c,d,e", *LINES[1:]]))
    with pytest.raises(InputError, match=r"log.csv: no column holds a latitude.*--column lat="):
        read_log(path, {})
    assert_same_calls(path, columns={"time": "A", "lat": " B  C", "lon": "d", "priority": "e"})
    with pytest.raises(InputError, match="unknown column 'f'"):
        read_log(path, {"columns": {"lat": "f"}})
    with pytest.raises(InputError, match=r"'e' holds no date and time \(such as 'High'"):
        read_log(path, {"columns": {"time": "e", "lat": "b c", "lon": "d"}})


def test_two_different_places_are_not_chosen_between():
    frame = CALLS.rename(columns={"lat": "lat_a", "lon": "lon_a"})
    frame = frame.assign(lat_b=CALLS.lat + 0.1, lon_b=CALLS.lon + 0.1)
    with pytest.raises(InputError, match="'lat_a' and 'lat_b' hold different places"):
        read_log(frame, {})
    assert_same_calls(frame, columns={"lat": "lat_a"})


@pytest.mark.parametrize(
    "written",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I:%M%p",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%A, %B %d, %Y at %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%d de marzo de %Y %H:%M",
        "%H:%M %d/%m/%Y",
        "%Y/%m/%d  %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M:%S-05:00",
        "%Y-%m-%d %H:%M:%S +0530",
        "%Y-%m-%d %H:%M:%S+00",
        "%Y-%m-%d %H:%M EST",
        "%Y-%m-%d %H:%M:%S America/Bogota",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_times_as_people_write_them(written):
    assert_same_calls(CALLS.assign(time=CALLS.time.dt.strftime(written)))


def test_spanish_halves_of_the_day():
    written = CALLS.time.dt.strftime("%d/%m/%Y %I:%M:%S %p").str.replace("AM", "a.\u00a0m.")
    assert_same_calls(CALLS.assign(time=written.str.replace("PM", "p. m.")))


@pytest.mark.parametrize("count", [SECONDS, SECONDS * 1000, SECONDS / 86_400 + 25_569])
def test_times_as_unix_or_spreadsheet_numbers(count):
    assert_same_calls(CALLS.assign(time=count))


AT = CALLS.time.dt


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": AT.strftime("%d/%m/%Y"), "Time": AT.strftime("%I:%M %p")},
        {"Fecha": AT.date, "Hora": AT.hour, "Min": AT.minute},
        {"call_date": AT.normalize(), "call_time": AT.hour * 100 + AT.minute},
        {"date": AT.strftime("%Y%m%d"), "time": SECONDS % 86_400 / 86_400},
        {"date": AT.date, "hour": AT.hour, "time": AT.strftime("1899-12-30 %H:%M")},
        {"Año": AT.year, "Mes": "Marzo", "Día": AT.day, "Hora": AT.hour, "Minuto": AT.minute},
    ],
)
def test_times_split_over_columns(columns):
    assert_same_calls(CALLS.drop(columns="time").assign(**columns))


def test_dates_with_no_time_of_day_are_refused():
    with pytest.raises(InputError, match="no column holds the time of day"):
        read_log(CALLS.assign(time=AT.date), {})


def test_a_log_in_utc_is_moved_to_the_named_zone_across_a_change_of_clock():
    calls = made_calls(days=10, per_day=8)  # none in the hour that 12 March skips
    utc = calls.assign(time=calls.time.dt.tz_localize("America/New_York").dt.tz_convert("UTC"))
    assert "--timezone" in read_log(utc, {}).notes[-1]
    seconds = read_log(utc, {"timezone": "America/New_York"}).calls.seconds
    assert pd.to_datetime(seconds, unit="s").tolist() == calls.time.tolist()


@pytest.mark.parametrize(("order", "written"), [("day-first", "%d/%m"), ("month-first", "%m/%d")])
def test_an_ambiguous_date_names_the_option_that_settles_it(order, written):
    week = CALLS[AT.day <= 12]
    frame = week.assign(time=week.time.dt.strftime(f"{written}/%Y %H:%M"))
    with pytest.raises(InputError, match=r"ambiguous.*--date-order day-first"):
        read_log(frame, {})
    assert read_log(frame, {"date_order": order}).calls.seconds.tolist() == SECONDS[:84].tolist()


def test_rows_that_are_filtered_out_settle_the_date_order_too():
    frame = CALLS.assign(time=AT.strftime("%d/%m/%Y %H:%M"), early=AT.day <= 12)
    assert (
        read_log(frame, {"where": {"early": True}}).calls.seconds.tolist() == SECONDS[:84].tolist()
    )


def test_date_orders_that_cannot_be_trusted_are_refused():
    day_first, month_first = (AT.strftime(f"{part}/%Y %H:%M") for part in ("%d/%m", "%m/%d"))
    with pytest.raises(InputError, match="some dates are day-first"):
        read_log(CALLS.assign(time=day_first.where(CALLS.index % 2 == 0, month_first)), {})
    with pytest.raises(InputError, match="13/03/2023 is not month-first"):
        read_log(CALLS.assign(time=day_first), {"date_order": "month-first"})
    year_first = CALLS.assign(time=AT.strftime("%y-%m-%d %H:%M"))
    with pytest.raises(InputError, match="--date-order year-first"):
        read_log(year_first, {})
    assert_same_calls(year_first, date_order="year-first")


@pytest.mark.parametrize(
    "written",
    [
        "POINT ({lon} {lat})",
        "SRID=4326;point({lon} {lat})",
        "({lat}, {lon})",
        "{lat},{lon}",
        "[{lon}, {lat}]",
        "12 Main St (rear)\nBogotá, 110111\n({lat}, {lon})",
    ],
)
def test_places_in_one_column(tmp_path, written):
    places = [written.format(lat=call.lat, lon=call.lon) for call in CALLS.itertuples()]
    frame = CALLS.drop(columns=["lat", "lon"]).assign(Location=places)
    assert_same_calls(saved(tmp_path / "log.csv", frame))


def test_places_with_a_hemisphere():
    west = [
        f"{-lon // 1:.0f}°{-lon % 1 * 60 // 1:.0f}'{-lon * 3600 % 60:.5f}\"W" for lon in CALLS.lon
    ]
    assert_same_calls(CALLS.assign(lat=CALLS.lat.astype(str) + " N", lon=west))


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Our calls"]}).to_excel(book, sheet_name="Notes", index=False)
        CALLS.to_excel(book, sheet_name="March", index=False, startrow=2, startcol=1)
    assert "Only the sheet 'March' was read." in assert_same_calls(path).notes
    with pd.ExcelWriter(path, mode="a") as book:
        CALLS.assign(lat=CALLS.lat.mask(CALLS.index == 5)).to_excel(
            book, sheet_name="April", index=False, startrow=2
        )
    with pytest.raises(InputError, match=r"choose one by writing 'log.xlsx#March'"):
        read_log(path, {})
    assert_same_calls(f"{path}#March")
    assert read_log(f"{path}#April", {}).account["skipped_examples"] == {"no usable place": "row 9"}


def test_a_workbook_keeps_a_call_at_midnight(tmp_path):
    calls = CALLS.assign(time=CALLS.time - pd.Timedelta(minutes=1))
    calls.to_excel(tmp_path / "log.xlsx", index=False)
    assert read_log(tmp_path / "log.xlsx", {}).calls.seconds.tolist() == (SECONDS - 60).tolist()


def test_geojson_and_an_indexed_frame(tmp_path):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [call.lon, call.lat]},
            "properties": {"received": str(call.time), "priority": call.priority},
        }
        for call in CALLS.itertuples()
    ]
    assert_same_calls(file_of(tmp_path, json.dumps({"features": features})))
    assert_same_calls(CALLS.set_index("time"))


def test_the_scenario_does_not_depend_on_how_the_log_was_saved(tmp_path):
    expected = build_scenario(CALLS, priorities=LEVELS).scenario
    for how in ("utf-16", "decimal commas", "shuffled"):
        assert build_scenario(file_of(tmp_path, SAVED[how]), priorities=LEVELS).scenario == expected


def test_bad_rows_are_skipped_and_counted_with_a_line(tmp_path):
    bad = {
        "no usable time": ["soon,4.6,-74.1,Low", "2023-02-30 10:00,4.6,-74.1,Low"],
        "no usable place": ["2023-03-07 10:00,,-74.1,Low", "2023-03-07 10:00,inf,-74.1,Low"],
        "at 0,0": ["2023-03-07 10:00,0,0.0,Low"],
        "not degrees": ["2023-03-07 10:00,46000,-74.1,Low"],
        "far from the rest": ["2023-03-07 10:00,-74.1,4.6,Low", "2023-03-07 10:00,6.2,-75.6,Low"],
        "time far from the rest": ["2032-03-07 10:00,4.6,-74.1,Low"],
        "wrong number of fields": ["2023-03-07 10:00,4,6,-74.1,Low", "2023-03-07 1"],
    }
    lines = [*LINES, "", *(line for some in bad.values() for line in some)]
    log = read_log(file_of(tmp_path, "\n".join(lines)), {})
    assert log.calls.seconds.tolist() == SECONDS.tolist()
    assert log.account["rows"] == 131
    assert log.account["skipped"] == {reason: len(some) for reason, some in bad.items()}
    assert log.account["skipped_examples"] == {
        reason: f"line {lines.index(some[0]) + 1}" for reason, some in bad.items()
    }


def test_a_last_row_cut_inside_its_last_value_is_skipped(tmp_path):
    frame = CALLS[["lat", "lon"]].assign(time=AT.strftime("%m/%d/%Y %I:%M:%S %p"))
    log = read_log(file_of(tmp_path, frame.to_csv(index=False).rstrip()[:-3]), {})
    assert log.calls.seconds.tolist() == SECONDS[:-1].tolist()
    assert sum(log.account["skipped"].values()) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (LINES[0], "only a header"),
        (CALLS.assign(lat=0, lon=0), r"120 skipped: at 0,0 \(such as line 2\)"),
        (CALLS.assign(lat=CALLS.lat * 1e5, lon=CALLS.lon * 1e4), "are not degrees"),
        (CALLS.assign(lat=np.linspace(1, 40, 120), lon=np.linspace(1, 60, 120)), "not degrees"),
        (CALLS.assign(lat=CALLS.lon, lon=CALLS.lat), "look swapped"),
        (CALLS.assign(lat=CALLS.lat + 3 * (CALLS.index % 5 < 2)), "keep one city with --where"),
        (CALLS.assign(time="unknown"), "no column holds the call's date and time"),
        (TEXT.replace("High", '"High', 1), "line 2: a quote is opened and not closed"),
        (b"\x1f\x8b\x08" + bytes(50), "damaged or cut short"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(5000), "not text"),
        ('{"calls": []}', "not GeoJSON"),
    ],
)
def test_a_file_with_nothing_usable_is_refused_with_the_reason(tmp_path, content, cause):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read_log(file_of(tmp_path, content), {})


def test_columns_stay_right_over_many_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "FIRST_BATCH_CELLS", 1)
    monkeypatch.setattr(tables, "BATCH_CELLS", 1)
    calls = made_calls(days=20, per_day=48)
    frame = calls.assign(time=calls.time.dt.strftime("%m/%d/%Y %H:%M"), late=calls.index >= 500)
    log = read_log(saved(tmp_path / "log.csv", frame), {"where": {"late": "true"}})
    assert pd.to_datetime(log.calls.seconds, unit="s").tolist() == calls.time[500:].tolist()


def test_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(17 * 2**30)
    with pytest.raises(InputError, match="limit of 16 GB"):
        read_log(tmp_path / "huge.csv", {})
    monkeypatch.setattr(tables, "MOST_ROWS", 100)
    for source in (file_of(tmp_path, TEXT), CALLS):
        with pytest.raises(InputError, match="more rows than the limit"):
            read_log(source, {})


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    path = tmp_path / "log.xlsx"
    CALLS.to_excel(path, index=False)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet2.xml", b" " * 70 * 2**20)
    with pytest.raises(InputError, match="unpacks to 70 MB"):
        read_log(path, {})
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", "x"
    book.save(path)
    with pytest.raises(InputError, match=r"its sheets span 17,1\d\d,\d+,\d+ cells"):
        read_log(path, {})


def test_a_title_is_not_taken_for_the_header(tmp_path):
    rows = [
        ["Ambulance calls", "", "By date and time"],
        ["lat", "lon", "time"],
        [4.6, -74.1, "2023-03-07 10:00"],
    ]
    assert len(read_log(write_rows(tmp_path / "log.csv", rows), {}).calls) == 1
