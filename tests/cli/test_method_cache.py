"""The command keeps the methods that `dataclasses` generates, and works as well without them."""

import dataclasses

import pytest

from smps_adaptive.cli import method_cache


def record_made_with(path, monkeypatch, default=1):
    """A record of a new class, and how many texts had to be compiled for it."""
    compiled = []
    with monkeypatch.context() as patch:
        patch.setattr(dataclasses, "exec", exec, raising=False)
        patch.setattr(method_cache, "compile", lambda *given: compiled.append(given) or compile(*given), raising=False)
        cache = method_cache.MethodCache(path)
        cache.install()
        record = dataclasses.make_dataclass("Record", [("size", int, default)], frozen=True)()
    cache.save()
    return record, len(compiled)


def test_the_second_run_compiles_nothing_and_takes_its_own_defaults(tmp_path, monkeypatch):
    assert record_made_with(tmp_path / "methods", monkeypatch)[1] > 0
    record, compiled = record_made_with(tmp_path / "methods", monkeypatch, default=2)
    assert (repr(record), compiled) == ("Record(size=2)", 0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.size = 3


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:-9], lambda code: code.replace(b"z", b"t")])
def test_a_damaged_file_is_replaced(damage, tmp_path, monkeypatch):
    path = tmp_path / "methods"
    first = record_made_with(path, monkeypatch)[1]
    path.write_bytes(damage(path.read_bytes()))
    record, compiled = record_made_with(path, monkeypatch)
    assert (record.size, compiled) == (1, first)
    assert record_made_with(path, monkeypatch)[1] == 0


def test_a_file_that_cannot_be_written_is_no_error(tmp_path, monkeypatch):
    assert record_made_with(tmp_path / "missing" / "methods", monkeypatch)[0].size == 1
