"""Logs as services publish them: in parts, packed, with no header, on a grid or by area."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import InputError, build_scenario
from ambulance_gym.building.fitting.service import durations, transported
from ambulance_gym.building.logs.log import read_log
from ambulance_gym.building.tables import table as tables
from call_logs import made_calls, saved, with_stages

CALLS = made_calls(days=10, per_day=12).drop(columns="priority")
SECONDS = (CALLS.time - pd.Timestamp(0)).dt.total_seconds()
TEXT = CALLS.to_csv(index=False)
AT = CALLS.time.dt


def assert_same_calls(source, apart=1e-7, **reading):
    log = read_log(source, reading)
    assert log.calls.seconds.tolist() == SECONDS.tolist()
    assert log.calls[["lat", "lon"]].to_numpy() == pytest.approx(CALLS[["lat", "lon"]], abs=apart)
    account = log.account
    lost = sum(account["skipped"].values()) + account["filtered_out"] + account["merged"]
    assert account["rows"] == sum(account["files"].values()) == 120 + lost
    return log


def file_of(tmp_path, content, name="log.csv"):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in members.items():
            archive.writestr(name, each)
    return content.getvalue()


def workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


PACKED = {
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "gzip in two parts": gzip.compress(TEXT[:9].encode()) + gzip.compress(TEXT[9:].encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip of a Mac": zipped({"x/log.csv": TEXT, "__MACOSX/x/._log.csv": "\0", "x/.DS_Store": "\0"}),
    "zip with notes": zipped(
        {"README.txt": "Our calls, 2023.\n", "a.pdf": "%PDF", "log.txt": TEXT}
    ),
    "zip with a dictionary": zipped({"about.csv": "column,meaning\ntime,when\n", "log.csv": TEXT}),
    "zip of a workbook": zipped({"log.xlsx": workbook(CALLS)}),
    "zip of gzip": zipped({"log.csv.gz": gzip.compress(TEXT.encode())}),
    "zip of parts": zipped(
        {"a.csv": CALLS[:70].to_csv(index=False), "b.csv": CALLS[70:].to_csv(index=False, sep=";")}
    ),
}


@pytest.mark.parametrize("how", PACKED)
def test_a_packed_file_whatever_its_name(tmp_path, how):
    assert_same_calls(file_of(tmp_path, PACKED[how]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PACKED["gzip"][:-200], "damaged or cut short"),
        (PACKED["xz"][:-200], "damaged or cut short"),
        (zipped({}), "not text|holds no file"),
        (zipped({"a.pdf": "%PDF"}), "a.pdf: is not CSV"),
        (zipped({"a.csv": TEXT, "b.xls": b"\xd0\xcf\x11\xe0"}), "b.xls: is not CSV"),
        (
            zipped({"a.csv": TEXT, "b.csv": TEXT.replace("lat", "n")}),
            "b.csv: no column holds a lat",
        ),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": TEXT})})})}), "packed more than"),
        (gzip.compress(b"a" * 65 * 2**20, 6), "unpacks to more than the limit of 64 MB"),
        (zipped({"a": b"a" * 40 * 2**20, "b": b"a" * 40 * 2**20}), "limit of 64 MB"),
    ],
    ids=range(9),
)
def test_a_packed_file_that_cannot_be_read_says_why(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_log(file_of(tmp_path, content), {})


def test_the_limit_of_rows_is_for_all_the_files_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 200)
    with pytest.raises(InputError, match="more rows than the limit"):
        read_log([file_of(tmp_path, TEXT), file_of(tmp_path, PACKED["xz"], "b")], {})


def test_a_folder_of_days_whose_headers_and_spellings_differ(tmp_path):
    for day, calls in CALLS.groupby(AT.day):
        if day > 9:
            calls = calls.assign(time=calls.time.dt.strftime("%d/%m/%Y %H:%M"))
            calls = calls.set_axis(["Received", "Y", "X"], axis=1).iloc[:, ::-1]
        saved(tmp_path / f"{day:02}.csv", calls)
    saved(tmp_path / "16.csv", CALLS[:0])
    file_of(tmp_path, "time,lat,lon\nsoon,4.6,-74.1\n", "07 late.csv")
    saved(tmp_path / "stations.csv", pd.DataFrame({"name": ["A"], "lat": 4.6, "lon": -74.1}))
    log = assert_same_calls(tmp_path)
    assert log.account["columns"]["time"] == "time | Received"
    assert log.account["skipped"] == {"no usable time": 1, "in a file that is no call log": 1}
    assert log.account["skipped_examples"]["no usable time"].endswith("07 late.csv")


def test_a_named_column_holds_for_the_files_that_have_it():
    parts = [CALLS[:60], CALLS[60:].rename(columns={"lat": "north"})]
    assert_same_calls(parts, columns={"lat": "north"})
    with pytest.raises(InputError, match="unknown column 'nort'"):
        read_log([CALLS], {"columns": {"lat": "nort"}})


@pytest.mark.parametrize("numbers", [{}, {"call_id": CALLS.index + 1}])
def test_exports_that_overlap_count_each_call_once(numbers):
    calls = CALLS.assign(**numbers)
    log = assert_same_calls([calls[:80], calls[60:]])
    assert log.account["skipped"] == {"also in an earlier file": 20}


def test_files_that_number_their_own_calls_are_not_merged():
    halves = [CALLS[start::2].assign(call_id=range(1, 61)) for start in (0, 1)]
    assert_same_calls(halves)


def test_a_file_that_times_no_transport_does_not_lower_the_share():
    calls = with_stages(CALLS)
    log = read_log([calls[:60], calls[60:].drop(columns=["left_scene", "at_hospital"])], {})
    assert transported(log.calls).mean() == 0.5
    assert durations(log.calls).on_scene.mean() == 25


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
@pytest.mark.parametrize("title", ["", "Our calls\n\n"])
@pytest.mark.parametrize("words", [{}, {"a": "Medical Incident", "b": "Station", "c": "Transport"}])
def test_no_header(tmp_path, options, title, words):
    path = file_of(
        tmp_path, title + CALLS.assign(**words).to_csv(header=False, index=False, **options)
    )
    assert_same_calls(path, columns={"lat": 2, "lon": "3"})
    with pytest.raises(InputError, match="has no header"):
        read_log(path, {})


def test_a_header_that_was_sorted_among_the_rows_loses_none(tmp_path):
    header, *rows = TEXT.splitlines()
    assert_same_calls(file_of(tmp_path, "\n".join([*rows[:30], header, *rows[30:]])))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("shift_jis", "覚知日時,緯度,経度"),
        ("euc_jp", "覚知日時,緯度,経度"),
        ("gbk", "呼叫时间,纬度,经度"),
        ("big5", "時間,緯度,經度"),
        ("euc_kr", "신고일시,위도,경도"),
        ("cp1251", "Время вызова,Широта,Долгота"),
        ("utf-32-le", "time,lat,lon"),
    ],
)
def test_an_encoding_is_known_by_its_headers(tmp_path, encoding, header):
    assert_same_calls(file_of(tmp_path, TEXT.replace("time,lat,lon", header).encode(encoding)))


def test_any_other_encoding_can_be_named(tmp_path):
    text = CALLS.assign(kind="Złamanie").to_csv(index=False)
    path, where = file_of(tmp_path, text.encode("cp1250")), {"kind": "złamanie"}
    with pytest.raises(InputError, match=r"leaves none.*--encoding"):
        read_log(path, {"where": where})
    assert_same_calls(path, where=where, encoding="CP1250")
    assert_same_calls(file_of(tmp_path, text, "utf-8.csv"), where=where, encoding="cp1250")
    for name, cause in (
        ("ascii", "has no letter for"),
        ("rot13", "unknown"),
        ("utf-16", "--encoding"),
    ):
        with pytest.raises(InputError, match=cause):
            read_log(path, {"encoding": name})


@pytest.mark.parametrize(
    "written",
    [
        "%d%b%Y %H:%M:%S",  # Stata
        "%d%b%y:%H:%M:%S",  # SAS
        "%d-%b-%Y %H:%M:%S.00",  # SPSS
        "%b %d %Y %I:%M:%S:000%p",  # SQL Server
        "%Y-%m-%d %H:%M:%S.0000000 -05:00",
        "%Y%m%d %H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000000 %p -05:00",  # Oracle
        "%d-%b-%y %I.%M.%S.000000 %p AMERICA/BOGOTA",
        "%Y-%m-%d-%H.%M.%S.000000",  # Db2
        "%a %b %d %H:%M:%S %Y COT",  # PostgreSQL
        "%a %b %d %H:%M:%S UTC %Y",  # Java
        "%a %b %d %Y %H:%M:%S GMT-0500 (Colombia Standard Time)",  # JavaScript
        "%Y-%m-%dT%H:%M:%S-05:00[America/Bogota]",
        'ISODate("%Y-%m-%dT%H:%M:%SZ")',  # MongoDB
        "#%m/%d/%Y %I:%M:%S %p#",  # Access
        "%Y %b %d %I:%M:%S %p",  # Socrata
        "(%m/%d/%y %H:%M:%S)",  # R's chron
        "%Y%m%dT%H%M%S-0500",
        "%d. März %Y, %H:%M Uhr",
        "%Y年%m月%d日 %H時%M分",
        "%Y年%m月%d日%H:%M:%S",
    ],
)
def test_the_dates_of_databases_and_statistics_packages(written):
    assert_same_calls(CALLS.assign(time=[moment.strftime(written) for moment in CALLS.time]))


WHOLE = SECONDS.astype("int64")


@pytest.mark.parametrize(
    "count",
    [
        WHOLE * 10**6,
        WHOLE * 10**9,
        WHOLE + (pd.Timestamp(0).toordinal() - 577_735) * 86_400,  # SPSS: from 14 October 1582
        SECONDS / 86_400 + 2_440_587.5,
        SECONDS / 86_400 + pd.Timestamp(0).toordinal() + 366,  # MATLAB: from the year 0
        (WHOLE + (pd.Timestamp(0).toordinal() - 1) * 86_400) * 10**7,
        "/Date(" + (WHOLE * 1000).astype(str) + ")/",
    ],
)
def test_times_as_other_counts(count):
    assert_same_calls(CALLS.assign(time=count))


def test_a_count_that_would_lie_in_the_future_starts_in_1960():
    calls = made_calls(days=3, start=pd.Timestamp.now().normalize() - pd.Timedelta(days=400))
    counts = (calls.time - pd.Timestamp("1960-01-01")).dt.total_seconds()
    seconds = read_log(calls.assign(time=counts), {}).calls.seconds
    assert pd.to_datetime(seconds, unit="s").tolist() == calls.time.tolist()


def test_a_clock_that_runs_on_past_24_is_in_the_next_day():
    shifted = (CALLS.time - pd.Timedelta(hours=5)).dt
    hours = (shifted.hour + 5).astype(str)
    assert_same_calls(CALLS.assign(time=shifted.strftime("%Y-%m-%d ") + hours + ":01"))


def on_the_web_map(frame):
    """EPSG:3857, by its formula."""
    north = 6_378_137 * np.log(np.tan(np.pi / 4 + np.radians(frame.lat) / 2))
    return frame.drop(columns=["lat", "lon"]).assign(X=6_378_137 * np.radians(frame.lon), Y=north)


GRID = on_the_web_map(CALLS)


@pytest.mark.parametrize(
    "columns",
    [
        {"Easting": GRID.X, "Northing": GRID.Y},
        {"X": GRID.X.map("{:,.2f}".format), "Y": GRID.Y.map("{:,.0f}".format)},
        {
            "X": GRID.X.map("{:_.0f}".format).str.replace("_", " "),
            "Y": GRID.Y.map("{:.1f}".format).str.replace(".", ","),
        },
        {"Shape": "POINT (" + GRID.X.astype(str) + " " + GRID.Y.astype(str) + ")"},
        {"Location": "(" + GRID.X.astype(str) + ", " + GRID.Y.astype(str) + ")"},
    ],
)
def test_places_on_a_grid(columns):
    frame = CALLS[["time"]].assign(**columns)
    assert_same_calls(frame, apart=1e-5, crs="epsg:3857")
    with pytest.raises(InputError, match="--crs"):
        read_log(frame, {})


def test_a_grid_leaves_degrees_and_zeros_alone():
    assert_same_calls(CALLS, crs="EPSG:3857")
    log = assert_same_calls(pd.concat([GRID, GRID[:2].assign(X=0, Y=0)]), crs="3857")
    assert log.account["skipped"] == {"at 0,0": 2}
    places = pd.DataFrame({"name": ["A"], "lat": 4.6, "lon": -74.1})
    city = build_scenario(GRID, places, on_the_web_map(places), crs="EPSG:3857").scenario
    assert [(each.lat, each.lon) for each in city.stations + city.hospitals] == [(4.6, -74.1)] * 2


@pytest.mark.parametrize(
    ("crs", "cause"),
    [("EPSG:32119", "feet or metres"), ("EPSG:1", "no system"), ("EPSG:4326", "not degrees")],
)
def test_a_wrong_grid_is_refused(crs, cause):
    feet = CALLS[["time"]].assign(X=2_100_000 + CALLS.index, Y=740_000)
    with pytest.raises(InputError, match=cause):
        read_log(feet, {"crs": crs})


def test_areas_are_joined_however_their_codes_are_written():
    areas = pd.DataFrame({"id": [1, 2], "ZIP": ["02134", "ab 1"], "lat": [4.6, 4.7], "lon": -74.1})
    codes = np.resize(["2134", "AB1", "2134.0", "99999", "", "02134"], 120)
    frame = CALLS[["time"]].assign(level=np.resize([1, 2], 120), where=codes)
    log = read_log(frame, {"areas": areas})
    assert log.calls.lat.tolist() == pytest.approx([4.6, 4.7, 4.6, 4.6] * 20)
    assert log.account["skipped"] == {"area not in the list": 20, "no usable place": 20}
    with pytest.raises(InputError, match=r"mostly codes.*--column area="):
        read_log(frame.assign(where="XY9"), {"areas": areas})


def test_areas_whose_numbers_fit_two_columns_are_not_chosen_between():
    areas = pd.DataFrame({"a": [1, 2], "b": [2, 1], "lat": [4.6, 4.7], "lon": -74.1})
    frame = CALLS[["time"]].assign(district=np.resize([1, 1, 2], 120))
    with pytest.raises(InputError, match="--areas-column area="):
        read_log(frame, {"areas": areas})
    log = read_log(frame, {"areas": areas, "areas_columns": {"area": "b"}})
    assert log.calls.lat[:3].tolist() == pytest.approx([4.7, 4.7, 4.6])


def test_calls_are_spread_over_their_outlines_unless_they_have_a_place(tmp_path):
    def triangle(name, west):
        ring = [[west, 4.6], [west + 0.1, 4.6], [west, 4.7], [west, 4.6]]
        return {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    features = [triangle("Suba", -74.2), triangle("Usme", -74.1)]
    path = file_of(tmp_path, json.dumps({"features": features}), "areas.geojson")
    calls = made_calls(days=10, per_day=144).assign(barrio="SUBA")
    calls.loc[1:, ["lat", "lon"]] = np.nan
    lat, lon = read_log(calls, {"areas": path}).calls[["lat", "lon"]].to_numpy().T
    assert (lat[0], lon[0]) == (calls.lat[0], calls.lon[0])
    north, east = lat[1:] - 4.6, lon[1:] + 74.2
    assert min(north.min(), east.min(), (0.1 - north - east).min()) > 0
    assert ((north > 0.05).mean(), (east > 0.05).mean()) == pytest.approx((0.25, 0.25), abs=0.04)
