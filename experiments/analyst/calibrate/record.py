"""What a market file keeps of its calibration, so that the next one can go on from it."""

import zlib
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from experiments.analyst.calibrate.forwards import Forwards, Spot
from experiments.analyst.calibrate.presets import Role, Source
from experiments.sheets import Choices
from srec_gym.market import Market

AS_GIVEN = "As given."


class History(BaseModel):
    """The files of prices or of generation, and how they were read."""

    model_config = ConfigDict(extra="forbid")

    files: list[str] = []  # relative to the market file
    first: date | None = None
    last: date | None = None
    flags: Choices = Choices()


class Record(BaseModel):
    """The lines of a market file that begin with `calibration.`."""

    model_config = ConfigDict(extra="forbid")

    state: str | None = None
    role: Role | None = None
    load: float | None = Field(default=None, gt=0, allow_inf_nan=False)  # MWh a year
    last_year: int | None = None
    whole_history: bool = False
    forward: dict[int, float] = {}
    forward_beside: Spot | None = None
    spot: Spot | None = None  # the initial price and its day, unless a file gave them
    plant: dict[str, Any] = {}  # the fields that `last_year` cut short, as they were before
    prices: History = History()
    generation: History = History()
    sources: dict[str, Annotated[str, Field(pattern=rf"^({'|'.join(Source)})( \w+)?$")]] = {}

    @property
    def forwards(self) -> Forwards:
        return Forwards(self.forward, self.forward_beside if self.forward else None)

    def history(self, kind: str) -> History:
        return self.prices if kind == "price" else self.generation

    def source_of(self, name: str, market: Market) -> Source | None:
        """Where a field came from. A value that is not the one that was written is the user's."""
        if name not in self.sources:
            return None
        source = Source(self.sources[name].split()[0])
        unedited = self.sources[name] == signed(source, getattr(market, name))
        return source if unedited else Source.USER


def signed(source: Source, value: Any) -> str:
    """An entry of `sources`: with a checksum of the value, unless that is the user's."""
    if source is Source.USER:
        return source.value
    return f"{source} {zlib.crc32(str(value).encode()):08x}"
