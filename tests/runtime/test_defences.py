"""Secure aggregation, noise, and coarser replies."""

import math
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare, norm
from support import clear, prices

import tatonne
from tatonne.experiments.auditing.view import read_rounds
from tatonne.privacy.masks import Masking
from tatonne.protocol import fixed_point
from tatonne.protocol import messages as m
from tatonne.protocol.transcript import FILE_NAME, Transcript

MASKED = {"secure_aggregation": True}


def replies_in(folder):
    return read_rounds(Transcript(folder))[1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "method"),
    [("gas13", "interior"), ("pool-100", "interior"), ("hydrothermal9-C1", "interior")]
    + [("pool-12", method) for method in ("newton", "admm", "subgradient")]
    + [("gas5", "admm")],
)
def test_masks_leave_the_prices_as_they_are(name, method):
    masked, plain = clear(name, method, **MASKED), clear(name)
    assert masked.status == "converged"
    assert prices(masked) == pytest.approx(prices(plain), rel=1e-6)


def test_masks_on_ray_with_other_layers():
    scenario, layers = tatonne.load("pool-4"), MASKED | {"quantity_only": True}
    on_ray = tatonne.clear(scenario, "newton", actors=2, **layers)
    assert on_ray.status == "converged"
    assert prices(on_ray).tolist() == prices(clear(scenario, "newton", **layers)).tolist()


def test_an_infeasible_market_is_found_under_masks():
    from_case = tatonne.load("case9")
    grid = replace(from_case.market.grid, lower=np.full(9, -50.0), upper=np.full(9, 50.0))
    scenario = replace(from_case, market=replace(from_case.market, grid=grid))
    assert clear(scenario, **MASKED).shortfall["unserved"].sum() == pytest.approx(
        315 - 150, abs=1e-3
    )


def test_a_masked_transcript_holds_no_private_value(tmp_path):
    scenario = tatonne.load("pool-12")
    result = clear(scenario, out=tmp_path / "masked", **MASKED)
    clear(scenario, out=tmp_path / "plain")
    secrets = {*result.participants["cost"], *result.dispatch["quantity"]}
    for part in scenario.private:
        secrets |= {*part.model.linear, *part.model.hessian.value, *part.model.upper}
    for replies in replies_in(tmp_path / "plain").values():
        secrets |= {value for reply in replies.values() for value in getattr(reply, "supply", ())}
    secrets = np.array([value for value in secrets if np.isfinite(value) and value])

    def found_in(folder):
        data = (tmp_path / folder / FILE_NAME).read_bytes()
        forms = [(struct.pack("<d", v), struct.pack(">d", v)) for v in secrets]
        integers = [fixed_point.to_bytes(row[None]) for row in fixed_point.from_floats(secrets)]
        return sum(
            any(f in data for f in (*pair, i)) for pair, i in zip(forms, integers, strict=True)
        )

    assert (found_in("masked"), found_in("plain") > 100) == (0, True)
    rounds = list(replies_in(tmp_path / "masked").values())[2:]
    data = b"".join(reply.data for replies in rounds for reply in replies.values())
    assert chisquare(np.bincount(np.frombuffer(data, np.uint8))).pvalue > 1e-9


def test_contributors_are_counted():
    table = clear("case30", **MASKED).contributors.set_index("node")
    assert table.loc[["1", "2", "3"], ["contributors", "responsive"]].values.tolist() == [
        [1, 1], [2, 1], [1, 0]
    ]  # fmt: skip


@given(st.lists(st.floats(1e-20, 1e28) | st.floats(-1e28, -1e-20), min_size=1, max_size=6))
def test_fixed_point_sums_are_exact(values):
    parts = [
        fixed_point.from_bytes(fixed_point.to_bytes(fixed_point.from_floats(np.array([v]))))
        for v in values
    ]
    assert fixed_point.to_floats(sum(parts))[0] == pytest.approx(
        math.fsum(values), rel=1e-15, abs=0
    )


def test_overflow_is_an_error():
    result = clear("pool-4", misreport={"genco1": {"sensitivity": 1e40}}, **MASKED)
    assert result.status == "failed"
    assert "genco1 failed in round 4: OverflowError" in result.message


def test_masks_are_fresh_and_a_dropout_unmasks_nobody():
    names = ["a", "b", "c"]
    layers = [Masking(name, name.encode(), lambda *_: m.Offer(np.array([7.0]))) for name in names]
    members = tuple(
        m.Member(name, layer(1, m.AskKey("run")).key, np.array([0]), False)
        for name, layer in zip(names, layers, strict=True)
    )
    assert [layer(2, m.KeyRoster(1, members)) for layer in layers] == [m.Ready()] * 3
    third, fourth = ([layer(n, m.Quote(np.ones(1))).data for layer in layers] for n in (3, 4))

    def supply(parts):
        return fixed_point.to_floats(sum(map(fixed_point.from_bytes, parts)))[-1]

    assert (supply(third), supply(fourth), len({*third, *fourth})) == (21, 21, 6)
    assert abs(supply(third[:2])) > 1e20
    assert isinstance(layers[0](5, m.KeyRoster(1, members[:2])), m.Failure)

    result = clear("pool-4", network={"leaver": "genco2"}, **MASKED)
    assert (result.status, result.message) == ("failed", "genco2 dropped out: no answer in round 5")


def test_the_noise_is_what_epsilon_and_delta_demand(tmp_path):
    epsilon, delta, bound, rounds = 2.0, 1e-5, 50, 300
    noise = {"epsilon": epsilon, "delta": delta, "bound": bound}
    result = clear("pool-12", "subgradient", noise=noise, max_rounds=rounds, out=tmp_path)
    sent = [reply for replies in replies_in(tmp_path).values() for reply in replies.values()]
    assert {type(reply) for reply in sent} - {m.Unable} == {m.Offer, m.Confirmation}
    assert {reply.regret for reply in sent if isinstance(reply, m.Confirmation)} == {None}

    # The exact condition for the Gaussian mechanism, by Balle and Wang.
    sigma = np.std([reply.supply for reply in sent if hasattr(reply, "supply")])
    shift = 2 * bound * np.sqrt(rounds) / sigma

    def delta_at(e):
        return norm.cdf(shift / 2 - e / shift) - np.exp(e) * norm.cdf(-shift / 2 - e / shift)

    assert delta_at(1.05 * epsilon) < delta < delta_at(0.95 * epsilon)
    assert result.privacy == {"epsilon": pytest.approx(epsilon), "delta": delta}


def test_supply_is_clipped_before_the_noise(tmp_path):
    clear("case9", "admm", noise={"epsilon": 1e12, "bound": 50}, max_rounds=5, out=tmp_path)
    assert replies_in(tmp_path)[1][5].supply == pytest.approx([-50], abs=0.01)


@pytest.mark.parametrize("epsilon", [1, 1e6, 1e12])
def test_a_noisy_run_is_never_converged_and_its_harm_is_reported(epsilon):
    scenario = tatonne.load("pool-12")
    result = clear(scenario, "admm", noise={"epsilon": epsilon, "bound": 200}, tolerance=0.5)
    harm = tatonne.check(scenario, result)
    assert (result.status, result.cost) == ("round_limit", None)
    assert harm.imbalance == pytest.approx(abs(result.dispatch["quantity"].sum()))
    assert 0 < harm.welfare_loss < 1e12 / epsilon
    assert harm.price_error > 0


def test_quantity_only_replies(tmp_path):
    scenario = tatonne.load("case30", elastic=True)
    result = clear(scenario, "newton", quantity_only=True, out=tmp_path)
    assert prices(result) == pytest.approx(prices(clear(scenario)), abs=1e-5)
    assert b"diagonal" not in (tmp_path / FILE_NAME).read_bytes()


@pytest.mark.parametrize(("quantum", "status"), [(1e-8, "converged"), (5, "round_limit")])
def test_quantised_replies(tmp_path, quantum, status):
    result = clear("case9", "admm", quantise=quantum, max_rounds=150, out=tmp_path)
    steps = np.concatenate([reply.supply for reply in replies_in(tmp_path)[9].values()]) / quantum
    assert (result.status, steps) == (status, pytest.approx(np.round(steps), abs=1e-4))


@pytest.mark.parametrize(
    ("method", "setup", "message"),
    [
        ("interior", {"quantity_only": True}, "quantity-only replies; use the method admm"),
        ("auction", MASKED, "cannot work with secure aggregation; use the method interior"),
        ("interior", {"network": {"deadline": 1}}, "cannot work with a deadline"),
        ("admm", MASKED | {"network": {"deadline": 1}}, "stale masks do not cancel"),
        ("admm", {"noise": {"epsilon": 1}}, "noise.bound: needs a value"),
        ("admm", {"network": {"los": 0.1}}, "did you mean 'loss'"),
        ("admm", {"network": {"loss": 1}}, "network.loss: .* less than 1"),
        ("admm", {"misreport": {"suplier1": {}}}, "did you mean 'supplier1'"),
        ("admm", {"misreport": {"consumers": {"withhold": 0.5}}}, "no capacity to withhold"),
    ],
)
def test_what_makes_no_sense_is_refused(method, setup, message):
    with pytest.raises(tatonne.InputError, match=message):
        clear("gas5", method, **setup)
