"""Examines a whole state folder for `bulkhead recover`, and repairs it. See docs/recover.md."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import BinaryIO, Final

import msgspec

from runtime.core.config import RISK, Config
from runtime.core.disk import Disk, MemoryDisk
from runtime.core.journal.records import LOST
from runtime.core.journal.salvage import (
    RawRecord,
    Repair,
    framed_record,
    lost_mark,
    salvage_input,
    salvage_journal,
)
from runtime.core.journal.segments import HEADER, Segment
from runtime.model.base import Tagged
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.supervisor.runs import StoredNumber, stored_number

_ASIDE: Final = "set-aside"
_NOTE: Final = "recovered"  # the file that claims a folder there, and lists what is in it


class StateFolder:
    """What is wrong with the files of this machine's actors, and what would take their place."""

    def __init__(self, config: Config, disk: Disk, wall_ns: int, *, is_live: bool = False) -> None:
        self._config, self._disk, self._wall_ns = config, disk, wall_ns
        here = [name for name in config.roles() if config.host_of(name) == config.host]
        self.journals = {
            name: salvage_journal(disk, name, wall_ns, is_live=is_live)
            for name in (here if config.host else [SUPERVISOR, *here])
        }
        self.is_empty = not any(journal.newest for journal in self.journals.values())
        self.repairs = {
            repair.name: repair for journal in self.journals.values() for repair in journal.repairs
        }
        # Running actors are ahead of what was read. A standby's copies lag, each by its own amount,
        # and it must begin no journal of its own, or it could not follow the leader's.
        if not (is_live or config.failover):
            self._find_short_journals()
        # The actors whose present state is affected, and not only their history.
        self.doubted = [name for name in self.journals if self._newest(name) in self.repairs]
        for name in config.strategies:
            self.repairs |= {repair.name: repair for repair in salvage_input(disk, name)}
        self._check_numbers()

    def repaired(self) -> Disk:
        """The folder as it would be, for reading."""
        return _Repaired(self._disk, self.repairs.values())

    def free_place(self) -> str:
        """A folder for the damaged files."""
        places = (f"{_ASIDE}/recover-{number}" for number in count(1))
        return next(place for place in places if not self._disk.names(place))

    def repair(self, risk_facts: Sequence[Tagged]) -> None:
        """Copies each damaged file aside, and then replaces it. Risk's journal gains the facts.

        That comes first, so that after a crash half way a halt among them already stands.
        """
        disk, place = self._disk, self.free_place()
        listing = "".join(f"{each.name}: {each.fault}\n" for each in self.repairs.values())
        disk.create(f"{place}/{_NOTE}", listing.encode())
        for name in self.repairs:
            if (content := self._content(name)) is not None:
                disk.create(f"{place}/{name}", content)
        contents = {name: repair.content for name, repair in self.repairs.items()}
        risk_file = self._newest(RISK)
        if RISK in self.journals and (
            content := contents.pop(risk_file, None) or self._content(risk_file)
        ):
            facts = [msgspec.Raw(msgspec.msgpack.encode(fact)) for fact in risk_facts]
            disk.create(risk_file, content + framed_record(RawRecord(self._wall_ns, facts)))
        for name, content in contents.items():
            if content is None:
                disk.remove(name)
            else:
                disk.create(name, content)

    def _find_short_journals(self) -> None:
        """A journal that lost whole records or files looks sound, but its peers know better."""
        for name, journal in self.journals.items():
            file = self._newest(name)
            if file in self.repairs or journal.state.launch == LOST:
                continue
            ahead = [
                peer
                for peer, other in self.journals.items()
                if name in other.state.positions
                and journal.has_less_than(*other.state.positions[name], peer)
            ]
            is_vital = name == RISK or (name in self._config.venues and self._lacks_risk())
            if not journal.newest and (ahead or is_vital):
                fault, content = "there is no journal", HEADER + framed_record(RawRecord(0))
            elif ahead:
                fault = f"it ends before what {ahead[0]} has read from it"
                content = self._content(file) or b""
            else:
                continue
            self.repairs[file] = Repair(file, fault, content + lost_mark(self._wall_ns), True)

    def _lacks_risk(self) -> bool:
        return RISK not in self.journals or not self.journals[RISK].newest

    def _check_numbers(self) -> None:
        highest = max((journal.highest_run for journal in self.journals.values()), default=0)
        runs = self._number("runs")
        # An agent is given its run numbers, and a standby meets the leader's only in its copies.
        is_behind = not (self._config.host or self._config.failover) and (runs or 0) < highest
        if runs is None or is_behind:
            fault = "it is damaged" if runs is None else "it is behind the journals"
            self.repairs["runs"] = Repair("runs", fault, stored_number("runs", highest))
        if self._number("followed") is None:
            self.repairs["followed"] = Repair("followed", "it is damaged", None)

    def _number(self, name: str) -> int | None:
        try:
            return StoredNumber(self._disk, name).value
        except InputError:
            return None

    def _newest(self, actor: str) -> str:
        journal = self.journals.get(actor)
        return ((journal and journal.newest) or Segment(actor, 1, 0)).name

    def _content(self, name: str) -> bytes | None:
        try:
            with self._disk.read(name) as file:
                return file.read()
        except FileNotFoundError:
            return None


class _Repaired(MemoryDisk):
    def __init__(self, disk: Disk, repairs: Iterable[Repair]) -> None:
        super().__init__()
        self._disk = disk
        self.files = {each.name: bytearray(each.content) for each in repairs if each.content}

    def describe(self, name: str) -> str:
        return self._disk.describe(name)

    def names(self, folder: str) -> list[str]:
        return sorted({*self._disk.names(folder), *super().names(folder)})

    def read(self, name: str) -> BinaryIO:
        return super().read(name) if name in self.files else self._disk.read(name)
