"""Scenario files, with advice on the mistakes that editors and habit bring."""

import re
import tomllib
from pathlib import Path
from typing import Any

from onc_gym.errors import InputError
from onc_gym.files.disk import BACKSLASH_ADVICE, naming, read_bytes
from onc_gym.files.limits import MAX_SCENARIO_BYTES
from onc_gym.files.text import decode

_ADVICE = {
    r"^\s*```": "delete the ``` lines that were copied with the text",
    r"^\{\\rtf": "this is rich text; save the file as plain text",
    r"[\u2018\u2019\u201c\u201d\u201e]": 'replace the curly quotes with straight ones (")',
    r'"[^"]*\\': BACKSLASH_ADVICE,
    r"[\xa0\u2000-\u200b\u202f\u3000]": "replace the no-break or invisible space with a plain one",
    r"[\u2013\u2014\u2212]": "replace the typographic dash with a plain minus sign (-)",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*-?\d+,\d+\s*$": "write numbers with a decimal point, as in 0.5",
    r"(?<![\w.\"'])\.\d|\d\.(?![\w.])": "write a digit on both sides of the point, as in 0.5",
    r"\[[^\]\"']*\d(\s*;|\s+-?\d)": "write a matrix as rows with commas, as in [[1, 2], [3, 4]]",
    r"^\s*[\w-]+\s*:": "write key = value",
    r"=\s*(?!true|false)[A-Za-z][\w./-]*\s*($|[,}])": 'put text in quotes, as in "ball"',
    r"=\s*$": "give the key a value, or delete the line",
    r"=\s*\{[^}]*$": "keep a { ... } table on one line",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file in any common encoding. Every problem is an `InputError`."""
    with naming(path):
        content = read_bytes(path, MAX_SCENARIO_BYTES)
        text = decode(content)
        _refuse_garbled(text, content)
        if not text.strip():
            raise InputError("the file is empty; save it again")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("brackets are nested too deeply") from None
        except ValueError as error:
            raise InputError(_explain(str(error), text)) from None


def _refuse_garbled(text: str, content: bytes) -> None:
    """Refuse text, outside comments, that was read as Windows-1252 but is in no Western script."""
    for number, line in enumerate(text.split("\n"), 1):
        for run in re.findall(r"[^\x00-\x7f]{2,}", line.partition("#")[0]):
            stored = run.encode("cp1252", "replace")
            guessed = not stored.isascii() and stored in content and run.encode() not in content
            if guessed and (len(run) > 2 or not run.isalpha()):
                raise InputError(
                    f"line {number} is in an unknown encoding ({run!r}); save the file as UTF-8"
                )


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    reason, _, place = complaint.partition(" (at ")
    if not place:
        return f"not valid TOML: {reason}"
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1][:200]
    code = line.partition("#")[0]
    advice = next((advice for sign, advice in _ADVICE.items() if re.search(sign, code)), None)
    if not advice and not found:
        advice = "look above for a bracket or quote that is never closed"
    message = f"line {number} is not valid TOML ({reason})"
    return f"{message}{f'; {advice}' if advice else ''}\n    {line.strip()}"
