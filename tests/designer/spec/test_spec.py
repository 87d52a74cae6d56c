"""Reading specs: every spelling gives one result, and every mistake a message with its remedy."""

import io

import cvxpy as cp
import numpy as np
import pytest

from designer.compile import compile_spec
from designer.spec.files import MAX_SPEC_BYTES, read_array
from designer.spec.model import Spec
from edge_runtime.artifact.file import encode
from edge_runtime.errors import CusumError
from tests.designer.robust.gaussian import box, design, interval

SPEC = """\
name = "pump"
channels = ["flow", "°C"]
sample_period = "1s"
[false_alarms]
every = "30d"
[normal]
mean = { set = "box", lower = [31, 20], upper = [33, 25] }
covariance = [0.25, 0.25]
[[change]]
name = "drop"
mean = { set = "box", upper = { flow = 29 } }
"""
DROP = SPEC.splitlines()[-1]
MATRIX = np.array([[1234.5, -0.25], [-0.25, 2e-3]])


@pytest.fixture
def compiled(tmp_path):
    def compile_text(text=SPEC, encoding="utf-8"):
        (tmp_path / "pump.toml").write_bytes(text.encode(encoding))
        return compile_spec(tmp_path / "pump.toml")

    return compile_text


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_spec_saved_on_windows(compiled, encoding):
    found = compiled(SPEC.replace("\n", "\r\n"), encoding)
    assert encode(found.artifact) == encode(compiled().artifact)
    assert any("cp1252" in note for note in found.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[0.25, 0.25]", "0.25"),
        ("[0.25, 0.25]", "[[0.25, 0], [0, 0.25]]"),
        ("[0.25, 0.25]", '{ "°C" = 0.25, flow = 0.25 }'),
        ("[0.25, 0.25]", '"noise.csv"'),
        ("[0.25, 0.25]", "'FOLDER/noise.npy'"),
        ("[0.25, 0.25]", '{ set = "interval", lower = 0.25, upper = 0.25 }'),
        ("[0.25, 0.25]", '{ set = "hull", points = [0.25] }'),
        ("[31, 20]", '{ "°C" = 20, flow = 31 }'),
        ("{ flow = 29 }", "[29, inf]"),
        (DROP, DROP + "\ncovariance = 0.25"),
        (
            DROP,
            'mean = { set = "intersection", of = [{ set = "box", upper = { flow = 29 } }, { set = "box" }] }',
        ),
        ('every = "30d"', "arl = 2592000"),
    ],
)
def test_spellings_of_one_spec_give_the_same_bytes(compiled, tmp_path, old, new):
    np.savetxt(tmp_path / "noise.csv", np.eye(2) / 4, delimiter=",")
    np.save(tmp_path / "noise.npy", np.eye(2, dtype=np.float32) / 4)
    respelt = SPEC.replace(old, new.replace("FOLDER", str(tmp_path)))
    assert respelt != SPEC and encode(compiled(respelt).artifact) == encode(compiled().artifact)


def test_a_channel_may_be_called_set():
    normal, change = {"mean": {"set": 1}, "covariance": 1}, [{"name": "c", "mean": {"set": 9}}]
    spec = Spec(name="x", channels=["set"], false_alarms={"arl": 9}, normal=normal, change=change)
    assert compile_spec(spec).artifact.detectors[0].h == [8]


@pytest.mark.parametrize(
    "content",
    [
        b"1234.5,-0.25\n-0.25,2e-3",
        b"\xef\xbb\xbf1234.5, -0.25,\r\n-0.25, 0.002,\r\n,,\r\n\r\n",
        b"sep=;\r\n1234,5;-0,25\r\n-0,25;2,00E-03\r\n",
        "1234.5\t-0.25\r\n-0.25\t0.002\r\n".encode("utf-16"),
        b'"1234,5","-0,25"\r"-0,25","0,002"\r',
        b"# from numpy\n 1234.5  -0.25\n-0.25 0.002\n",
        npy(np.asfortranarray(MATRIX).astype(">f8")),
    ],
)
def test_a_matrix_however_it_was_saved(tmp_path, content):
    (tmp_path / "matrix").write_bytes(content)
    assert read_array(tmp_path / "matrix").tolist() == MATRIX.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a,b\n1,0\n0,1", 'line 1, cell 1: "a" is not a number.*no header'),
        (b"#N/A,0\n0,1", '"#N/A" is not a number'),
        (b"1,0\n1", "line 2 has 1 cells"),
        (b"1,,0\n0,1,0", 'cell 2: "" is not a number'),
        (b"\t1\t0\n0\t1\t0", "line 2 has 3 cells, but line 1 has 2"),
        (b"1.234,5;0\n0;1", "decimal mark"),
        (b"1,234\t0\n0\t1", "decimal mark"),
        (b"\n", "no numbers"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        (npy(np.array([{}, 1], object)), "pickled objects are never loaded"),
        (npy(MATRIX)[:-3], "not a whole .npy"),
        (npy(MATRIX * 1j), "real numbers"),
    ],
)
def test_a_matrix_that_cannot_be_read_for_sure_is_refused(tmp_path, content, message):
    (tmp_path / "matrix").write_bytes(content)
    with pytest.raises(CusumError, match=message):
        read_array(tmp_path / "matrix")


MISTAKES = [
    ("covariance =", "covarience =", 'normal.covarience is not a known key. Did you mean "covariance"'),
    ("[[change]]", "[[changes]]", 'Did you mean "change"'),
    ("[[change]]", "[change]", "double brackets"),
    ("upper = {", "uper = {", 'change "drop": mean.uper is not a known key. Did you mean "upper"'),
    ('every = "30d"', 'every = "30d"\nmethod = "kl"', "false_alarms.method .* top of the file"),
    ('name = "pump"', 'name = "pump"\narl = 5', r"Move it under \[false_alarms\]"),
    ('name = "pump"', 'name = "pump"\nmethod = "KL"', 'method cannot be "KL".*"kl" or "hellinger"'),
    ('name = "pump"', "", 'name is missing. Add it, as in name = "pump"'),
    ('"box", upper', '"bxo", upper', 'Did you mean "box"'),
    ('"box", upper', '"interval", upper', "not a kind of set for a mean"),
    ('set = "box", upper', "upper", 'A set needs its kind, as in set = "box"'),
    ("{ flow = 29 }", "{ Flow = 29 }", '"Flow" is not a channel. Did you mean "flow"'),
    (DROP, "mean = { flow = 29 }", 'leaves out "°C". Name every channel'),
    (DROP, "", "changes nothing"),
    (DROP, f'{DROP}\n[[change]]\nname = "drop"\nmean = 0', '"drop" is used 2 times'),
    ('"°C"]', '"flow"]', '"flow" is used 2 times'),
    ('["flow", "°C"]', "1000000000", "1 to 2,000 channels"),
    ('["flow", "°C"]', "true", "neither a list of names"),
    ("[31, 20]", "[31, 20, 1]", "normal.mean.lower has 3 numbers, but there are 2 channels. Give"),
    ("[31, 20]", '[31, "20"]', '"20", which is not a number'),
    ("[31, 20]", "[31, true]", "true, which is not a number"),
    ("[31, 20]", "[31, nan]", "holds nan. Use finite"),
    ("[31, 20]", "[31, 26]", 'normal.mean is empty: for "°C", lower is 26 and upper is 25. Make'),
    ("[0.25, 0.25]", "[0.25, 0]", 'not positive definite: the variance of "°C" is 0. Give'),
    ("[0.25, 0.25]", "[[1, 2], [2, 1]]", 'not positive definite: a combination of "flow", "°C".*Weaken'),
    ("[0.25, 0.25]", "[[1, 0.5], [0.4, 1]]", "not symmetric: row 1, column 2 is 0.5"),
    ("[0.25, 0.25]", "[[1, 0], [0]]", "rows of different lengths"),
    ("[0.25, 0.25]", "[[1, 0]]", "the shape 1 × 2"),
    ("[0.25, 0.25]", "1e-40", "too small to compute with"),
    ("[0.25, 0.25]", '"absent.csv"', r"normal.covariance: .*absent.csv: cannot read"),
    ("[0.25, 0.25]", '{ set = "interval", lower = 2, upper = 1 }', "is empty: upper − lower"),
    ("[0.25, 0.25]", '{ set = "box", upper = 1 }', "lower is missing"),
    ("[0.25, 0.25]", '{ set = "ball", center = 1, radius = 0.1, norm = 2 }', '"spectral" or "frobenius"'),
    ("[0.25, 0.25]", '{ set = "box", lower = -2, upper = -1 }', "is empty: no positive semidefinite"),
    (DROP, 'mean = { set = "ball", center = 0, radius = -1, norm = 2 }', "radius cannot be -1"),
    (DROP, 'mean = { set = "hull", points = [] }', "is empty"),
    (DROP, 'mean = { set = "polytope", A = [1, 1], b = [1] }', "write a single row as"),
    (DROP, 'mean = { set = "polytope", A = [[1, 0], [-1, 0]], b = [0, -1] }', "mean is empty: no point"),
    (
        "flow = 29",
        "flow = 31.6",
        r'"drop" overlaps the normal set: flow = 31\.\d+ is in both.\nLower .* below 31,',
    ),
    ("flow = 29", "flow = 31", '"drop" touches the normal set: flow = 31 is in both'),
    (DROP, 'mean = { set = "ball", center = [29, 22], radius = 2, norm = 2 }', "touches.*\nMove"),
    (DROP, 'mean = { set = "polytope", A = [[1, 1]], b = [52] }', "overlaps.*\nMove"),
    ('every = "30d"', "arl = 1", "arl cannot be 1. It should be greater than 1"),
    ('every = "30d"', 'every = "30d"\narl = 5', "exactly one target"),
    ('every = "30d"', "every = 30", "not a duration"),
    ('every = "30d"', 'every = "1s"', "longer than one sample"),
    ('every = "30d"', "every = 30d", "line 5(?s:.*)in quotes"),
    ('sample_period = "1s"', "", "needs the time between samples"),
    ("[0.25, 0.25]", '"C:\\Users\\noise.csv"', "line 8.*\n.*single quotes"),
    ("[0.25, 0.25]", "[" * 30 + "]" * 30, "nested more than"),
    ("[0.25, 0.25]", "[" * 5000 + "]" * 5000, "nested more than"),
    ("[0.25, 0.25]", "1 #" + " " * MAX_SPEC_BYTES, "over the limit of 8 MiB"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_named_with_its_place_and_remedy(compiled, old, new, message):
    with pytest.raises(CusumError, match=f"pump.toml: .*{message}"):
        compiled(SPEC.replace(old, new))


@pytest.mark.parametrize(
    ("normal", "change", "message"),
    [
        ((0, interval(1, 2)), {"covariance": interval(1.5, 3)}, "overlaps.*\nMove the change's covariance"),
        (
            (box(-1, 1), 1),
            {"covariance": 1.5},
            "can mimic.*\nIt has one if the sets of means are 50% as wide",
        ),
        ((box(None, 1), 1), {"covariance": 3}, "unbounded.*\nGive normal.mean a lower and an upper limit"),
        ((0, 1), {"covariance": interval(0, 0)}, "no member that is positive definite"),
        ((0, lambda X: [X >> 1]), {"mean": 3}, "normal.covariance has no upper limit"),
        ((0, 1), {"covariance": lambda X: [X >> 2], "method": "hellinger"}, 'use method = "kl"'),
        ((0, 1), {"covariance": 2, "channels": 501}, "limit for that is 500"),
        ((box(-0.1, 0.1), 1), {"covariance": 2, "channels": 61, "method": "hellinger"}, 'Use method = "kl"'),
        ((0, 1), {"mean": lambda x: [cp.abs(x) >= 1]}, "cannot see to be convex"),
        ((0, 1e-30), {"mean": 1}, "too far to compute with. Check the variances"),
        ((0, 1), {"mean": lambda x: [True]}, "list of cvxpy constraints"),
    ],
)
def test_a_change_with_no_sound_design_is_refused_with_the_nearest_that_has_one(normal, change, message):
    with pytest.raises(CusumError, match=message):
        design(*normal, **change)
