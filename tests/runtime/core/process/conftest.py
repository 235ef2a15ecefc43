import tempfile

import pytest


@pytest.fixture
def socket_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        yield folder
