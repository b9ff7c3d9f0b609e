import pytest

from rrdpo.common.errors import RRDPOError
from rrdpo.common.records import write_atomically


@pytest.mark.parametrize("inside", ["list.csv", "week/list.csv"])
def test_a_file_that_stands_where_a_folder_should_is_named(tmp_path, inside):
    file = tmp_path / "states.csv"
    file.write_text("kept")
    with pytest.raises(RRDPOError, match=r"states\.csv is not a folder"):
        write_atomically(file / inside, b"")
    assert file.read_text() == "kept"
