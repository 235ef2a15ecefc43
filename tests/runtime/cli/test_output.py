import json

from runtime.cli.output import print_json, print_line, print_table
from runtime.core.config import Role


def test_foreign_text_cannot_steer_the_terminal_or_forge_a_line(capsys):
    print_line("\x1b[2J[red]拒绝[/red]\nready\u202e\x9b")
    assert capsys.readouterr().out == "\\x1b[2J[red]拒绝[/red]\\nready\\u202e\\x9b\n"


def test_a_table_lines_up_chinese_text_and_numbers(capsys):
    print_table(["name", "size", "note"], [["平安银行", 5, None], ["ab", -12000, "\x07"]])
    assert capsys.readouterr().out.splitlines() == [
        "NAME        SIZE  NOTE",
        "平安银行       5",
        "ab        -12000  \\x07",
    ]


def test_json_is_one_document(capsys):
    print_json({"kind": Role.FEED, "text": "平安", "by_day": {20190102: 1}})
    expected = {"kind": "feed", "text": "平安", "by_day": {"20190102": 1}}
    assert json.loads(capsys.readouterr().out) == expected
