import tomllib

import pytest

from lawn_env.files.text import TextFileError
from lawn_env.files.toml import parse_toml, read_toml

DOTS = "." * 50


@pytest.mark.parametrize(
    "line",
    ["a." * 50_000 + "a = 1", "[" + '"=".' * 50_000 + "a]", "x = {" + "a . " * 50_000 + "a = 1}"],
    ids=["key", "quoted table", "inline table"],
)
def test_a_key_with_thousands_of_dots_is_refused_by_line(line):
    with pytest.raises(TextFileError, match="line 3 has a key with more than 16 dots"):
        parse_toml(f's = """\n"""\n{line}')


def test_dots_in_strings_comments_and_numbers_are_no_keys():
    text = f"""a.b = "\\"{DOTS}"  # {DOTS}
c = '''{DOTS}
'{DOTS}'''
d = [{"0.5, " * 50}]
e = "no\xa0break"
"""
    assert parse_toml(text) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb =\xa02\n", r"line 2.*no-break space \(U\+00A0\)"),
        ("a = \u201cx\u201d", "left double quotation mark"),
        ("a = \u221257", "minus sign"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "not valid TOML"),
    ],
    ids=range(5),
)
def test_the_file_and_the_cause_are_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(TextFileError, match=f"bad.toml: .*{message}"):
        read_toml(tmp_path / "bad.toml")
