"""Lists the commands in `bulkhead --help` by what they are for."""

from typing import Any, Final

from typer.core import TyperGroup

_SECTIONS: Final = {
    "Start": "demo init check run stop",
    "Watch": "status console logs orders fills positions funds limits trace export query",
    "Intervene": "halt resume cancel-all close adjust recover reload restart move",
    "Research": "backtest replay feed",
    "Several machines": "keys agent switchover",
}
_REST: Final = "Other"  # with the commands of other packages


class SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands = {name: each for name, each in self.commands.items() if not each.hidden}
        width = max(map(len, commands), default=0)
        for title, names in (_SECTIONS | {_REST: " ".join(commands)}).items():
            rows = [
                (name.ljust(width), commands.pop(name).get_short_help_str(limit=160))
                for name in names.split()
                if name in commands
            ]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
