"""Which files a batch pairs, and what it calls them."""

import gzip
import shutil

import pytest
from support import CORPUS, INSTANCES, corpus_rows, needs_corpus

from smps_adaptive import InputError
from smps_adaptive.batch.discovery import discover
from smps_adaptive.batch.jobs import Instance, Job, RunOptions
from smps_adaptive.batch.names import safe_name, unique_names
from smps_adaptive.batch.runner import needs_kernel


def shelve(folder, **files):
    """Copy example files: `farmer="a.cor a.tim"` gives the farmer's core and time file those names."""
    for example, names in files.items():
        for name in names.split():
            extension = next(extension for extension in ("tim", "sto", "cor", "") if f".{extension}" in name.lower())
            data = (INSTANCES / example / f"{example}.{extension or 'cor'}").read_bytes()
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)


def found(*folders):
    """Each instance's core and time file, or its message."""
    return {
        instance.name: " ".join(file.name for file in instance.files[:2]) or instance.message
        for instance in discover(folders, lambda warning: None)
    }


@pytest.mark.parametrize(
    ("files", "pair"),
    [
        ("r4.cor r4.tim r4.5.cor r4.5.tim r4.1.cor r4.1.tim r4.5-16.sto", "r4.5.cor r4.5.tim"),
        ("r4.1.cor r4.1.tim r4.10.cor r4.10.tim r4.10-8.sto.gz", "r4.10.cor r4.10.tim"),
        ("storm.cor storm.tim stormg.cor stormg.tim stormG_8.sto", "stormg.cor stormg.tim"),
        ("fx.cor fx-2.tim fx-3.tim fx-2-6.sto", "fx.cor fx-2.tim"),
        ("fx.cor fx-2.tim fxev.sto", "fx.cor fx-2.tim"),
        ("ENV.COR ENV.TIM ENV15.STO", "ENV.COR ENV.TIM"),
        ("a.cor a.tim a-9.mps a-9.sto", "a.cor a.tim"),
        ("a.mps a.tim a-9.sto", "a.mps a.tim"),
        ("a.cor a.cor.gz a.tim a.sto", "a.cor a.tim"),
    ],
)
def test_pairs(tmp_path, files, pair):
    shelve(tmp_path, farmer=files)
    assert list(found(tmp_path).values()) == [pair]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("a.tim a.sto", "no core file"),
        ("a.cor a.sto", "no time file"),
        ("r4.1.cor r4.1.tim r4.10-8.sto", "no core file"),
        ("r4.15.cor r4.15.tim r4.1-8.sto", "no core file"),
        ("a.cor a.tim b.cor b.sto", "no time file"),
        ("fx.cor fx-2.tim fx-3.tim fxev.sto", "fits 2 time files (fx-2.tim, fx-3.tim)"),
        ("a.cor a.tim b.cor b.tim other.sto", "fits 2 core files (a.cor, b.cor)"),
        ("a.cor a.core a.tim a.sto", "fits 2 core files"),
    ],
)
def test_never_guesses(tmp_path, files, cause):
    shelve(tmp_path, farmer=files)
    for path in tmp_path.iterdir():
        path.write_text(f"* {path.name}\n{path.read_text()}")
    (message,) = found(tmp_path).values()
    assert cause in message


def test_content_pairs_a_file_whose_name_matches_nothing(tmp_path):
    shelve(tmp_path, farmer="a.cor a.tim", capacity="b.cor b.tim other.sto", network="lost.sto")
    lost, other = discover([tmp_path], print)
    assert [file.name for file in other.files] == ["b.cor", "b.tim", "other.sto"]
    assert other.message == "paired by content with b.cor"
    assert not lost.files


def test_an_index_settles_a_doubt_and_a_broken_one_is_listed(tmp_path):
    shelve(tmp_path, farmer="a.cor a.tim b.cor b.tim other.sto")
    (tmp_path / "chosen.smps").write_text("other.sto\nb.cor\nb.tim\n")
    (tmp_path / "broken.smps").write_text("a.cor\na.tim\nabsent.sto\n")
    instances = found(tmp_path)
    assert instances.keys() == {"chosen", "broken"}
    assert instances["chosen"] == "b.cor b.tim"
    assert "absent.sto" in instances["broken"]


def test_names_follow_paths_and_not_the_other_files(tmp_path):
    shelve(tmp_path, farmer="one/lands.sto farmer/farmer.sto top.sto")
    before = set(found(tmp_path))
    shelve(tmp_path, farmer="two/lands.sto .hidden/x.sto ._top.sto")
    (tmp_path / "two" / "loop").symlink_to(tmp_path)
    assert before == {"one.lands", "farmer", "top"}
    assert set(found(tmp_path, tmp_path / "one")) == before | {"two.lands"}


def test_names_that_clash_grow(tmp_path):
    shelve(tmp_path, farmer="one/a.sto one/a.sto.gz one/b.sto two/b.sto")
    assert set(found(tmp_path / "one", tmp_path / "two")) == {"a.sto", "a.sto.gz", "one.b", "two.b"}
    assert unique_names([["a b"], ["A?b"], ["a_b.2"]]) == ["a_b", "A_b.2", "a_b.2.2"]


def test_names_are_safe():
    assert [safe_name(name) for name in ("../x", "=1+1", "-f", "a\x1b[0m", "")] == ["__x", "_1+1", "_f", "a_0m", "_"]
    assert len(safe_name("é" * 300).encode()) < 200


def test_a_core_alone_is_mentioned_and_no_instances_are_an_error(tmp_path):
    warnings = []
    discover([INSTANCES], warnings.append)
    assert any("bakery.cor" in warning for warning in warnings)
    shutil.copy(INSTANCES / "README.md", tmp_path)
    with pytest.raises(InputError, match="no stoch file"):
        discover([tmp_path], print)
    with pytest.raises(InputError, match="--manifest"):
        discover([tmp_path / "README.md"], print)


@pytest.mark.parametrize(
    ("example", "options", "needed"),
    [
        ("farmer", {}, False),
        ("farmer", {"sample": 1000}, True),
        ("capacity", {}, True),
        ("capacity", {"sample": 10}, False),
        ("capacity", {"method": "de"}, False),
    ],
)
def test_only_larger_runs_wait_for_the_kernel(example, options, needed):
    files = tuple(INSTANCES / example / f"{example}.{extension}" for extension in ("cor", "tim", "sto"))
    assert needs_kernel(Job(Instance(example, example, files), RunOptions(**options))) == needed


@needs_corpus
def test_the_corpus_is_paired_as_its_table_says():
    instances = discover([CORPUS], print)
    assert sorted(instance.files for instance in instances) == sorted({tuple(row["files"]) for row in corpus_rows()})


def test_a_problem_in_one_file_and_a_core_in_lp_format_are_found(tmp_path):
    faults = INSTANCES.parent / "tests" / "fixtures" / "faults"
    names = {"one-file.mps": "whole.mps", "lp-core.cor": "a.lp", "lp-core.tim": "a.tim", "lp-core.sto": "other.sto"}
    for name, copy in names.items():
        (tmp_path / copy).write_bytes((faults / name).read_bytes())
    found = {instance.name: [file.name for file in instance.files] for instance in discover([tmp_path], print)}
    assert found == {"other": ["a.lp", "a.tim", "other.sto"], "whole": ["whole.mps"] * 3}
