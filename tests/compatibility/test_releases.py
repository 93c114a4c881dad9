"""Programs and files from each release keep working. A folder here is what one of them wrote."""

import json
import shutil
from pathlib import Path

import numerics
import pytest
import recording

import opsplit as op

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/promised.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture
def promised(folder):
    return json.loads((folder / "promised.json").read_text())


def breaks(old, new):
    """Yield the parameters by which a call that once worked would fail, or mean something else."""
    old, new = ([one.split(" ", 2) for one in parameters] for parameters in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR"):
            kept = any(one[1] == kind for one in new)
        elif kept := name in now:
            kept = now[name][1] in (kind, "POSITIONAL_OR_KEYWORD")
            kept &= kind not in POSITIONAL or now[name][0] == place
            kept &= not default or now[name][2] in (default, ["None"])  # None: it is chosen.
        if not kept:
            yield name
    for name, (_, kind, default) in now.items():
        if not (default or kind.startswith("VAR") or any(one[0] == name for one in old)):
            yield name


def test_the_check_of_signatures_can_fail():
    a, b, c = "a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY"
    assert not list(breaks([a, b], [a, b, f"{c} 0"]))
    for new in ([a], [b, a], [a, b, c], [a, "b KEYWORD_ONLY 1"], [a, b[:-1] + "2"], [a, b[:-2]]):
        assert list(breaks([a, b], new))


def test_names_and_signatures(promised):
    now = recording.surface()
    assert not promised["surface"].keys() - now.keys()
    changed = {
        name: list(breaks(old, now[name]))
        for name, old in promised["surface"].items()
        if old is not None
    }
    assert not {name: found for name, found in changed.items() if found}


def test_attributes_and_flags(promised, folder):
    for part, now in ("attributes", recording.attributes(folder)), ("flags", recording.flags()):
        for name, old in promised[part].items():
            assert not set(old) - set(now[name]), name


def lost(old, output):
    now = recording.keys(output)
    return [key for key in old if not any(f"{one}/".startswith(f"{key}/") for one in now)]


def test_json_keys(promised, folder):
    for command, old in promised["keys"].items():
        assert not lost(old, recording.priced(folder, command))
    for old in promised.get("fit keys", {}).values():
        assert not lost(old, recording.fit("par").as_dict())


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/fits/*")), ids=lambda path: path.name
)
def test_a_fitted_folder_opens_whole(path):
    old, price = json.loads((path.parents[1] / "promised.json").read_text())["fits"][path.name]
    deal = op.Deal.read(path / "deal.toml")
    now = recording.contents(deal)
    for name, value in old.items():
        assert now[name] == value or now[name] == pytest.approx(value, rel=1e-12), name
    assert op.price(deal).price_bp == pytest.approx(price, abs=1e-6)


def test_a_deal_opens_whole(promised, folder):
    now = recording.contents(op.Deal.read(folder / "deal.toml"))
    assert {name: now[name] for name in promised["deal"]} == promised["deal"]


def test_saved_solutions_open_whole(promised, folder):
    for name, (*labels, values) in promised["solutions"].items():
        assert recording.probe(op.Solution.load(folder / name)) == [*labels, pytest.approx(values)]


def test_checkpoints_are_reused_and_still_right(promised, folder):
    store, command, old = folder / "checkpoint", recording.COMMANDS[-1], promised["price"]
    stored = recording.priced(folder, command, "--checkpoint", store)
    assert stored["grids_reused"] == old["grids"] and stored["price_bp"] == pytest.approx(
        old["price_bp"], rel=1e-12
    )
    assert recording.priced(folder, command)["price_bp"] == pytest.approx(old["price_bp"], rel=1e-9)
    run = recording.sparse_at(store)
    assert run.reused == len(run.results) and run.value == pytest.approx(promised["value"], 1e-12)
    assert recording.sparse_at(None).value == pytest.approx(promised["value"], rel=1e-9)


def test_a_checkpoint_of_a_switched_source_is_right_and_left_whole(folder):
    before = {path: path.read_bytes() for path in (folder / "corrected").iterdir()}
    assert recording.switched(folder / "corrected").value == pytest.approx(0.4)
    assert before and before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("name", numerics.CASES)
def test_no_stored_value_moves_under_its_revision(name):
    constant, revision, run = numerics.CASES[name]
    recorded = json.loads(numerics.RECORD.read_text()).get(f"{name}, revision {revision}")
    assert recorded, "this revision is new: run tests/compatibility/numerics.py to record it"
    assert numerics.values(run) == pytest.approx(recorded, rel=1e-8, abs=1e-9), (
        f"old checkpoints would be mixed with new values: raise {constant}"
    )
