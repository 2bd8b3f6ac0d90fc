"""Energy markets cleared by messages between a coordinator and private participants."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tatonne.errors import InputError

if TYPE_CHECKING:
    from tatonne.agents.own.cvxpy_adapter import from_cvxpy
    from tatonne.coordinator.methods.own import Auctioneer
    from tatonne.experiments.agreement import check
    from tatonne.experiments.auditing.scoring import audit
    from tatonne.experiments.comparison import compare
    from tatonne.experiments.distinguishing.game import distinguish
    from tatonne.modelling.private.own import Participant
    from tatonne.report.result import Result
    from tatonne.run.clearing import clear, resume, serve
    from tatonne.run.joining.join import join
    from tatonne.run.joining.statement import Statement
    from tatonne.run.opening import OpenMarket, open_market
    from tatonne.scenarios.catalogue import from_tables, load
    from tatonne.scenarios.scenario import Scenario

__all__ = [
    "Auctioneer",
    "InputError",
    "OpenMarket",
    "Participant",
    "Result",
    "Scenario",
    "Statement",
    "audit",
    "check",
    "clear",
    "compare",
    "distinguish",
    "from_cvxpy",
    "from_tables",
    "join",
    "load",
    "open_market",
    "resume",
    "serve",
]

# Imported on first use, so that actors and `tatonne --help` stay light.
_HOMES = {
    "Auctioneer": "tatonne.coordinator.methods.own",
    "Participant": "tatonne.modelling.private.own",
    "from_cvxpy": "tatonne.agents.own.cvxpy_adapter",
    "Result": "tatonne.report.result",
    "Scenario": "tatonne.scenarios.scenario",
    "audit": "tatonne.experiments.auditing.scoring",
    "check": "tatonne.experiments.agreement",
    "compare": "tatonne.experiments.comparison",
    "distinguish": "tatonne.experiments.distinguishing.game",
    "clear": "tatonne.run.clearing",
    "from_tables": "tatonne.scenarios.catalogue",
    "resume": "tatonne.run.clearing",
    "load": "tatonne.scenarios.catalogue",
    "join": "tatonne.run.joining.join",
    "serve": "tatonne.run.clearing",
    "OpenMarket": "tatonne.run.opening",
    "open_market": "tatonne.run.opening",
    "Statement": "tatonne.run.joining.statement",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tatonne' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
