"""Site lists in degrees, and the warnings about a list's distances and labels."""

from pathlib import Path

import pytest

from orchestrator.inputs.scenario import load
from schemas.errors import InputError

STATIONS = "name,Latitude (deg),Longitude,antennas,power_dbm\na,45.0,179.995,4,30\nb,45.01,179.995,4,30\n"
USERS = "lon;lat\n-179,995;45,000\n179,995;44,999\n"
IN_METRES = "x_m,y_m,antennas,power_dbm\n0,0,4,30\n"


def sites(stations, users):
    Path("stations.csv").write_text(stations)
    Path("users.csv").write_text(users)
    return load({"network": {"kind": "sites", "stations": "stations.csv", "users": "users.csv"}})


def warnings(stations, users):
    scenario = sites(stations, users)
    return " ".join(scenario.network.warnings(scenario.sampling))


def test_degrees_become_metres_from_the_first_station():
    """On WGS 84 at 45 degrees north, a degree of latitude is 111,132 m, and a degree of longitude 78,847 m."""
    network = sites(STATIONS, USERS).network
    positions = [complex(site.x_m, site.y_m) for site in (*network.stations, *network.users)]
    assert positions == pytest.approx([0, 1111.32j, 788.47, -111.13j], abs=0.06)


@pytest.mark.parametrize("header", ["# x_m,y_m\n5,7.5", "#x_m,y_m\n5,7.5", "# x_m y_m\n5 7.5"])
def test_a_header_may_begin_with_a_comment_mark(header):
    (user,) = sites(IN_METRES, header).network.users
    assert (user.x_m, user.y_m) == (5, 7.5)


@pytest.mark.parametrize(
    ("stations", "users", "complaint"),
    [
        (STATIONS, "x,y\n1,2\n", "network.users needs a CSV with them too"),
        (IN_METRES, USERS, "network.stations needs a CSV with them too"),
        (STATIONS, "lat,lon\n179.9,45\n", "users.csv, line 2: latitude: '179.9'"),
        (STATIONS, "lat,lon\n45\n", "users.csv, line 2: longitude"),
    ],
)
def test_positions_that_cannot_be_projected_are_refused(stations, users, complaint):
    with pytest.raises(InputError, match=complaint):
        sites(stations, users)


def test_implausible_distances_are_warned_of():
    assert "longitude and latitude" in warnings(IN_METRES, "x,y\n0.002,0.001\n")
    assert "users[1] is 300 km" in warnings(IN_METRES, "x,y\n50,0\n300000,0\n")
    assert warnings(IN_METRES, "x,y\n50,0\n") == ""


@pytest.mark.parametrize(
    ("labels", "read_as"),
    [(("North", "north"), "one cluster"), (("c-1", "C 1"), "2 clusters"), (("1.1", "11"), None), (("-1", "1"), None)],
)
def test_cluster_labels_that_differ_only_in_case_or_punctuation_are_warned_of(labels, read_as):
    stations = "x,y,antennas,power_dbm,cluster\n0,0,4,30,{}\n200,0,4,30,{}\n".format(*labels)
    text = warnings(stations, "x,y\n50,0\n150,0\n")
    assert read_as in text if read_as else not text
