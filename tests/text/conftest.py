import pytest

from lsm_text import read_corpus


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        return read_corpus(tmp_path / "file", **options)

    return read
