"""An operator's queries: the venue's side by hand, and `bulkhead query` on a running system."""

import json

import pytest

from actors.venues.queries import MAX_ROWS, MAX_WAITING, OperatorCall
from actors.venues.venue import SESSION
from runtime.core.journal.reading import read_facts
from runtime.supervisor.client import launch
from tests.support.harness import Rig, make_config
from tests.support.running import bulkhead
from tests.support.venues import answering


@pytest.fixture
def rig():
    rig = Rig(answering.Answering, "broker", make_config(venues={"broker": {"kind": "answering"}}))
    dial(rig)
    return rig


def dial(rig):
    with rig.turn() as venue:
        venue.on_dial(SESSION, "127.0.0.1:1")


def ask(rig, what, confirmed=False, **arguments):
    return rig.request("query", what=what, arguments=arguments, confirmed=confirmed)


def journalled(rig):
    return [fact for _, fact in read_facts(rig.disk, "broker", (OperatorCall,))]


@pytest.mark.parametrize(
    ("what", "arguments", "error"),
    [
        ("notice", {}, "has no query 'notice'; did you mean 'notices'"),
        ("xyz", {}, "it has notices, statement, password, silence"),
        ("notices", {"cont": "1"}, "unknown argument 'cont'; did you mean 'count'"),
        ("password", {"old_password": "a"}, "give new_password=VALUE"),
        ("password", {"old_password": "a", "new_password": "b"}, "add --confirm"),
    ],
)
def test_a_wrong_query_is_refused_before_it_reaches_the_venue(rig, what, arguments, error):
    assert error in ask(rig, what, **arguments).error
    assert journalled(rig) == []


def test_arguments_of_the_wrong_shape_do_not_end_the_venue(rig):
    assert "names with values" in rig.request("query", what="notices", arguments=["x"]).error


def test_a_value_that_the_protocol_refuses_is_the_querys_error(rig):
    assert ask(rig, "notices", count="many").error.startswith("broker: notices: invalid literal")


def test_only_the_listing_works_without_a_login(rig):
    rig.restart()
    assert "not logged in" in ask(rig, "notices").error
    assert ask(rig, "").result[0] == {"query": "notices", "arguments": "[count]", "summary": "News"}


@pytest.mark.parametrize("outcome", ["done", "refused"])
def test_passwords_reach_no_log_journal_or_answer_even_if_the_venue_quotes_them(rig, outcome):
    secrets = {"old_password": "hunter", "new_password": "hunter-two"}
    reply = ask(rig, "password", True, outcome=outcome, **secrets)
    if outcome == "done":
        assert reply.result == [{"text": "from *** to ***", "Pwd": "***"}]
    else:
        assert reply.error == "broker: password: from *** to ***"
    masked = {"outcome": outcome, **dict.fromkeys(secrets, "***")}
    assert journalled(rig) == [OperatorCall("password", masked)]
    assert rig.events("operator_query") and "hunter" not in repr(rig.log)


def test_silence_ends_in_one_error_and_a_late_answer_is_dropped(rig):
    assert ask(rig, "silence") is None
    rig.advance(7.1)
    with rig.turn() as venue:
        venue.last_query.add({"late": 1})
        venue.last_query.done()
    [reply] = rig.replies
    assert "no answer in time; an instruction may still have been carried out" in reply.error


def test_waiting_queries_are_bounded_and_all_fail_with_the_connection(rig):
    assert [ask(rig, "silence") for _ in range(MAX_WAITING)] == [None] * MAX_WAITING
    assert "waiting already" in ask(rig, "silence").error
    dial(rig)
    assert ["connection was lost" in r.error for r in rig.replies[1:]] == [True] * MAX_WAITING
    assert ask(rig, "notices").result


def test_a_refusal_without_a_reason_is_not_a_success(rig):
    ask(rig, "silence")
    with rig.turn() as venue:
        venue.last_query.fail("")
    assert "refused" in rig.replies[0].error


def test_an_answer_past_the_limit_is_refused_rather_than_cut(rig):
    reply = ask(rig, "notices", count=MAX_ROWS + 1)
    assert reply.result is None and "narrow the query" in reply.error


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    folder = tmp_path_factory.mktemp("query")
    (folder / "secret").write_text("hunter")
    (folder / "bulkhead.toml").write_text(
        f"[venues.broker]\nkind = '{answering.__file__}:Answering'\n"
        "endpoints = { primary = ['127.0.0.1:1'] }\n"
        "[risk]\nmax_order_volume = 1\nmax_position = 1\n"
    )
    with launch(folder / "bulkhead.toml"):
        yield lambda *arguments: bulkhead(folder, "query", *arguments)
    files = [path for path in (folder / "state").rglob("*") if path.is_file()]
    assert files and not any(b"hunter" in path.read_bytes() for path in files)


def test_the_command_lists_the_queries(query):
    lines = query("broker").stdout.splitlines()
    assert [line.split() for line in lines[:2]] == [
        ["QUERY", "ARGUMENTS", "SUMMARY"],
        ["notices", "[count]", "News"],
    ]


def test_markup_and_control_characters_in_an_answer_stay_text(query):
    table = query("broker", "notices", "count=2").stdout
    assert table.count("[bold]追加保证金[/bold]\\x1b[2J\\nforged") == 2
    assert "\x1b" not in table and len(table.splitlines()) == 3
    assert json.loads(query("broker", "notices", "--json").stdout) == [answering.NOTICE]


def test_a_statement_keeps_its_lines(query):
    lines = query("broker", "statement").stdout.splitlines()
    assert lines == ["FIELD  VALUE", "text   结算单", "       fees 12.00"]


def test_a_password_is_read_from_a_file(query):
    secrets = "old_password=file:secret", "new_password=file:secret"
    result = query("broker", "password", *secrets, "--confirm")
    assert result.returncode == 0 and "from *** to ***" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["brokr"], "there is no venue 'brokr'"),
        (["broker", "notices", "hunter"], "NAME=VALUE"),
        (["broker", "notices", "count=1", "count=2"], "given twice"),
        (["broker", "notices", b"count=\xb1\xa3"], "not UTF-8"),
        (["broker", "password", "old_password=hunter"], "not the secret itself"),
        (["broker", "funds"], "has no query 'funds'"),
    ],
)
def test_bad_input_gives_one_line_and_exit_code_2(query, arguments, error):
    result = query(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert error in result.stderr and "hunter" not in result.stderr
