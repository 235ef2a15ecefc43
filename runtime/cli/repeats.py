"""Says so when an option that takes one value is given several.

The last still counts, since scripts put their defaults first.
"""

from typing import Any

from typer.core import TyperCommand, TyperOption

from runtime.cli.output import print_error


class SingleValueCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [each for each in self.params if isinstance(each, TyperOption)]
        single = [each for each in options if not (each.multiple or each.is_flag or each.count)]
        for option in single:  # so that a trial parse keeps every value
            option.multiple = True
        try:
            values, _, _ = self.make_parser(ctx).parse_args(args=list(args))
        finally:
            for option in single:
                option.multiple = False
        for option in single:
            if len(given := dict.fromkeys(values.get(option.name or "", ()))) > 1:
                listed = " and ".join(map(repr, given))
                used = f"only {values[option.name or ''][-1]!r} is used"
                print_error(f"{option.opts[0]} takes one value, but was given {listed}; {used}")
        return super().parse_args(ctx, args)
