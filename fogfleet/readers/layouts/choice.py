"""Chooses columns by the user's mapping first, then the publisher's known layout, then names and values."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa

from fogfleet.errors import InputError, suggest
from fogfleet.readers.layouts.names import Vocabulary, plain, ranked
from fogfleet.readers.layouts.publishers import Publisher
from fogfleet.readers.tables.decimal_marks import matches
from fogfleet.readers.tables.table import Table
from fogfleet.readers.tables.wording import listed, printable

_FIGURES = re.compile("time$|time_ending|date|lat|lon|trip_|fare|total|price|cents|kw|watts|evses|soc")
"""The meanings whose cells must contain a digit other than zero. Other cells only need to be non-empty."""


class ColumnMapping(dict[str, str]):
    """The column that a setting such as `replay.columns` names for each meaning."""

    def __init__(self, setting: str = "", entries: str | Sequence[str] = (), meanings: Iterable[str] = ()) -> None:
        self.setting = setting
        for entry in re.split(r",(?=\s*\w+\s*=)", entries) if isinstance(entries, str) else entries:
            meaning, _, name = (part.strip() for part in entry.partition("="))
            if not name:
                raise InputError(f"{setting}: expected MEANING=COLUMN, such as {min(meanings)}=X, but got {entry!r}.")
            if meaning not in meanings:
                raise InputError(f"{setting}: {meaning} is not a meaning of a column. {suggest(meaning, meanings)}")
            self[meaning] = name

    def includes(self, name: str) -> bool:
        return _spelling(name) in map(_spelling, self.values())

    def all_in(self, header: Sequence[str]) -> bool:
        return set(map(_spelling, self.values())) <= set(map(_spelling, header))


class ColumnChoice:
    """Assigns a table's columns to meanings, such as `pickup_lat`.

    `columns` starts with the best column for every meaning. A reader drops those that it doesn't need, and then calls
    `confirm`.
    """

    def __init__(self, table: Table, vocabulary: Vocabulary, publisher: Publisher, named: ColumnMapping) -> None:
        self.table, self.publisher, self._named = table, publisher, named
        self._ambiguous: dict[str, int] = {}
        ranks = {meaning: ranked(table.header, patterns) for meaning, patterns in vocabulary.items()}
        publisher_ranks = {meaning: ranked(table.header, [pattern]) for meaning, pattern in publisher.columns.items()}
        self.mapped = self._mapped({meaning: found[0][0] for meaning, found in ranks.items() if found})
        self.stated = {
            m: found[0][0] for m, found in publisher_ranks.items() if found and found[0][0] not in self.mapped.values()
        }
        self.stated |= self.mapped
        taken = set(self.stated.values())
        free = {m: [[at for at in rank if at not in taken] for rank in found] for m, found in ranks.items()}
        self.columns = (
            self._best_candidates({m: found for m, found in free.items() if m not in self.stated}) | self.stated
        )

    @property
    def setting(self) -> str:
        return self._named.setting

    def name(self, meaning: str) -> str:
        return self.table.header[self.columns[meaning]]

    def drop(self, *meanings: str) -> None:
        for meaning in meanings:
            self.columns.pop(meaning, None)

    def drop_unless_mapped(self, *meanings: str) -> None:
        self.drop(*(meaning for meaning in meanings if meaning not in self.mapped))

    def keep_one(self, meanings: Sequence[str]) -> None:
        """Keep one of several alternative meanings, preferring the user's mapping and then the publisher's."""
        present = [meaning for meaning in meanings if meaning in self.columns]
        self.drop(*sorted(present, key=lambda meaning: (meaning not in self.mapped, meaning not in self.stated))[1:])

    def confirm(self, needed: Iterable[str], advice: str = "") -> dict[str, int]:
        """Return the columns, or raise if a needed one is missing or a chosen one is duplicated or ambiguous."""
        table, setting = self.table, self._named.setting
        if missing := [meaning for meaning in needed if meaning not in self.columns]:
            example = ",".join(f"{meaning}=COLUMN" for meaning in missing)
            how = f"If it is there by another name: --set {setting}={example}." if setting else ""
            lack = f"{table.name} has no column for {' or '.join(missing)}."
            raise InputError(
                " ".join(filter(None, [lack, *table.notes, advice, how, f"Its columns: {listed(table.header)}."]))
            )
        if idle := [meaning for meaning in self.mapped if meaning not in self.columns]:
            raise InputError(
                f"{setting} maps {idle[0]}, which can't be used together with these columns of {table.name}: "
                f"{listed(list(self.columns))}. Remove it from the mapping."
            )
        names = [_spelling(name) for name in table.header]
        for meaning, at in self.columns.items():
            if names.count(names[at]) > 1 and meaning not in self.mapped:
                raise InputError(
                    f"{table.name} has two columns named {printable(table.header[at])}. Rename or remove one."
                )
            if meaning in self._ambiguous:
                raise self.ambiguity_error(meaning, at, self._ambiguous[meaning])
        return self.columns

    def ambiguity_error(self, meaning: str, *positions: int) -> InputError:
        names = [printable(self.table.header[at]) for at in positions]
        setting = self._named.setting
        how = f"Say which, as in --set '{setting}={meaning}={names[0]}'." if setting else "Remove one."
        return InputError(f"{self.table.name}: {meaning} could be {' or '.join(names[:6])}, and they differ. {how}")

    def _mapped(self, recognised: Mapping[str, int]) -> dict[str, int]:
        """Resolve the user's mapping. A file that lacks a mapped column falls back on a recognised name."""
        table, mapped = self.table, {}
        names = [_spelling(name) for name in table.header]
        for meaning, name in self._named.items():
            if _spelling(name) in names:
                mapped[meaning] = names.index(_spelling(name))
            elif re.fullmatch("[0-9]{1,4}", name) and 0 < int(name) <= len(names):
                mapped[meaning] = int(name) - 1
            elif meaning in recognised:
                table.notes.append(
                    f"{table.name} has no column {name}; {meaning} is {table.header[recognised[meaning]]}."
                )
            else:
                lack = f"{table.name} has no column {name} ({self._named.setting}). It has: {listed(table.header)}."
                raise InputError(" ".join([lack, *table.notes]))
        return mapped

    def _best_candidates(self, ranks: Mapping[str, list[list[int]]]) -> dict[str, int]:
        """Pick the best-named column whose first rows are plausible. An exact name breaks a tie."""
        candidates = {
            meaning: list(dict.fromkeys(at for rank in found for at in rank)) for meaning, found in ranks.items()
        }
        chosen = {meaning: found[0] for meaning, found in candidates.items() if found}
        contested = {meaning: found for meaning, found in candidates.items() if len(found) > 1}
        if not contested:
            return chosen
        sample = self.table.sample({at for found in contested.values() for at in found})
        for meaning, found in contested.items():
            cells = {at: sample.text(str(at)) for at in found}
            sensible = ([at for at in rank if is_plausible(meaning, cells[at])] for rank in ranks[meaning])
            best = next(filter(None, sensible), found[:1])
            best = [at for at in best if plain(self.table.header[at]) == plain(meaning)] or best
            chosen[meaning] = best[0]
            if rivals := [at for at in best if not cells[at].equals(cells[best[0]])]:
                self._ambiguous[meaning] = rivals[0]
        return chosen


def is_plausible(meaning: str, cells: pa.Array) -> bool:
    if not _FIGURES.search(meaning):
        return bool(matches(cells, ".").any())
    return bool(matches(cells, "[1-9]").any() and 2 * matches(cells, r"\d").sum() >= matches(cells, r"\w{4}|\d").sum())


def _spelling(name: str) -> str:
    return " ".join(name.casefold().split())
