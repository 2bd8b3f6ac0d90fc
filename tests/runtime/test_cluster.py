"""Three nodes in network namespaces, with a token and TLS."""

import shutil
import sys
from pathlib import Path

import pytest
from parties import in_namespaces
from support import clear, prices

import tatonne
from tatonne.scenarios.split import write_split

pytestmark = pytest.mark.slow  # all share one cluster, which takes over a minute


@pytest.fixture(scope="module")
def scenario():
    return tatonne.load("case39", gencos=2, dsos=2, elastic=True)


@pytest.fixture(scope="module")
def seen(scenario, tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("cluster")
    write_split(scenario, folder / "market", sites=2)
    return in_namespaces([sys.executable, Path(__file__).with_name("three_nodes.py")], folder)


def prices_of(end):
    assert end["code"] == 0, end["err"]
    return [row["price"] for row in end["result"]["prices"]]


def test_files_that_only_their_node_has_give_the_prices_of_an_inline_run(seen, scenario):
    assert prices_of(seen["run"]) == prices(clear(scenario)).tolist()
    assert [each["host"] for each in seen["run"]["result"]["participants"]] == [
        "site1",
        "site2",
    ] * 2
    assert (seen["files on the head"], seen["run"]["err"]) == ([], "")


@pytest.mark.parametrize("disturbance", ["lost node", "resumed"])
def test_a_disturbed_masked_run_gives_the_undisturbed_prices(seen, scenario, disturbance):
    undisturbed = clear(scenario, "admm", secure_aggregation=True)
    assert prices_of(seen[disturbance]) == prices(undisturbed).tolist()
    assert "lost the process of genco2" in seen["lost node"]["err"]
    assert seen["killed"] == -9


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing site", "no node has the label site=site2, for genco2"),
        ("no token", "the token is missing or wrong"),
        ("wrong token", "the token is missing or wrong"),
        ("no tls", "if it uses TLS, set RAY_USE_TLS=1"),
    ],
)
def test_a_client_is_told_what_is_wrong(seen, fault, message):
    assert seen[fault]["code"] == 2
    assert message in seen[fault]["err"]
