import pytest

from graphtv._base._errors import FileFormatError
from graphtv.io.mesh import read_mesh, write_mesh


@pytest.fixture
def read(tmp_path):
    """Read bytes as a file of the given name."""

    def read(name, data):
        (tmp_path / name).write_bytes(data)
        return read_mesh(tmp_path / name)

    return read


@pytest.fixture
def write(tmp_path):
    """Write a mesh under the given name; returns the bytes and the notes."""

    def write(name, mesh, vertices):
        notes = write_mesh(tmp_path / name, mesh, vertices)
        return (tmp_path / name).read_bytes(), notes

    return write


@pytest.fixture
def refusal(read):
    """The one-line message with which a file is refused."""

    def refusal(name, data):
        with pytest.raises(FileFormatError, match=name) as caught:
            read(name, data)
        (line,) = str(caught.value).splitlines()
        return line

    return refusal
