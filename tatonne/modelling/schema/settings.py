"""The keys of scenario.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    JsonValue,
    PositiveInt,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from tatonne.modelling.private.own import Participant
from tatonne.modelling.schema.base import Divisor, Kind, Name, column, secret


class Section(BaseModel):
    """Keys of scenario.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)


class CaseSettings(Section):
    """A MATPOWER case, or a pandapower or PyPSA network, over which the tables are laid."""

    file: Any = column(
        "A case's name, or a path from the scenario's folder. In Python, also a network object."
    )
    loads: Literal["fixed", "elastic", "none"] = column(
        "Whether the case's loads stay fixed, respond to price, or are left out.", "fixed"
    )
    anchor_price: Divisor | None = column(
        "For elastic loads: the price at which each takes its quantity in the case.",
        None,
        "$/MWh",
        gt=0,
    )
    elasticity: Divisor | None = column(
        "For elastic loads: the price elasticity of demand at `anchor_price`.", None, lt=0
    )
    profile: Name | None = column("A profile that scales the case's loads.", None)
    reserves: bool = column("Whether to apply a MATPOWER case's `mpc.reserves`.", False)
    interfaces: bool = column(
        "Whether to apply a MATPOWER case's interface limits, `mpc.if`.", False
    )
    gencos: PositiveInt | Literal["each"] = column(
        "How many companies share the units that `owners` does not name.", 5
    )
    dsos: PositiveInt | Literal["each"] = column(
        "How many companies share the loads that `owners` does not name.", 5
    )

    @model_validator(mode="after")
    def _anchored(self) -> Self:
        given = [value is not None for value in (self.anchor_price, self.elasticity)]
        if given != [self.loads == "elastic"] * 2:
            raise ValueError('anchor_price and elasticity go together with loads = "elastic"')
        return self


def _or_python_object(value: object, as_text: ValidatorFunctionWrapHandler) -> object:
    return value if callable(value) or isinstance(value, Participant) else as_text(value)


class CustomSettings(Section):
    """A participant of the user's own."""

    name: Name = column("The participant's name.")
    factory: Annotated[Name, WrapValidator(_or_python_object)] = secret(
        "The `module:function` that builds it. The module is sought in the folder first."
    )
    nodes: list[Name | int] = column("The nodes at which it trades.", min_length=1)
    arguments: dict[str, JsonValue] = secret("Keyword arguments for the `factory` function.", {})
    strictly_convex: bool = column(
        "Declares that its best response is unique, which `newton` and `subgradient` need.", False
    )


class Settings(Section):
    """The top of scenario.toml."""

    format_version: Literal[1, 2, 3] = column("The version of this format.")
    kind: Kind = column("The kind of market.")
    name: Name | None = column(
        "The scenario's name in results. By default the folder's name.", None
    )
    voltage_law: bool = column(
        "Whether flows obey Kirchhoff's voltage law (DC power flow). If false, the grid is a "
        "transport model.",
        True,
    )
    value_of_lost_load: Divisor | None = column(
        "The cost of not serving fixed demand. Without it, all must be served.", None, "$/MWh", gt=0
    )
    n_minus_1: bool = column(
        "Whether to study the loss of every line whose loss does not split the grid.", False
    )
    overload_cost: Divisor | None = column(
        "The penalty for exceeding the limit of a line or an interface. Without it, limits are "
        "hard.",
        None,
        "$/MWh",
        gt=0,
    )
    power_unit: Name | None = column(
        "The unit of power that the tables are in, such as `kW` or `GJ/h`. It labels results, and "
        "converts nothing. By default that of the headers, or else MW.",
        None,
    )
    currency: Name | None = column(
        "The currency that the tables are in, such as `€` or `EUR`. It labels results, and "
        "converts nothing. By default that of the headers, or else $.",
        None,
    )
    encoding: Name | None = column("The code page of tables that are not Unicode.", None)
    decimal: Literal[".", ","] | None = column("The tables' decimal mark, if ambiguous.", None)
    day_first: bool | None = column(
        "Whether the date 01/02/2025 is 1 February, where the tables leave that open.", None
    )
    case: CaseSettings | None = column("A case or network to build on; see [case].", None)
    custom: list[CustomSettings] = column("Participants written in Python; see [[custom]].", [])
