"""Scenario files."""

import pytest

from onc_gym.errors import InputError
from onc_gym.files import read_toml

TEXT = 'horizon = 10  # déjà vu\n\n[cost]\ncolumn = "Temp °C"\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_saved_forms(tmp_path, encoding, end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_toml(tmp_path / "s.toml") == {"horizon": 10, "cost": {"column": "Temp °C"}}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("kind = \u201cball\u201d", "curly quotes"),
        (r'file = "C:\Users\me\log.csv"', "forward slashes"),
        ("radius\xa0= 3", "no-break"),
        ("continuous = True", "lower case"),
        ("radius = 0,5", "decimal point"),
        ("radius = .5", "both sides"),
        ("A = [1 2; 3 4]", "rows with commas"),
        ("kind = ball", "in quotes"),
        ("kind: 3", "key = value"),
        ("A = [[1, 2]", "never closed"),
        ("```", "delete"),
    ],
)
def test_mistakes_get_the_line_and_the_fix(tmp_path, line, advice):
    (tmp_path / "s.toml").write_text(f"horizon = 10\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"s\.toml: line 2 .*{advice}"):
        read_toml(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (b"\x00\x00\x01", "binary"), (b"A = " + b"[" * 5000, "nested")],
    ids=["empty", "binary", "nested"],
)
def test_files_that_are_no_scenario(tmp_path, content, message):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        read_toml(tmp_path / "s.toml")


@pytest.mark.parametrize(("word", "encoding"), [("风速", "gbk"), ("ветер", "cp1251")])
def test_another_code_page_matters_only_outside_comments(tmp_path, word, encoding):
    (tmp_path / "s.toml").write_bytes(f"# {word}\nhorizon = 10".encode(encoding))
    assert read_toml(tmp_path / "s.toml") == {"horizon": 10}
    (tmp_path / "s.toml").write_bytes(f'# {word}\nname = "{word}"'.encode(encoding))
    with pytest.raises(InputError, match=r"line 2 .*save the file as UTF-8"):
        read_toml(tmp_path / "s.toml")
