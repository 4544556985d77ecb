import pytest

from lawn_env.tracks import read_track


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "flight"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_track(path, **options)

    return read
