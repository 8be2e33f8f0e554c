"""The progress bar."""

import sys
import warnings
from collections.abc import Sequence

from ..device.processes import is_leader

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")  # a notebook without widgets gets the text bar
    from tqdm.auto import tqdm


class Progress:
    """Functions so far and the live energy; nothing without a `label`. A log file gets a line now and then."""

    def __init__(self, label: str | None, total: int, unit: str = "functions") -> None:
        live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._total = total
        self._bar = tqdm(
            desc=label,
            total=total,
            disable=label is None or not is_leader(),
            mininterval=0.2 if live else 30,
            maxinterval=60,
            miniters=0,
            bar_format="{desc}: {bar} {n}/{total} " + unit + " [{elapsed}{postfix}]",
        )

    def show(self, size: int, energies: Sequence[float]) -> None:
        if energies:
            self._bar.set_postfix_str(f"E = {energies[-1]:.10f}", refresh=False)
        self._bar.update(min(size, self._total) - self._bar.n)

    def close(self) -> None:
        self._bar.close()
