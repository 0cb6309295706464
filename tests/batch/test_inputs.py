"""Manifests and `.solu` files."""

import shutil
from dataclasses import fields

import pytest
from support import INSTANCES

from smps_adaptive import InputError
from smps_adaptive.batch.jobs import Instance, Row, RunOptions
from smps_adaptive.batch.manifest import read_manifest
from smps_adaptive.batch.references import read_references
from smps_adaptive.storage.log_reader import Log


@pytest.fixture
def manifest(tmp_path):
    shutil.copytree(INSTANCES / "farmer", tmp_path / "farmer")

    def read(text, encoding="utf-8", **defaults):
        (tmp_path / "runs.csv").write_bytes(text.encode(encoding))
        return read_manifest(tmp_path / "runs.csv", RunOptions(**defaults), [None], print)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,instance,sample,cvar,plain\nsüd,farmer,2000,0.9,yes\n", "utf-8"),
        ("My runs;;\r\n\r\nName;Instance;Sample;CVaR;Plain\r\nsüd;farmer\\farmer;2.000;0,9;TRUE\r\n;;\r\n", "cp1252"),
        ("name\tstoch\t--sample\tcvar\tplain\t\nsüd\tfarmer/farmer.sto\t2e3\t90%\tx\t\n", "utf-16"),
        (',name,instance,sample,cvar,plain,Remarks\n# no\n0, "süd" , farmer ,2000.0,.9,1,"a, b"', "utf-8-sig"),
        (
            "name,core,time,stoch,sample,cvar,plain\nsüd,farmer/farmer.cor,farmer/farmer.tim,farmer/farmer.sto,2000,.9,y",
            "utf-8",
        ),
    ],
)
def test_a_manifest_as_people_save_it(manifest, text, encoding):
    (job,) = manifest(text, encoding)
    assert job.key == ("süd", "adaptive")
    assert [file.name for file in job.instance.files] == ["farmer.cor", "farmer.tim", "farmer.sto"]
    assert job.options == RunOptions(sample=2000, cvar=0.9, plain=True)


def test_cells_override_the_command_line_and_empty_ones_do_not(manifest):
    text = "instance,method,time limit,plain,seed\nfarmer,multi de,5,no,9007199254740993\nfarmer,,,,9007199254740993\n"
    jobs = manifest(text, time_limit=9, plain=True)
    assert [(*job.key, job.options.time_limit, job.options.plain) for job in jobs] == [
        ("farmer", "multi", 5, False),
        ("farmer", "de", 5, False),
        ("farmer", "adaptive", 9, True),
    ]
    assert jobs[0].options.seed == 2**53 + 1


def test_every_option_of_a_run_is_a_column(manifest):
    headings = [field.name.replace("origin", "from") for field in fields(RunOptions) if field.name != "threads"]
    assert manifest(f"instance,{','.join(headings)}\nfarmer\n")[0].options == RunOptions()


def test_a_missing_file_spoils_only_its_row(manifest):
    missing, present = manifest("instance\nfarmor\nfarmer\n")
    assert "farmor" in missing.instance.message
    assert len(present.instance.files) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a manifest"),
        ("instance\n", "no instances"),
        ("instance,sampel\nfarmer,3", "did you mean 'sample'"),
        ("instance,gap,gap\nfarmer,0,0", "two columns"),
        ("instance,sample\nfarmer,2.5", "line 2: sample is a whole number"),
        ("instance,sample\nfarmer,0", "line 2: --sample must be"),
        ("instance,sample\nfarmer,many", "not a number"),
        ('instance,sample\nfarmer,"1,000"', "may be"),
        ("instance,plain\nfarmer,perhaps", "yes or no"),
        ("instance,method\nfarmer,fast", "'fast'"),
        ("instance,method\nfarmer,multi,de", "quotation marks"),
        ('instance,note\nfarmer,"open\nfarmer,x\n', "quotation mark"),
        ("instance\nfarmer\nfarmer", "line 3: line 2 is also called 'farmer'"),
        ("instance,method,sample\nfarmer,de,5\nfarmer,multi,6", "also called"),
        ("core,stoch\na.cor,a.sto", "either its instance"),
    ],
)
def test_a_bad_manifest_is_refused(manifest, text, cause):
    with pytest.raises(InputError, match=cause):
        manifest(text)


def references(tmp_path, text, names=("a",), warn=print):
    (tmp_path / "known.solu").write_text(text)
    instances = [Instance(name, name.rpartition(".")[2]) for name in names]
    return read_references(tmp_path / "known.solu", instances, 1e-5, warn)


@pytest.mark.parametrize(
    ("line", "status", "lower", "upper", "check"),
    [
        ("=opt= a 100", "optimal", 100.0005, 100.0005, "agrees"),
        ("=opt= a 100", "optimal", 100.01, 100.01, "disagrees"),
        ("=opt= a 100", "optimal", 99.99, 99.99, "disagrees"),
        ("=opt= a 0", "optimal", 1e-9, 1e-9, "agrees"),
        ("=opt= a 100", "time_limit", 90, 110, "consistent"),
        ("=opt= a 100", "time_limit", None, None, "consistent"),
        ("=opt= a 100", "time_limit", 101, None, "disagrees"),
        ("=opt= a 100", "time_limit", None, 99, "disagrees"),
        ("=opt= a 100", "infeasible", None, None, "disagrees"),
        ("=opt= a 100", "unbounded", None, None, "disagrees"),
        ("=best= a 100", "optimal", 90, 90, "consistent"),
        ("=best= a 100", "optimal", 110, 110, "disagrees"),
        ("=best= a 100", "infeasible", None, None, "disagrees"),
        ("=bestdual= a 100", "time_limit", None, 90, "disagrees"),
        ("=inf= a", "infeasible", None, None, "agrees"),
        ("=inf= a", "time_limit", 5, None, "consistent"),
        ("=inf= a", "time_limit", None, 5, "disagrees"),
        ("=unbd= a", "unbounded", None, None, "agrees"),
        ("=unbd= a", "time_limit", 5, None, "disagrees"),
        ("=feas= a", "infeasible", None, None, "disagrees"),
        ("=unkn= a", "optimal", 5, 5, None),
    ],
)
@pytest.mark.parametrize("maximize", [False, True])
def test_verdicts(tmp_path, line, status, lower, upper, check, maximize):
    objective = upper
    if maximize:
        line, objective = line.replace(" 100", " -100"), upper and -upper
        lower, upper = objective, lower and -lower
    bounds = {"objective": objective, "lower_bound": lower, "upper_bound": upper}
    log = Log(
        **dict.fromkeys(field.name for field in fields(Log))
        | bounds
        | {"status": status, "options": {"maximize": maximize}}
    )
    assert references(tmp_path, line).checked(Row(instance="a", method="de", status=status), log).check == check


def test_a_stem_matches_only_where_it_is_unambiguous(tmp_path):
    warnings = []
    text = "# known\n=opt= lands 1\n=opt= two.lands 2\n=OPT=\tgbd\t3  # by stem\n"
    claims = references(tmp_path, text, ["one.lands", "two.lands", "one.gbd"], warnings.append).claims
    assert claims == {"two.lands": {"=opt=": 2}, "one.gbd": {"=opt=": 3}}
    assert "one.lands" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a 100", "line 1: a line starts with"),
        ("=opt= a", "a name and a value"),
        ("=opt= a 1,5", "decimal comma"),
        ("=opt= a 1 500", "too many words"),
        ("=opt= a nan", "not a number"),
        ("=opt= a 1\n=opt= a 2", "line 2: an earlier line"),
        ("=opt= b 1", "none of the instances"),
    ],
)
def test_a_bad_solu_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        references(tmp_path, text)
