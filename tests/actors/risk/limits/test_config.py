import re
from pathlib import Path

import pytest

from actors.risk.limits.rulebook import Rulebook
from runtime.core.loading.plugins import entry_points
from runtime.model.errors import InputError
from tests.support.risk.rules import Desk, figures, rules_config

MANUAL = (Path(__file__).parents[4] / "docs" / "risk.md").read_text()
OWN = "[risk.rules.mine]\nclass = 'rules.py:MaxPrice'\nlimit = 10\n"


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ("max_positon = 1", "did you mean 'max_position'"),
        ("[risk.strategies.onee]", "did you mean 'one'"),
        ("[risk.symbols.'000001.SH']", "did you mean '000001.SZ'"),
        ("[risk.accounts.c]", "no account 'c'"),
        ("[risk.groups.g]\naccounts = ['a', 'c']", "no account 'c'"),
        ("[risk.groups.g]", "'accounts' must list"),
        ("preset = 'szse-stocks'", "did you mean 'szse-stocks-2025-07'"),
        ("max_order_value = nan", "finite number"),
        ("max_position = -1", "finite number"),
        ("max_position = 1.5", "expected `int`"),
        ("alert_at = 80", "alert_at"),
        ("max_message_fee = 1", "needs message_fee_tiers"),
        ("max_position = 1\n[risk.accounts.a]\nmax_position = 2", "cannot be looser"),
        ("[risk.symbols.'000001.SZ']\nmax_drawdown = 1", "cannot be set for symbols"),
    ],
)
def test_a_bad_table_is_refused_and_a_reload_of_it_changes_nothing(risk, message):
    desk = Desk("max_order_volume = 100")
    with pytest.raises(InputError, match=message):
        desk.rules.reload(rules_config(risk))
    assert desk.place(200).rule == "max_order_volume"


def test_a_reload_keeps_the_counts():
    desk = Desk()
    desk.place()
    desk.rules.reload(rules_config("max_orders_per_day = 1"))
    assert figures(desk.place()) == ("max_orders_per_day", 1, 2)


def test_a_live_venue_needs_a_limit():
    live = {"endpoints": {"primary": ["127.0.0.1:1"]}}
    for risk in ("", "self_trade = 'deny'", "[risk.accounts.b]\nmax_position = 1"):
        with pytest.raises(InputError, match="'a' has no limits"):
            Rulebook.validate(rules_config(risk, venue=live))
    Rulebook.validate(rules_config("[risk.accounts.a]\nmax_position = 1", venue=live))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "gbk", "utf-16"])
def test_a_preset_may_be_a_file_and_is_overridden_key_by_key(tmp_path, encoding):
    text = "# 限额\r\nmax_order_volume = 100\r\nmax_position = 200\r\n"
    (tmp_path / "ours.toml").write_bytes(text.encode(encoding))
    desk = Desk("preset = 'ours.toml'\nmax_order_volume = 300", tmp_path)
    assert figures(desk.place(300)) == ("max_position", 200, 300)


def test_the_manuals_own_rule_works_and_its_table_names_every_rule(tmp_path):
    (tmp_path / "rules.py").write_text(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1])
    desk = Desk(OWN + "[risk.strategies.two]\nmine = 9.5", tmp_path)
    assert desk.place() is None
    assert figures(desk.place(price=10.01)) == ("mine", 10, 10.01)
    assert figures(desk.place(by="two")) == ("mine", 9.5, 10)
    assert [name for name in entry_points("bulkhead.rules") if f"`{name}`" not in MANUAL] == []


def test_a_rule_that_fails_to_import_stops_the_start(tmp_path):
    (tmp_path / "rules.py").write_text("import no_such_module")
    with pytest.raises(InputError, match="line 1: ModuleNotFoundError"):
        Rulebook.validate(rules_config(OWN, tmp_path))


@pytest.mark.parametrize("body", ["1 / 0", "True", "False", "exit()", "self.deny(object())"])
def test_a_rule_that_raises_or_returns_nonsense_denies(tmp_path, body):
    (tmp_path / "rules.py").write_text(
        "from sys import exit\nfrom actors.risk import Rule\nclass MaxPrice(Rule):\n"
        f"    def check(self, proposal):\n        return {body}\n"
    )
    assert Desk(OWN, tmp_path).place().message.startswith("the rule failed")
