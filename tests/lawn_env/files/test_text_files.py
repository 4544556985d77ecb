import pytest

from lawn_env.files.text import TextFileError, decode_text, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding):
    path = tmp_path / "scenario.toml"
    path.write_bytes('tracks = ["Höhe über Zürich.csv"]\r\n# 20 °C\r'.encode(encoding))
    assert read_text(path) == 'tracks = ["Höhe über Zürich.csv"]\n# 20 °C\n'


def test_a_code_page_is_a_guess_unless_it_is_named():
    data = "Высота над уровнем моря".encode("cp1251")
    assert decode_text(data).guessed
    assert decode_text(data, "cp1251") == ("Высота над уровнем моря", "cp1251", False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"max_bytes": 3}, "limit"),
        ({"encoding": "utf-8"}, "not in the encoding"),
        ({"encoding": "klingon"}, "unknown"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, arguments, cause):
    path = tmp_path / "notes.txt"
    path.write_bytes(b"20 \xb0C")
    with pytest.raises(TextFileError, match=f"notes.txt: .*{cause}"):
        read_text(path, **arguments)
