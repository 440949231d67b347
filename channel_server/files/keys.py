"""The `file` network model: channels from the user's own files."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

from channel_server.files.catalogue import naming
from channel_server.files.network import OpenFile, source_of
from channel_server.files.patterns import is_pattern, matching_paths
from channel_server.files.settings import FileSettings
from channel_server.layout import Layout
from channel_server.model import Links, NetworkModel, Sampling
from schemas.errors import InputError


class FileNetwork(FileSettings, NetworkModel):
    """Channels from `.npz`, `.npy`, `.mat`, HDF5 or CSV files. The native format needs only `path`."""

    @property
    def cells_vary(self) -> bool:
        return self.drops_are_placements

    @property
    def slots_are_correlated(self) -> bool:
        return True

    def resolved(self, sampling: Sampling) -> tuple[Self, Sampling]:
        """Check every entry that a run will read. Write out the drops, slots, powers, noise and any fixed cells."""
        if sampling.speed_kmh is not None:
            raise InputError("speed_kmh cannot be used with the channels of a file: remove that key")
        source_of(self, refresh=True)
        file = OpenFile(self, sampling)
        written: dict[str, object]
        written = {"power_dbm": [site.power_dbm for site in file.sites], "noise_dbm": file.noise_dbm}
        if file.network.streams != self.streams:
            written["streams"] = file.network.streams
        if not self.cells_vary:
            written |= {"cell": file.layout(0).user_cell.tolist(), "cell_base": 0}
        sampling = replace(sampling, drops=file.drops, slots=file.slots)
        with naming(self.path):
            for drop in range(file.drops):
                _ = file.drop(drop).survey  # which reads every entry, and reports a NaN
        if self.delays and file.bands > 1:
            sampling = sampling.with_band_width()
        return self.model_copy(update=written), sampling

    def layout(self, sampling: Sampling, drop: int) -> Layout:
        return OpenFile(self, sampling).layout(drop)

    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        return OpenFile(self, sampling).links(drop)

    def warnings(self, sampling: Sampling) -> Iterator[str]:
        yield from (f"{self.path}: {text}" for text in OpenFile(self, sampling).warnings())

    def files(self) -> list[Path]:
        return [Path(place) for place in self._places.values() or matching_paths(self.path)]

    def moved(self, places: Mapping[str, str]) -> Self:
        if self.path in places or not is_pattern(self.path):
            return self.model_copy(update={"path": places.get(self.path, self.path)})
        before = self._places or {name: name for name in matching_paths(self.path, among=places)}
        path, after = self.path, {name: places.get(place, place) for name, place in before.items()}
        # Files that keep their names and share a folder still fit a pattern, so the key `path` can name them.
        folder = Path(next(iter(after.values()))).parent
        if not is_pattern(str(Path(path).parent)) and all(Path(at) == folder / Path(n).name for n, at in after.items()):
            path, after = str(folder / Path(path).name), {at: at for at in after.values()}
        network = self.model_copy(update={"path": path})
        network._places = after
        return network
