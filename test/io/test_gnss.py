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
