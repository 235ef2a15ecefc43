import io

import pytest

from actors.feed.recording import read_stream
from actors.feed.szse.layouts import ResendStatus
from actors.feed.szse.rebuild import BLOCKS_PER_TURN, Rebuild
from actors.feed.szse.stamps import tick_number
from runtime.core.loader import load_config
from runtime.model.market import TradePrint
from runtime.supervisor.virtual import VirtualSystem
from tests.support.feeds.szse import SELL, TIME, channel_heartbeat, order, trade
from tests.support.feeds.szse_gateway import alerts, bids, feed_rig, log_on, requests, status, top
from tests.support.trading import busy_config, violations_at_close

FILE = "recordings/szse/20190102.rec"
DAY = 10**9


@pytest.fixture
def rig():
    return feed_rig()


def recorded(rig, name=FILE, **options):
    frames = read_stream(io.BytesIO(rig.disk.files[name]), name, **options)
    return [number[1] for _, frame in frames if (number := tick_number(frame))]


def record(rig, *parts):
    """Each part becomes a block."""
    live = log_on(rig, "live")
    for part in parts:
        live.send(part)
        rig.advance(0.25)
    return live


def restart(rig):
    rig.restart()
    rig.published.clear()
    rig.advance(0.1)
    return log_on(rig, "live"), log_on(rig, "resend")


def stop(rig):
    with rig.turn() as actor:
        actor.stop()


def test_ticks_are_recorded_once_and_in_order_soon_after_they_come(rig):
    record(rig, bids(1, 1, 3, 2))
    assert recorded(rig, allow_unfinished=True) == [1, 2, 3]


def test_recording_can_be_turned_off():
    rig = feed_rig(record=False)
    record(rig, bids(1))
    assert rig.disk.names("recordings/szse") == []


@pytest.mark.parametrize("ending", ["killed", "torn", "stopped"])
def test_a_restart_asks_only_for_what_its_recording_lacks_and_extends_it(rig, ending):
    record(rig, bids(1, 2) + order(3, SELL, 999, 1) + trade(4, 1, 3, 999, 1), bids(5))
    if ending == "torn":
        del rig.disk.files[FILE][-9:]
    elif ending == "stopped":
        stop(rig)
    live, resend = restart(rig)
    live.send(bids(7))
    assert requests(resend) == [(5 if ending == "torn" else 6, 6)]
    assert all(book.stale for book in rig.published)
    resend.send(bids(5, 6) + status())
    assert (top(rig), alerts(rig)) == ((4, False), [])
    assert not any(isinstance(item, TradePrint) for item in rig.published)
    stop(rig)
    assert recorded(rig) == [1, 2, 3, 4, 5, 6, 7]


def test_a_long_rebuild_takes_many_turns_and_dials_afterwards(rig):
    last = 3 * BLOCKS_PER_TURN
    record(rig, *map(bids, range(1, last + 1)))
    rig.restart()
    with rig.turn() as actor:
        actor.on_dial("live", "127.0.0.1:1")
    turns = 0
    while not rig.wires:
        assert "rebuilding" in rig.health.detail
        rig.advance(1e-9)
        turns += 1
    assert turns > 2
    log_on(rig, "live").send(channel_heartbeat(last))
    assert top(rig) == (last, False)


def test_a_damaged_recording_is_named_kept_and_made_up_for(rig):
    live = record(rig, bids(1))
    offset = len(rig.disk.files[FILE])
    live.send(bids(2))
    stop(rig)
    rig.disk.files[FILE][offset + 20] ^= 1
    damaged = bytes(rig.disk.files[FILE])
    live, resend = restart(rig)
    assert f"{FILE}: byte {offset}: " in rig.events("recording_damaged")[0]["text"]
    live.send(bids(3))
    assert requests(resend) == [(1, 2)]
    resend.send(bids(1, 2) + status())
    stop(rig)
    assert recorded(rig, "recordings/szse/20190102_002.rec") == [1, 2, 3]
    assert rig.disk.files[FILE] == damaged


def test_a_full_disk_stops_the_recording_and_not_the_feed(rig):
    live = record(rig, bids(1))
    rig.disk.full = True
    for seq in (2, 3):
        live.send(bids(seq))
        rig.advance(1)
    assert (top(rig), alerts(rig)) == ((3, False), ["recording_stopped"])
    rig.disk.full = False
    live, resend = restart(rig)
    live.send(bids(4))
    assert requests(resend) == [(2, 3)]


def test_each_trading_day_has_its_own_file(rig):
    record(rig, bids(1), bids(2) + bids(1, time=TIME + DAY))
    stop(rig)
    assert (recorded(rig), recorded(rig, "recordings/szse/20190103.rec")) == ([1, 2], [1])


def test_yesterdays_recording_is_not_read(rig):
    record(rig, bids(1))
    rig.wall_offset_ns += 23 * 3600 * 10**9
    restart(rig)
    assert rig.events("rebuilt") == []


def test_a_gateway_that_plays_an_earlier_day_wins_over_the_recording(rig):
    record(rig, bids(1, 2, 3, time=TIME + DAY))
    live, _ = restart(rig)
    live.send(bids(1))
    assert live.closed
    log_on(rig, "live").send(bids(1))
    assert top(rig) == (1, False)


@pytest.mark.parametrize("redundant", ["false", "true"])
def test_a_day_of_kills_and_cuts_leaves_one_recording_with_every_tick(tmp_path, redundant):
    path = busy_config(tmp_path)
    path.write_text(path.read_text().replace("'szse'\n", f"'szse'\nredundant = {redundant}\n"))
    system = VirtualSystem(load_config(path), seed=1)
    for fault in (system.kill, system.tcp.cut, system.kill):
        assert system.run_until(lambda: system.ready)
        system.run_for(0.7)
        fault("szse")
        system.run_for(0.7)
    assert violations_at_close(system) == []
    [name] = system.disk.names("recordings/szse")
    numbers = recorded(system, name, allow_unfinished=True)
    counters = system.node("szse").counters
    assert counters["replayed_ticks"] > 0
    assert numbers == list(range(1, counters["replayed_ticks"] + counters["ticks"] + 1))


def test_a_restart_asks_again_for_a_gap_that_was_given_up(rig):
    resend = log_on(rig, "resend")
    record(rig, bids(1, 3))
    resend.send(status(ResendStatus.NO_PERMISSION))
    stop(rig)
    live, resend = restart(rig)
    live.send(bids(4))
    assert requests(resend) == [(2, 2)]
    resend.send(bids(2) + status())
    assert top(rig) == (4, False)
    stop(rig)
    assert recorded(rig, allow_unfinished=True) == [1, 3]
    second = "recordings/szse/20190102_002.rec"
    assert recorded(rig, second) == [1, 2, 3, 4]
    times = [next(read_stream(io.BytesIO(rig.disk.files[n]), n))[0] for n in (FILE, second)]
    assert times[0] == times[1]
    live, resend = restart(rig)
    live.send(bids(5))
    stop(rig)
    assert (requests(resend), recorded(rig, second)) == ([], [1, 2, 3, 4, 5])


def test_recording_stops_while_the_journals_still_have_room():
    rig = feed_rig(min_free_disk_mb=100)
    live = record(rig, bids(1))
    rig.disk.free = 99 << 20
    for seq in (2, 3):
        live.send(bids(seq))
        rig.advance(1)
    assert (top(rig), alerts(rig)) == ((3, False), ["recording_stopped"])
    assert recorded(rig) == [1, 2]
    live.send(bids(1, time=TIME + DAY))
    assert rig.disk.names("recordings/szse") == [FILE]


@pytest.mark.parametrize(
    ("table", "hours", "kept"),
    [
        ({}, 24 * 400, [2, 3, 4, 5]),
        ({"keep_recordings_days": 2}, 25, [4, 5]),
        ({"keep_recordings_days": 2}, 0, [2, 3, 4, 5]),  # only the gateway's date moves
    ],
)
def test_old_recordings_are_deleted_only_when_asked(table, hours, kept):
    rig = feed_rig(**table)
    live = record(rig, bids(1))
    rig.disk.files["recordings/szse/20190101 crash.rec"] = bytearray(rig.disk.files[FILE])
    for days in (1, 2, 3):
        rig.wall_offset_ns += hours * 3600 * 10**9
        live.send(bids(1, time=TIME + days * DAY))
        rig.advance(0.25)
    names = [name.rpartition("/")[2] for name in rig.disk.names("recordings/szse")]
    assert names == ["20190101 crash.rec", *(f"2019010{day}.rec" for day in kept)]


def test_a_rebuild_longer_than_the_connect_timeout_is_no_failed_dial(tmp_path, monkeypatch):
    system = VirtualSystem(load_config(busy_config(tmp_path)), seed=1)
    assert system.run_until(lambda: system.ready)
    system.run_for(1)
    step, delay_ns = Rebuild._step, 2 * system.config.supervisor.connect_timeout_seconds * 10**9

    def slow_step(rebuild):
        rebuild._io.set_timer(rebuild, int(delay_ns), lambda: step(rebuild))

    monkeypatch.setattr(Rebuild, "_step", slow_step)
    system.kill("szse")
    begun = len(system.log)
    system.run_for(1)
    assert system.run_until(lambda: system.ready, 120)
    events = [entry["event"] for entry in list(system.log)[begun:] if entry["actor"] == "szse"]
    assert (events.count("rebuilt"), events.count("dial")) == (1, 2)
