import pytest

from runtime.core.config import Config
from runtime.model.errors import InputError
from runtime.supervisor.sockets import SocketFolder


def folder_for(state):
    return SocketFolder(Config(file="/bulkhead.toml", state=str(state), feeds={"f" * 60: {}}))


def test_socket_paths_stay_short_whatever_the_state_folder_and_the_names(tmp_path):
    folder = folder_for(tmp_path / ("deep" * 50))
    assert max(map(len, [folder.control, *folder.inboxes().values()])) < 100


def test_one_state_folder_has_one_socket_folder_under_any_name(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "state")
    assert folder_for(tmp_path / "alias").path == folder_for(tmp_path / "state").path
    assert folder_for(tmp_path / "other").path != folder_for(tmp_path / "state").path


def test_a_folder_that_others_can_enter_is_refused(tmp_path):
    folder = folder_for(tmp_path)
    folder.create()
    try:
        assert folder.path.stat().st_mode & 0o777 == 0o700
        folder.path.chmod(0o755)
        with pytest.raises(InputError, match="only you"):
            folder.create()
    finally:
        folder.remove()
