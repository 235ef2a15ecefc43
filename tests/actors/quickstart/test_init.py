import pytest

from actors.quickstart.init import init
from runtime.core.loader import check_config, load_config
from runtime.model.errors import InputError


def test_a_new_project_passes_the_check_and_its_strategy_is_short(tmp_path):
    folder = tmp_path / "我的 project"
    init(folder)
    check_config(load_config(folder / "bulkhead.toml"))
    assert len([line for line in (folder / "maker.py").read_text().splitlines() if line]) <= 15


def test_nothing_is_written_if_any_file_exists(tmp_path):
    (tmp_path / "maker.py").write_text("mine")
    with pytest.raises(InputError, match=r"maker\.py: already exists"):
        init(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"maker.py": "mine"}


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        init(tmp_path / "file")
