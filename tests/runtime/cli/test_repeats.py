from actors.quickstart.init import init
from tests.support.running import bulkhead


def test_an_option_that_takes_one_value_refuses_a_different_second(tmp_path):
    init(tmp_path)
    done = bulkhead(tmp_path, "cancel-all", "--symbol", "A.SZ", "--symbol=B.SZ")
    assert done.returncode == 2
    assert "--symbol takes one value, but was given 'A.SZ' and 'B.SZ'" in done.stderr
    same = ("-c", "bulkhead.toml", "--config", "bulkhead.toml", "--json", "--json")
    assert bulkhead(tmp_path, "check", *same).returncode == 0
