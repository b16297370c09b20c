import json
from typing import NamedTuple

import pytest

from acim._cli import main


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_refuse)


@pytest.fixture
def acim_command(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: Result(main(words), *capsys.readouterr())
