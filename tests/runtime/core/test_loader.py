import pytest

from runtime.core.loader import MAX_CONFIG_BYTES, check_config, load_config, locate
from runtime.model.errors import InputError

FEED = "[feeds.f]\nkind = 'szse'\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bulkhead.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gbk", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(path, encoding, newline):
    path.write_bytes(f"# 配置{newline}state = '状态'{newline}".encode(encoding))
    assert load_config(path).state == str(path.with_name("状态").resolve())


def test_the_simulator_runs_only_for_an_actor_with_no_endpoints(path):
    path.write_text(FEED)
    assert list(load_config(path).roles()) == ["sim", "f", "risk"]
    path.write_text(FEED + "endpoints = { primary = ['127.0.0.1:9129'] }")
    assert list(load_config(path).roles()) == ["f", "risk"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("durabilty = 'disk'", "unknown key 'durabilty'; did you mean 'durability'"),
        ("[supervisor]\nmax_restarts = 0", "[supervisor.max_restarts]: expected"),
        ("\nstate = ", "bulkhead.toml: Invalid value"),
        ("[feeds.Risk]", "another actor is named 'Risk'"),
        ("[feeds.a]\n[venues.A]", "another actor is named 'A'"),
        ("[feeds.'../a']", "a name is up to 24"),
        ("[strategies.s]\nvenue = 'v'\nsymbols = []", "the key 'class' is missing"),
        ("[strategies.s]\nclass = 'a:B'\nvenue = 'v'\nsymbols = []", "there is no venue 'v'"),
        ("[feeds.f]\nkind = 'szes'", "unknown kind 'szes'"),
        (FEED + "endpoints = { a = [] }", "at least one address"),
        (FEED + "endpoints = { a = ['127.0.0.1:0'] }", "host:port"),
        pytest.param("#" * (MAX_CONFIG_BYTES + 1), "at most", id="too large"),
    ],
)
def test_a_bad_config_gets_one_message_with_the_file_and_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        check_config(load_config(path))
    assert str(caught.value).startswith(f"{path}: ")
    assert cause in str(caught.value)


def test_a_missing_config_points_to_init(path):
    with pytest.raises(InputError, match="bulkhead init"):
        load_config(path)


SITES = (
    "site = 'a'\n[failover]\netcd = ['http://127.0.0.1:2379']\n"
    "[sites.a]\naddress = '127.0.0.1:7001'\n[sites.b]\naddress = '127.0.0.1:7002'\nstate = 'b'\n"
)


def test_one_file_serves_both_sites(path, monkeypatch):
    path.write_text(SITES)
    assert load_config(path).site == "a"
    monkeypatch.setenv("BULKHEAD_SITE", "b")
    assert load_config(path).state == locate(path).state == str(path.with_name("b").resolve())
    assert load_config(path, "a").site == "a"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("site = 'a'", "", "which site is this"),
        ("site = 'a'", "site = 'c'", "no site 'c'"),
        ("http://", "", "etcd: each should read"),
        (":7002", "", r"\[sites.b\]: address"),
        ("[failover]", "[failover]\nlease_seconds = 1", "lease_seconds"),
        ("[failover]\netcd = ['http://127.0.0.1:2379']", "", r"need a \[failover\]"),
    ],
)
def test_a_faulty_table_of_sites_is_refused(path, old, new, cause):
    path.write_text(SITES.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_config(path)
