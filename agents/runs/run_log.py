"""A run's log: CSV always, and TensorBoard where it is installed."""

import csv
import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from agents.runs.run_folder import BOARD_FOLDER, LOG_FILE
from srec_gym.storage import write_atomically

Row = dict[str, float]


class RunLog:
    def __init__(self, folder: Path | None, rows: list[Row]) -> None:
        self.rows = rows
        self._folder = folder
        self._board: Any = None
        if folder is not None and find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            # A resumed run drops what was logged after its checkpoint.
            resumed_at = int(rows[-1]["steps"]) + 1 if rows else None
            self._board = SummaryWriter(str(folder / BOARD_FOLDER), purge_step=resumed_at)

    def add(self, row: Row) -> None:
        self.rows.append(row)
        if self._folder is not None:
            text = io.StringIO()
            writer = csv.DictWriter(text, list({name: None for one in self.rows for name in one}))
            writer.writeheader()
            writer.writerows(self.rows)
            write_atomically(self._folder / LOG_FILE, text.getvalue())
        if self._board is not None:
            for name, value in row.items():
                if name != "steps":
                    self._board.add_scalar(name, value, row["steps"])

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
