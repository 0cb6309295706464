"""Finding the three files, and reading them however they were saved."""

import bz2
import gzip
import lzma
from itertools import permutations

import pytest
from small_model import CORE, STOCH, TIME, differences, read, refusal, stoch_of, write
from support import corpus_rows, needs_corpus

from smps_adaptive import InputError, read_smps
from smps_adaptive.model import limits
from smps_adaptive.model.stages import Kind

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "ctrl-z": lambda text: text.rstrip().encode() + b"\x1a",
    "a comment in another code page": lambda text: "* цена\n".encode("cp1251") + text.encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
} | {
    encoding: lambda text, encoding=encoding: text.encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(tmp_path, way):
    texts = {"core": CORE, "time": TIME, "stoch": STOCH}
    texts = {file_type: text.replace("NEED", "BÉSOIN€") for file_type, text in texts.items()}
    expected = read(tmp_path, **texts)
    assert expected.second.row_names[0] == "BÉSOIN€"
    for file_type, text in texts.items():
        assert differences(read(tmp_path, **texts | {file_type: SAVED[way](text)}), expected) == []


def test_paths_come_in_any_order_and_content_outranks_the_extension(tmp_path):
    stoch, core, time = write(tmp_path, core=STOCH, time=CORE, stoch=TIME)
    for paths in permutations([core, time, stoch]):
        assert read_smps(*map(str, paths)).files == (core, time, stoch)


@pytest.mark.parametrize(
    "names", ["a.b.CORE a.b.Time.gz a.b.sce.xz", "a.b.mps a.b.tim a.b.stoch", "a.b.cor a.b.tim.mps a.b.mps"]
)
def test_a_stem_a_folder_and_an_index(tmp_path, names):
    files = tuple(path.rename(tmp_path / name) for path, name in zip(write(tmp_path), names.split(), strict=True))
    (tmp_path / "a.b.smps").touch()
    (tmp_path / "._a.b.cor").touch()
    (tmp_path / "list.smps").write_text("\r\n".join(names.split()[::-1]))
    for path in ("a.b", ".", "a.b.smps", "list.smps"):
        assert read_smps(tmp_path / path).files == files


def test_a_cor_is_preferred_to_an_mps(tmp_path):
    files = write(tmp_path)
    (tmp_path / "shop.mps").write_text(CORE)
    assert read_smps(tmp_path).files == read_smps(tmp_path / "shop").files == tuple(files)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (".", r"2 stoch files \(shop-2.sto, shop-3.sto\)"),
        ("shop", "no stoch file.*shop-2.sto, shop-3.sto"),
        ("shoq", "did you mean 'shop'"),
        ("shop.cor", "is one file"),
        ("shop.cor shop.tim", "one path or three"),
        ("shop.cor shop-2.sto shop-3.sto", "both stoch files"),
        ("shop.cor shop.tin shop-2.sto", "did you mean 'shop.tim'"),
        ("shop.cor shop.tim .", "cannot read"),
        ("list.smps", "line 3: there is no file"),
    ],
)
def test_files_are_never_guessed(tmp_path, names, cause):
    write(tmp_path)[2].rename(tmp_path / "shop-2.sto")
    (tmp_path / "shop-3.sto").write_text(STOCH)
    (tmp_path / "list.smps").write_text("shop.cor\nshop.tim\nshop.sto\n")
    with pytest.raises(InputError, match=cause):
        read_smps(*(tmp_path / name for name in names.split()))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damaged_archives(tmp_path, compress):
    packed = compress(STOCH.encode())
    assert "cut short" in refusal(tmp_path, stoch=packed[:-9])
    assert "damaged" in refusal(tmp_path, stoch=packed[:20] + bytes(20) + packed[40:])


def test_limits_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**27)
    core = CORE.replace("RHS\n", "".join(f" C{at} NEED 1\n" for at in range(4000)) + "RHS\n")
    sparse = "".join(f" SC S{at} ROOT 0.00025 TWO\n C{at} NEED 2\n" for at in range(4000))
    assert "4,000 entries" in refusal(tmp_path, core=core, stoch=stoch_of(f"SCENARIOS\n{sparse}"))
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1000)
    for stoch in (b"*\n" * 1000, gzip.compress(b"*\n" * 1000)):
        assert "past the limit" in refusal(tmp_path, stoch=stoch)


def test_a_hopeless_archive_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 2**30)
    assert "probably over" in refusal(tmp_path, stoch=gzip.compress(b"*\n" * 2**19) * 4096)


@needs_corpus
@pytest.mark.parametrize("row", corpus_rows("small"), ids=lambda row: row["name"])
def test_the_corpus_is_read_as_its_table_says(row):
    problem = read_smps(*row["files"])
    letters = {Kind.RHS: "h", Kind.TECHNOLOGY: "T", Kind.RECOURSE: "W", Kind.COST: "q"}
    assert {letters[kind] for kind in problem.entries.kind} == set(row["random"])
    assert problem.distribution.size == int(row["scenarios"])


@needs_corpus
@pytest.mark.parametrize(
    "row", [row for row in corpus_rows("refused") if "section" in row["source"]], ids=lambda row: row["name"]
)
def test_chance_constraints_are_refused(row):
    with pytest.raises(InputError, match=row["source"].split()[0]):
        read_smps(*row["files"])
