"""Scenarios and site lists: every way of saving them, and every way of getting them wrong."""

import json
import re
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from harness import ROOT, SMALL, run_locally, silnr
from orchestrator.cli import app
from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides
from schemas.errors import InputError

TOML = 'name = "Café"\nschemes = ["mrt"]\ncsit = "mmse"\n\n[network]\nkind = "iid"\nsnr_db = 7.5\n'
YAML = "name: Café\nschemes: [mrt]\ncsit: mmse\n\nnetwork:\n  kind: iid\n  snr_db: 75e-1\n"
STATIONS = "name,x_m,y_m,antennas,power_dbm,tier\nCafé,0,-12.5,8,43.5,macro\nQuay,1250.25,40,4,30,pico\n"
USERS = "x_m,y_m,station\n10.5,20,Café\n1200,30.75,\n"

ENCODINGS = {
    "clean": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 with no BOM": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "upper case": lambda text: text.upper().replace("CAFÉ", "Café").replace("QUAY", "Quay").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
LAYOUTS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands points": lambda text: text.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "quoted decimal commas": lambda text: "\n".join(
        ",".join(f'"{v.replace(".", ",")}"' for v in row.split(",")) for row in text.split()
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "rows of separators": lambda text: text.replace("\n", "\n,,,\n"),
    "a title row": lambda text: "Site survey, spring\n\n" + text,
    "Excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "units in the header": lambda text: text.replace("x_m", "X (m)").replace("power_dbm", "Power [dBm]"),
    "an extra column": lambda text: text.replace("\n", ",remark\n"),
}


def sites(stations, users=USERS.encode()):  # noqa: B008
    Path("stations.csv").write_bytes(stations)
    Path("users.csv").write_bytes(users)
    return load({"network": {"kind": "sites", "stations": "stations.csv", "users": "users.csv"}})


@pytest.mark.parametrize("form", ENCODINGS)
@pytest.mark.parametrize(("path", "text"), [("s.toml", TOML), ("s.yaml", YAML)], ids=["toml", "yaml"])
def test_a_scenario_reads_the_same_however_it_was_saved(form, path, text):
    Path(path).write_bytes(ENCODINGS[form](text))
    assert load(path) == load(
        {"name": "Café", "schemes": ["mrt"], "csit": "mmse", "network": {"kind": "iid", "snr_db": 7.5}}
    )


@pytest.mark.parametrize("form", [*ENCODINGS, *LAYOUTS])
def test_a_site_list_reads_the_same_however_it_was_saved(form):
    save = ENCODINGS.get(form) or (lambda text: LAYOUTS[form](text).encode())
    network = sites(save(STATIONS), save(USERS)).network
    assert [(s.name, s.x_m, s.y_m, s.antennas, s.power_dbm, s.tier) for s in network.stations] == [
        ("Café", 0, -12.5, 8, 43.5, "macro"),
        ("Quay", 1250.25, 40, 4, 30, "pico"),
    ]
    assert [(u.x_m, u.y_m, u.station) for u in network.users] == [(10.5, 20, "Café"), (1200, 30.75, None)]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("x;y;antennas;power_dbm\n1,250;0;4;30\n", "line 2: x_m: '1,250' could be a decimal or have a thousands"),
        ("x,y,antennas,power_dbm\n1,5,0,4,30\n", "line 2: 5 values for 4 columns"),
        ("x,y,antennas,power_dbm\n\n0,0,four,30\n", "line 3: antennas"),
        ("x,y,antennas,power_dbm\n0,nan,4,30\n", "line 2: y_m: should be a finite number"),
        ("x,y,antennas\n0,0,4\n", "'power_dbm' is missing"),
        ("x,y,antennas,power_dbm,clustr\n0,0,4,30,a\n", "Did you mean 'cluster'"),
        ("x,y,X,antennas,power_dbm\n", "twice"),
        ("name,x,y,antennas,power_dbm\na,0,0,4,30\nTotal,0,0,4,30\n", "line 3: this looks like a row of totals"),
        ("east,north\n0,0\n", "no header row"),
        ("x,y,antennas,power_dbm\n", "no rows"),
    ],
)
def test_a_bad_site_list_names_the_cause(text, complaint):
    with pytest.raises(InputError, match=f"stations.csv.*{complaint}"):
        sites(text.encode())


@pytest.mark.parametrize(
    ("path", "text", "complaint"),
    [
        ("s.toml", "My experiment\n" + TOML, "line 1.*starts with #"),
        ("s.toml", TOML.replace("7.5", "7,5"), "line 7.*decimals with a point"),
        ("s.yaml", YAML.replace("75e-1", "7,5"), "network.snr_db.*'7,5'"),
        ("s.toml", "seed = 1\nSEED = 2\n" + TOML, "'seed' is given twice"),
        ("s.yaml", "seed: 1\nseed: 2\n" + YAML, "'seed' is given twice"),
        ("s.yaml", "", "holds none"),
        ("s.yaml", "a: &a [*a]", "nested deeper"),
        ("s.toml", "a = " + "[" * 5000, "nested deeper"),
        ("s.json", "[" * 100_000, "nested deeper"),
        (
            "s.yaml",
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "more values",
        ),
        ("s.toml", "#" * 5 * 2**20, "over the limit of 4 MiB"),
        ("s.toml", "\x89PNG\0\0\0\r" + "x" * 99, "not a text file"),
    ],
    ids=range(12),
)
def test_a_broken_scenario_names_the_cause(path, text, complaint):
    Path(path).write_text(text)
    with pytest.raises(InputError, match=f"{path}: .*{complaint}"):
        load(path)


@pytest.mark.parametrize(
    ("scenario", "setting", "complaint"),
    [
        ("two-cell", "slotz=3", "unknown key 'slotz'. Did you mean 'slots'"),
        ("hetnet", "network.macro.antenas=3", "unknown key 'network.macro.antenas'. Did you mean 'antennas'"),
        ("two-cell", "network.kind=hetnt", "Did you mean 'hetnet'"),
        ("two-cell", "schemes=silrn", "Did you mean 'silnr'"),
        ("two-cell", "schemes=mrt,MRT", "twice"),
        ("two-cell", "schemes=mine.py", "name the function"),
        ("two-cell", "csit=mse", "Did you mean 'mmse'"),
        ("two-cell", "slots=many", "slots: should be a valid integer"),
        ("two-cell", "slots=2.5", "slots: should be a valid integer"),
        ("two-cell", "slots=true", "slots: expected a number"),
        ("two-cell", "slots=0", "slots: should be greater than or equal to 1"),
        ("two-cell", "slots.x=1", "'slots' has no 'x'"),
        ("two-cell", "network=3", "network: should be a table"),
        ("two-cell", "network.snr_db=nan", "network.snr_db: should be a finite number"),
        ("two-cell", "network.antennas=100000", "network.antennas: 100000 is over the limit of 1024"),
        ("two-cell", "network.antennas=[4,0]", r"network.antennas\[1\]: should be greater"),
        ("two-cell", "network.users=[4,4,4]", "3 values for 2 cells"),
        ("two-cell", "network.users=0", "no users"),
        ("two-cell", "network.users=1000", "2,000 users in one cluster is over the limit"),
        ("two-cell", "pilots.tau_c=16", "no room for data"),
        ("hetnet", "pilots.tau_u=27", "27 pilots are too few for a cluster of 28 users"),
        ("hetnet", "network.rings=9", "1084 stations is over the limit of 512"),
        ("hetnet", "network.site_distance_m=100", "does not fit in a hexagon"),
        ("sites", "network.users.0.station=libary", "Did you mean 'library'"),
        ("faults", "faults.0.station=bs-7", r"faults\[0\].station: no station 'bs-7'"),
        ("faults", "faults[1].slot=999", r"faults\[1\].slot: 999 is past the last slot"),
        ("faults", "faults.0.kind=kil", "Did you mean 'kill'"),
        ("faults", "slots=110", "faults need real processes"),
    ],
)
def test_a_wrong_value_names_the_key_and_the_fix(scenario, setting, complaint):
    with pytest.raises(InputError, match=complaint):
        run_locally(scenario, parse_overrides([setting]))
    assert not Path("runs").exists()


def test_paths_are_relative_to_the_scenario_and_the_stored_one_stands_alone():
    Path("study").mkdir()
    Path("study/stations.csv").write_text(STATIONS)
    Path("study/users.csv").write_text(USERS)
    Path("study/s.yml").write_text("slots: 3\nnetwork: {kind: sites, stations: stations.csv, users: .\\users.csv}")
    first = run_locally("study/s.yml")
    Path("study/users.csv").unlink()
    again = run_locally(first.run_dir / "scenario.json")
    assert again.stations == ["Café", "Quay"]
    assert (again.user_rates("coop") == first.user_rates("coop")).all()


def test_init_writes_scenarios_that_its_schema_accepts(spawn):
    files = [f"{name}.toml" for name in BUILT_IN]
    for name, file in zip(BUILT_IN, files, strict=True):
        assert CliRunner().invoke(app, ["init", file, "--from", name]).exit_code == 0
        assert load(file) == load(name)
    spawn(sys.executable, "-m", "check_jsonschema", "--schemafile", "silnr.schema.json", *files).finish()
    assert "exists" in silnr("init", files[0], code=2).stderr


def test_the_schema_rejects_a_misspelt_key(spawn):
    Path("s.json").write_text(json.dumps(SMALL | {"slotz": 1}))
    schema = ROOT / "docs/schemas/scenario.json"
    validator = spawn(
        sys.executable, "-m", "check_jsonschema", "--schemafile", schema, "--output-format=json", "s.json"
    )
    validator.finish(1)
    (error,) = json.loads(validator.output)["errors"]
    assert "slotz" in error["message"]


def test_a_text_file_is_a_scenario_if_it_is_toml_and_otherwise_channels():
    Path("mine.txt").write_text('slots = 7\n[network]\nkind = "iid"')
    Path("h.txt").write_text("1 2\n3 4")
    assert (load("mine.txt").slots, load("h.txt").network.kind) == (7, "file")


def test_a_hint_offers_only_keys_that_a_user_may_write():
    with pytest.raises(InputError, match="Choose from") as refusal:
        load("two-cell", {"zzz": 1})
    offered = set(re.findall(r"\w+", str(refusal.value).partition("Choose from")[2]))
    assert {"version", "faults", "sweep"} <= offered
    assert "traits" not in offered
