"""Recognise an order file by its header, and read it as messages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from exchange.errors import InputError
from exchange.market import Market
from replay_data.columns import Columns
from replay_data.readers.bitepy import BITEPY
from replay_data.readers.epex import EPEX
from replay_data.readers.files import Document
from replay_data.readers.header import plain_name
from replay_data.readers.layout import OrderLayout, Tally
from replay_data.readers.row_rules import to_messages
from replay_data.readers.table import Table, open_table

LAYOUTS = (EPEX, BITEPY)
NO_HEADER = f"no header of an {' or '.join(layout.name for layout in LAYOUTS)} order file was found"
_TABLE_SUFFIXES = (".csv", ".zip", ".gz")


@dataclass(frozen=True)
class OrderFile:
    table: Table
    layout: OrderLayout

    def messages(self, market: Market, tally: Tally) -> Iterator[Columns]:
        """The usable rows in file order, a block at a time."""
        for cells in self.table.read(self._columns()):
            yield to_messages(self.layout.read(cells, tally), market, tally)

    def _columns(self) -> dict[str, int]:
        columns, missing = {}, []
        for field, names in {**self.layout.required, **self.layout.optional}.items():
            index = self.table.header.find(names)
            if index is not None:
                columns[field] = index
            elif field in self.layout.required:
                missing.append(names[-1])
        if missing:
            cause = f"this {self.layout.name} order file has no column {', '.join(dict.fromkeys(missing))}"
            raise self.table.header.error(cause)
        return columns


def open_order_file(document: Document) -> OrderFile | None:
    """None for a document that holds something else, unless its name says that it should hold orders."""
    table = open_table(document, lambda names: _layout_of(names) is not None)
    if table is not None and (layout := _layout_of(table.header.names)):
        return OrderFile(table, layout)
    name = document.place.name.casefold()
    if name.endswith(_TABLE_SUFFIXES) and name.startswith(tuple(layout.file_prefix.casefold() for layout in LAYOUTS)):
        raise InputError(f"{NO_HEADER}; it may be empty or a failed download", document.place)
    return None


def _layout_of(names: Sequence[str]) -> OrderLayout | None:
    for layout in LAYOUTS:
        if sum(plain_name(telltale) in names for telltale in layout.telltales) >= 2:
            return layout
    return None
