"""Recognises the axis that a CSV column or an HDF5 dimension is named for."""

import re

from channel_server.files.formats.table import column_key

_SYNONYMS = {
    "slot": "slot sample realization realisation frame tti",
    "time": "time",
    "snapshot": "snapshot",
    "batch": "batch",
    "drop": "drop",
    "subcarrier": "subcarrier sub_carrier carrier sc tone",
    "band": "band subband",
    "path": "path",
    "station": "station bs ap gnb base_station",
    "cell": "cell",
    "user": "user ue",
    "user_antenna": "user_antenna user_ant ue_antenna ue_ant",
    "antenna": "antenna ant bs_antenna bs_ant",
    "re_im": "re_im",
    "rx": "rx receiver",
    "tx": "tx transmitter",
    "rx_ant": "rx_ant rx_antenna",
    "tx_ant": "tx_ant tx_antenna",
}
_AXIS_OF = {word: axis for axis, words in _SYNONYMS.items() for word in words.split()}

AMBIGUOUS = frozenset({"rx", "tx", "rx_ant", "tx_ant"})
"""These names do not say which end is the station, and `rx` and `tx` often count antennas."""


def axis_name(heading: str) -> str | None:
    """Return the axis, as `network.axes` spells it, for a heading such as `UE id` or `antennas`. Otherwise None."""
    key = re.sub(r"_?(id|idx|index|no|nr|number)$", "", column_key(heading))
    return _AXIS_OF.get(key) or _AXIS_OF.get(key.removesuffix("s"))
