"""The output folder of `route`: what an earlier run left there, and what this one writes."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from endowake_jax import __version__
from endowake_jax.atomic import prepare_folder
from endowake_jax.errors import InputError
from endowake_jax.model.problem import Problem

from .folder import Folder
from .network import NETWORK_FILE, Network
from .network_files import CABLES_FILE, CABLES_MAP_FILE, cables_geojson, cables_text, wired_farm_text
from .outputs import WINDIO_FILE

_FILES = NETWORK_FILE, CABLES_FILE, CABLES_MAP_FILE, WINDIO_FILE


class NetworkOutputs:
    def __init__(
        self, path: Path, problem: Problem, digest: str, fresh: bool, say: Callable[[str], None]
    ) -> None:
        prepare_folder(path, _FILES)
        self.folder, self.problem, self._fresh, self._first = Folder(path, say), problem, fresh, True
        self._next_save = 0.0
        self.earlier: Network | None = None
        """The folder's network, if it is of this layout and these cables, and is to be carried on from."""
        with contextlib.suppress(InputError):
            found = Network.load(path)
            self.earlier = found if not fresh and found.problem_digest == digest else None

    @property
    def earlier_bound_stands(self) -> bool:
        """A bound cannot be checked as a network can, so only this release's own, unedited, is believed."""
        written = self.folder.read(NETWORK_FILE) is not None
        return written and self.folder.version == __version__ and self.folder.untouched(NETWORK_FILE)

    @property
    def is_due(self) -> bool:
        """Whether another save would keep saving under a twentieth of the time."""
        return time.monotonic() >= self._next_save

    def save(self, network: Network, final: bool = False) -> None:
        """The network and its table; and when it is `final`, the exports."""
        began, texts = time.monotonic(), dict.fromkeys(_FILES) | {NETWORK_FILE: network.to_json()}
        if network.cost is not None:
            texts[CABLES_FILE] = cables_text(self.problem, network)
        if final and network.parent:
            texts[CABLES_MAP_FILE] = cables_geojson(self.problem, network)
            texts[WINDIO_FILE] = wired_farm_text(self.problem, network)
        if self._first and (self.earlier is None or self.folder.read(NETWORK_FILE) is None):
            why = "is from before this fresh start" if self._fresh else "is not of a `route` of this problem"
            self.folder.set_aside(_FILES, why)
        self._first = False
        self.folder.write(
            {name: text.encode("utf-8", "replace") if text else None for name, text in texts.items()}
        )
        self._next_save = began + 20 * (time.monotonic() - began)
