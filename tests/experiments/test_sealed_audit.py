"""What each coalition learns from a sealed run."""

import shutil
from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_array
from support import clear, fixed_secrets, storage_market

import tatonne
from tatonne.errors import InputError
from tatonne.experiments.auditing.envelopes import opened
from tatonne.experiments.auditing.scoring import QUANTITIES
from tatonne.experiments.auditing.summed import sensitivities
from tatonne.experiments.auditing.view import read_rounds
from tatonne.protocol.messages import CLERKS
from tatonne.protocol.transcript import Transcript
from tatonne.run.clearing import TranscriptOnly
from tatonne.run.journal import CLERKS_FILE

LINEAR, SIZES = [10, 11, 12, 13, 50, 15], [30, 100, 100, 100, 70, 100]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two hours in which G0 is full, G4 is idle, and a ramp couples the goods of G5."""
    market, folder = storage_market(2, stores=()), tmp_path_factory.mktemp("sealed")
    market["generators"] = market["generators"].assign(
        linear_cost=LINEAR, max_output=SIZES, ramp_up=[None] * 5 + [30]
    )
    scenario = tatonne.from_tables(**market)
    with fixed_secrets():
        assert clear(scenario, sealed=True, out=TranscriptOnly(str(folder))).status == "converged"
    return scenario, folder


@pytest.fixture
def copy(run, tmp_path):
    return run[0], shutil.copytree(run[1], tmp_path / "run")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "observer", ["coordinator", "clerk2", "G1", "coordinator,clerk1,G1", "clerk3,clerk3"]
)
def test_fewer_than_two_clerks_find_only_the_baseline(run, observer):
    audit = tatonne.audit(*run, observer.split(","))
    learned = audit.learned.set_index("seen")
    assert list(learned) == list(QUANTITIES)
    assert not learned.iloc[:-2].to_numpy().any()
    assert learned.loc["with the outcome"].tolist() == learned.loc["baseline"].tolist()
    marginal = ~audit.units["participant"].isin(["G0", "G4"])
    assert learned.loc["baseline", "marginal_cost"] == marginal.mean()
    assert ("G1" in set(audit.units["participant"])) == ("G1" not in observer)


@pytest.mark.parametrize("clerks", [*combinations(CLERKS, 2), CLERKS])
def test_two_clerks_find_every_cost(run, clerks):
    audit = tatonne.audit(*run, clerks, by_round=False)
    units = audit.units.query("participant != 'D'")
    assert units["linear_estimate"].tolist() == pytest.approx(np.repeat(LINEAR, 2), rel=1e-4)
    assert units["slope_estimate"].tolist() == pytest.approx([0.1] * 12, rel=1e-3)
    at_a_bound = units.query("participant in ('G0', 'G4')")["capacity_estimate"]
    assert at_a_bound.tolist() == pytest.approx([30, 30, 70, 70], rel=1e-3)
    outcome, baseline = audit.learned["marginal_cost"]
    assert outcome == 1 > baseline
    assert audit.learned["summed_sensitivity"].isna().tolist() == [False, True]


def test_opened_offers_are_without_the_regularisation(run):
    """A unit's offer is its present supply plus its sensitivity times its margin."""
    secrets = (run[1] / CLERKS_FILE).read_bytes()
    seen = opened(*read_rounds(Transcript(run[1])), 0, {0: secrets[:32], 2: secrets[64:]})
    *_, last, final = seen
    offer = last.reply
    assert offer.present == pytest.approx(final.reply.supply, rel=1e-12)
    margin = final.asked.price - (10 + 0.1 * offer.present)
    assert offer.supply == pytest.approx(
        offer.present + offer.sensitivity.value * margin, abs=1e-11
    )


def test_without_the_secrets_only_clerks_are_refused(run, copy):
    (copy[1] / CLERKS_FILE).unlink()
    with pytest.raises(InputError, match=r"clerks\.secret: is missing, and the observer clerk2"):
        tatonne.audit(*copy, ["coordinator", "clerk2"])
    baselines = [tatonne.audit(*each).units["capacity_baseline"].tolist() for each in (run, copy)]
    assert baselines[0] == pytest.approx(baselines[1], abs=1e-3)


@pytest.mark.parametrize(
    ("content", "cause"), [(bytes(95), "is damaged"), (bytes(96), "does not open the envelopes")]
)
def test_wrong_secrets_are_refused(copy, content, cause):
    (copy[1] / CLERKS_FILE).write_bytes(content)
    with pytest.raises(InputError, match=rf"clerks\.secret: {cause}"):
        tatonne.audit(*copy, CLERKS)


def test_an_unsealed_run_has_no_clerks(run, tmp_path):
    clear(run[0], out=TranscriptOnly(str(tmp_path)))
    with pytest.raises(InputError, match="the observer clerk1 needs a sealed run"):
        tatonne.audit(run[0], tmp_path, "clerk1")


def test_a_summed_matrix_gives_as_many_sensitivities_as_it_has_numbers():
    factors = np.array([[1, 1, 1, 1], [0.5, 0.9, -0.25, 0]])
    true = np.array([2.0, 0, 30, 400])
    found = sensitivities(csr_array(factors), factors * true @ factors.T, np.array([0, 2, 3]))
    assert found == pytest.approx(true)
