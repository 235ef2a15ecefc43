from pathlib import Path

from actors.feed.recording import read_frames
from actors.feed.szse.stamps import tick_number
from actors.risk.ledger.history import read_history
from runtime.core.disk import FolderDisk
from runtime.core.loader import load_config
from runtime.supervisor.client import launch
from runtime.supervisor.virtual import VirtualSystem
from tests.support.feeds.real_days import real_day
from tests.support.running import serving
from tests.support.trading import busy_config

DAYS_RANGE = range(91_600, 94_300)  # 000001.SZ on 2019-01-02; the synthetic market is near 10


def test_with_a_real_feed_the_simulator_fills_at_its_prices(tmp_path):
    with serving(real_day("000001_20190102"), "--speed", "300") as (_, live, resend):
        path = busy_config(tmp_path)
        addresses = (
            f"kind = 'szse'\nendpoints = {{ primary = ['127.0.0.1:{live}'] }}\n"
            f"resend_endpoints = {{ primary = ['127.0.0.1:{resend}'] }}"
        )
        path.write_text(path.read_text().replace("kind = 'szse'", addresses))
        with launch(path) as client:
            client.wait_until(lambda now: now.actor("risk").counters.get("fills", 0) >= 5)
    fills = read_history(FolderDisk(Path(client.config.state))).fills
    assert all(fill.price in DAYS_RANGE for fill in fills)
    assert {fill.market_time // 10**9 for fill in fills} == {20190102}


def test_the_simulator_goes_on_filling_past_a_tick_that_its_recording_lacks(tmp_path):
    frames = (frame for _, frame in read_frames(real_day("000001_20190102")))
    kept = [frame for frame in frames if tick_number(frame) != (2011, 50)]
    (tmp_path / "holed").write_bytes(b"".join(kept[:6000]))
    path = busy_config(tmp_path, extra="[sim]\nfeed = 'holed'\nseconds = 40\n")
    system = VirtualSystem(load_config(path))
    assert system.run_until(lambda: system.node("risk").counters.get("fills", 0) >= 5)
    assert system.node("szse").counters["gap_abandoned"] == 1
