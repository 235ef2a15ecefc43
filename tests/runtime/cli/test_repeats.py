from actors.quickstart.init import init
from tests.support.running import bulkhead


def test_an_option_that_takes_one_value_says_which_of_several_it_uses(tmp_path):
    init(tmp_path)
    done = bulkhead(tmp_path, "check", "--config", "other.toml", "--config=bulkhead.toml")
    assert done.returncode == 0
    assert "given 'other.toml' and 'bulkhead.toml'; only 'bulkhead.toml' is used" in done.stderr
    same = ("-c", "bulkhead.toml", "--config", "bulkhead.toml", "--json", "--json")
    assert "takes one value" not in bulkhead(tmp_path, "check", *same).stderr
