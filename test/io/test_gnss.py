import numpy as np
import pytest
from samples import GPX, NMEA, nmea

from mono_nav.errors import InputError
from mono_nav.io.gnss.reader import read_gnss

NOON = 1706702400.0  # 2024-01-31 12:00:00 UTC
PLACES = [[48.5, -8.25, 100.5], [48.75, -8.5, 101.0]]


def read(tmp_path, content):
    (tmp_path / "track").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_gnss(tmp_path / "track")


@pytest.mark.parametrize(
    "content",
    [
        GPX,
        GPX.encode("utf-16"),
        GPX[:-10],
        NMEA,
        NMEA.encode("utf-16"),
        b"\xb5\x62\0\1" + NMEA.encode() + b"$GPGGA,120002.00,4845.0,N,00830.0,W,1,08,0.9,10",
        NMEA + "$GPGGA,120002.00,9845.0,N,00830.0,W,1,08,0.9,101.0,M,47,M,,*00",
        "1706702400 48.5 -8.25 100.5\n1706702401.5 48.75 -8.5 101",
        "My drive 2024\nLon (deg);LAT;Time;Alt\n-8,25;48,5;2024-01-31 12:00:00;100,5\n\n"
        "0;0;2024-01-31 12:00:01;0\n-8,5;48,75;2024-01-31 12:00:01,5;101",
        "date,time,lat,lng,ele,note\n2024/01/31,12:00:00,48.5,-8.25,100.5,\n"
        '2024/01/31,12:00:01.5,48.75,-8.5,101,"a, b"',
        "%time,field.header.stamp,field.latitude,field.longitude,field.altitude\n"
        "1,1706702400000000000,48.5,-8.25,100.5\n2,1706702401500000000,48.75,-8.5,101",
    ],
)
def test_one_track_however_it_is_written(tmp_path, content):
    track = read(tmp_path, content)
    np.testing.assert_allclose(track.stamps - NOON, [0, 1.5], atol=1e-6)
    np.testing.assert_allclose(track.places, PLACES)


def test_accuracy_is_the_receivers_own_or_else_from_its_hdop(tmp_path):
    np.testing.assert_allclose(read(tmp_path, NMEA).sigmas, [1.8, 0.5])
    assert np.isnan(read(tmp_path, GPX).sigmas).all()


def test_the_datum_of_the_heights_is_kept_where_a_log_tells_it(tmp_path):
    assert read(tmp_path, NMEA).datum_height == 47
    assert np.isnan(read(tmp_path, GPX).datum_height)
    assert (
        read(tmp_path, GPX.replace("</ele>", "</ele><geoidheight>-12.5</geoidheight>")).datum_height
        == -12.5
    )
    over_sea = "GPGGA,120000.00,4830.0,N,00815.0,W,1,08,0.9,100.0,M,47,M,,"
    over_ellipsoid = "PTNL,GGK,120001.00,013124,4830.0,N,00815.0,W,3,06,1.7,EHT147.0,M"
    track = read(tmp_path, nmea(over_sea) + nmea(over_ellipsoid))
    assert (track.places[:, 2] + track.datum_height).tolist() == [147, 147]


def test_a_log_runs_on_through_midnight(tmp_path):
    fix = "4830.000,S,00815.000,E"
    log = nmea(f"GPGGA,235959,{fix},1,8,1,0,M,,,,", f"GPRMC,000000,A,{fix},0,0,010224,,")
    track = read(tmp_path, log)
    np.testing.assert_array_equal(track.stamps - NOON, [43199, 43200])
    np.testing.assert_array_equal(track.places[1], [-48.5, 8.25, np.nan])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,lat,lon\n01/02/2024 12:00:00,48,8", "line 2.*year first"),
        ("time,lat,lon\n5,48,5,8,25", "line 2.*comma"),
        ("lat,lon\n48,8", "no column of times"),
        ("5 5400000 450000", "not a latitude"),
        ('<gpx><trkpt lat="1" lon="2"/></gpx>', "no GNSS fix with a time"),
    ],
)
def test_a_track_that_cannot_be_trusted_says_why(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "layout",
    [
        "31.01.2024 12:00:0{}",
        "31/01/2024 12:00:0{}",
        "1/31/2024 12:00:0{} PM",
        "31-Jan-2024 12:00:0{}",
        "31-JAN-24 12:00:0{}",
        '"January 31, 2024 13:00:0{}+01:00"',
        '"Wed, 31 Jan 2024 12:00:0{} GMT"',
        "20240131T12000{}Z",
        "2024013112000{}",
    ],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_a_date_with_one_meaning(tmp_path, layout, separator):
    rows = "".join(separator.join([layout.format(k), "48.5", "8.25\n"]) for k in (0, 2))
    np.testing.assert_array_equal(read(tmp_path, rows).stamps - NOON, [0, 2])


def test_dots_put_the_day_first_and_a_later_row_settles_slashes(tmp_path):
    assert read(tmp_path, "01.02.2024 12:00,48,8").stamps[0] == NOON + 86400
    track = read(tmp_path, "12/02/2024 12:00,48,8\n13/02/2024 12:00,48,8")
    np.testing.assert_array_equal((track.stamps - NOON) / 86400, [12, 13])


def test_a_spreadsheets_days_are_told_from_seconds_of_the_day(tmp_path, caplog):
    seconds = read(tmp_path, "45322.50,48,8\n45322.51,48,8").stamps
    assert (seconds.tolist(), caplog.text) == ([45322.5, 45322.51], "")
    days = read(tmp_path, "45322.5,48,8\n45322.500011574,48,8").stamps
    np.testing.assert_allclose(days - NOON, [0, 1], atol=1e-4)
    assert "spreadsheet" in caplog.text
    assert read(tmp_path, "date,time,lat,lon\n45322,12:00:00,48,8").stamps[0] == NOON


PLACE = "4830.000,N,00815.000,E"


@pytest.mark.parametrize(
    ("sentence", "sigma"),
    [
        *(
            (f"GNGNS,120000,{PLACE},{mode},14,0.5,115,48,,", sigma)
            for mode, sigma in {"NRRN": 0.01, "FA": 0.15, "DD": 0.35, "AN": 1.0}.items()
        ),
        (f"PTNL,GGK,120000,013124,{PLACE},3,14,1.5,EHT115,M", 0.03),
    ],
)
def test_the_kind_of_fix_sets_the_accuracy(tmp_path, sentence, sigma):
    assert read(tmp_path, nmea(sentence)).sigmas[0] == pytest.approx(sigma)


@pytest.mark.parametrize("form", ["GNGLL,{},12000{},A,{}", "GNGNS,12000{1},{0},{2}N,9,1,0,0,,"])
def test_fixes_that_were_not_measured_are_left_out_and_counted(tmp_path, form, caplog):
    track = read(tmp_path, nmea(*(form.format(PLACE, k, mode) for k, mode in enumerate("AEMND"))))
    assert (track.stamps - 43200).tolist() == [0, 4]
    assert "ignoring 3 records" in caplog.text


def test_sentences_from_before_the_clock_is_set_are_counted(tmp_path, caplog):
    assert len(read(tmp_path, nmea("GPGGA,,,,,,0,00,,,,,,,") + NMEA)) == 2
    assert "1 sentences with no time" in caplog.text
