"""From a MATLAB file of your own to a comparison, and from its export back to the same rates.

python examples/import_channels.py [FOLDER]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

import silnr

folder = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp())

# A stand-in for your data: antennas x users x stations x snapshots, with each user near one station.
rng = np.random.default_rng(0)
shape = (8, 6, 2, 20)
path_gain_db = np.array([[-95, -105]] * 3 + [[-105, -95]] * 3)
fading = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
savemat(folder / "campaign.mat", {"H": fading * 10 ** (path_gain_db[:, :, None] / 20)})

network = {
    "kind": "file",
    "path": folder / "campaign.mat",
    "variable": "H",
    "axes": ["antenna", "user", "station", "slot"],
    "cell": "strongest",
    "power_dbm": 23,
    "noise_dbm": -94,
}
results = silnr.run({"network": network}, schemes=["zf", "silnr", "coop"], out=folder / "run")
for scheme, summary in results.schemes.items():
    print(f"{scheme:6} {summary.sum_se:5.1f} bit/s/Hz")

# The export alone is enough to recompute every rate.
subprocess.run([sys.executable, "-m", "orchestrator", "export", results.run_dir, "--format=npz"], check=True)
export = np.load(results.run_dir / "export.npz")
scheme, slot = list(export["schemes"]).index("silnr"), 0
cell = export["slot_cell"][slot]
wanted, total = np.zeros(len(cell)), 10 ** (export["noise_dbm"] / 10)
for station, power_dbm in enumerate(export["power_dbm"]):
    power = 10 ** (power_dbm / 10) * abs(export[f"h_{station}"][slot] @ export[f"f_{station}"][scheme, slot]) ** 2
    wanted[cell == station] = power[cell == station].diagonal()
    total = total + power.sum(axis=1)
rates = export["pre_log"] * np.log2(total / (total - wanted))
np.testing.assert_allclose(rates, export["user_rates"][scheme, slot], atol=1e-9)
print("The rates recomputed from the export match.")
