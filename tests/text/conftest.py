import pytest

from lsm_text import read_corpus


@pytest.fixture
def read(tmp_path):
    def read(data, name="file", **options):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_corpus(tmp_path / name, **options)

    return read
