"""A station that speaks exactly a released protocol, and fails the run on anything that this protocol lacks.

    python station.py LOGIN [RELEASE]

It cooperates as the protocol says, but always transmits with `mc-mmse`. Without RELEASE it is of the first release.
"""

import json
import secrets
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import jsonschema
import msgpack
import numpy as np
import paho.mqtt.client as mqtt

SCHEMA = json.loads(Path(__file__).parent.joinpath(*sys.argv[2:], "messages.json").read_text())
PROTOCOL = jsonschema.Draft202012Validator(SCHEMA)
ABILITIES = {"abilities": ["weights", "state", "arrays", "outsiders", "reports", "bands"]} if sys.argv[2:] else {}
login = json.loads(Path(sys.argv[1]).read_text())
name = login["username"]
setup, errors, waiting = {}, [], {}


def send(kind, **fields):
    client.publish(f"silnr/from/{name}/{kind}", msgpack.packb({"v": 1, **fields}))


def array(field, dtype="<c16"):
    return np.frombuffer(field["data"], dtype).reshape(field["shape"])


def packed(values):
    return {"shape": values.shape, "data": values.tobytes()}


def scale():
    return setup["cluster"][setup["position"]]["power"] / array(setup["levels"], "<f8")


def answer(about, rows):
    me = setup["cluster"][setup["position"]]
    rows = rows.reshape(setup.get("bands", 1), len(scale()), me["antennas"])
    gram = rows.conj().mT @ rows + me["users"] * np.eye(me["antennas"])
    if errors:
        gram += np.einsum("u,umn->mn", scale(), errors)
    f = np.linalg.solve(gram, rows[:, : me["users"]].conj().mT)
    f /= np.linalg.norm(f, axis=1, keepdims=True) * np.sqrt(me["users"])
    send("precoder", **about, matrix=packed(f.reshape(-1, me["users"])))


def serve(kind, body):
    drop = {key: body.get(key) for key in ("run", "scheme", "drop")}
    if kind == "command":
        send("status", state="alive", nonce=body["nonce"], **ABILITIES)
    elif kind == "setup":
        setup.update(body)
        errors.clear()
    elif kind == "covariance" and "origin" not in body:
        errors[body["first"] :] = array(body["matrices"])
    elif kind == "need":
        send("backhaul/covariance", **drop, first=0, matrices=packed(scale()[:, None, None] * errors))
    elif kind == "relay" and body["slot"] in waiting:
        answer(drop | {"slot": body["slot"]}, waiting.pop(body["slot"]))
    elif kind == "csit" and any(setup.get(key) != value for key, value in drop.items()):
        send("need", **drop)
    elif kind == "csit":
        about = drop | {"slot": body["slot"]}
        rows = array(body["rows"]) * np.tile(np.sqrt(scale()), setup.get("bands", 1))[:, None]
        if setup["scheme"] == "priced" and body["slot"]:
            assert array(body["prices"], "<f8").shape == scale().shape
            assert len(array(body["interference"], "<f8")) == setup["cluster"][setup["position"]]["users"]
        if setup["cooperative"]:
            waiting[body["slot"]] = rows
            weights = {"weights": packed(1 / (array(body["mean_rates"], "<f8") + 1e-3))} if "mean_rates" in body else {}
            send("backhaul", **about, bits=64, data=rows.tobytes(), has=[], **weights)
        else:
            answer(about, rows)


def on_message(_client, _data, message):
    kind, body = message.topic.split("/")[-1], msgpack.unpackb(message.payload)
    try:
        as_json = json.loads(json.dumps(body, default=lambda data: ""))
        PROTOCOL.validate({kind: as_json})
        serve(kind, body)
    except Exception as error:
        send("failure", run=body.get("run") or setup["run"], text=f"{name} refuses this {kind}: {error!r}")


def on_connect(*_):
    client.subscribe(f"silnr/to/{name}/#")
    send("status", state="joined", **ABILITIES)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id=secrets.token_hex(11))
client.username_pw_set(name, login["password"])
client.will_set(f"silnr/from/{name}/status", msgpack.packb({"v": 1, "state": "offline"}))
client.on_connect, client.on_message = on_connect, on_message
client.connect(urlsplit(login["broker"]).hostname, urlsplit(login["broker"]).port)
client.loop_start()
while Path(sys.argv[1]).exists():
    time.sleep(0.2)
    send("status", state="alive", **ABILITIES)
