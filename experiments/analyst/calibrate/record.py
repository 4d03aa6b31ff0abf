"""What a market file keeps of its calibration, so that the next one can go on from it."""

import re
import zlib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from experiments.analyst.calibrate.presets import Role, Source, states
from experiments.sheets import Choices
from srec_gym.market import Market
from srec_gym.storage import decode_text

AS_GIVEN = "As given."
_PRICE_FIELDS = "initial_price", "volatility", "drift", "price_reversion", "long_run_price"
_GENERATION_FIELDS = "baseline", "generation_noise", "profile_start_month"
_RULES = (
    *("penalty", "certificate_life", "requirement"),
    *("trading_limit", "extra_generation_limit", "sell_ahead"),
)


class History(BaseModel):
    """The files of prices or of generation, and how they were read."""

    model_config = ConfigDict(extra="forbid")

    files: list[str] = []  # relative to the market file
    first: date | None = None
    last: date | None = None
    flags: Choices = Choices()


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid")

    state: str | None = None
    role: Role | None = None
    whole_history: bool = False
    forward: dict[int, float] = {}
    prices: History = History()
    generation: History = History()
    sources: dict[str, Annotated[str, Field(pattern=rf"^({'|'.join(Source)})( \w+)?$")]] = {}

    def history(self, kind: str) -> History:
        return self.prices if kind == "price" else self.generation

    def source_of(self, name: str, value: Any) -> Source | None:
        """A value that is not the one that was written is the user's."""
        if name not in self.sources:
            return None
        source = Source(self.sources[name].split()[0])
        return source if self.sources[name] == signed(source, value) else Source.USER


def signed(source: Source, value: Any) -> str:
    """An entry of `sources`: with a checksum of the value, unless that is the user's."""
    if source is Source.USER:
        return source.value
    return f"{source} {zlib.crc32(str(value).encode()):08x}"


def read_comments(path: Path) -> tuple[dict[str, str], dict[str, list[str]]]:
    """By field: the note on its source, which follows its description, and the user's own lines."""
    text, notes, own = decode_text(path.read_bytes(), path), {}, {}
    lines: list[str] = []
    for line in text.splitlines():
        key = re.match(r"(?:# )?(\w+) *=", line)
        if key and (field := Market.model_fields.get(name := key[1])):
            if text.startswith("# An srec-gym market."):
                at = lines.index(field.description) if field.description in lines else 0
                notes[name], lines = "".join(lines[at + 1 : at + 2]), lines[:at] + lines[at + 2 :]
            own[name], lines = lines, []
        else:
            lines = [*lines, line[1:].strip()] if line.startswith("#") else []
    return notes, own


def record_from_notes(notes: Mapping[str, str], values: Mapping[str, Any], rules: bool) -> Record:
    """Files of formats 1 and 2 say only in their comments where each field came from.

    Nothing shows whether such a field was edited since. So the `rules` of its state and role are
    taken as the user's, which keeps them as they stand.
    """
    text = "\n".join(notes.values())
    state = next((code for code, one in states().items() if f"{one.name}: http" in text), None)
    role = None
    if "cannot generate at will" in text or "in hand can be sold" in text:
        role = Role.SELLER if "A seller owes nothing" in text else Role.BUYER
    sources = {name: Source.PRICES for name in ["drift"] if state or role}
    for name, note in notes.items():
        from_preset = name in _RULES and note and not note.startswith("Not estimated")
        if note == AS_GIVEN or (rules and from_preset):
            sources[name] = Source.USER
        elif note.startswith(("From ", "The pull")) and name in _PRICE_FIELDS + _GENERATION_FIELDS:
            sources[name] = Source.PRICES if name in _PRICE_FIELDS else Source.GENERATION
    signatures = {name: signed(source, values[name]) for name, source in sources.items()}
    return Record(state=state, role=role, sources=signatures)
