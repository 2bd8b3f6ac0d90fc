"""A participant that acts on falsified costs, capacities or sensitivities."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tatonne.errors import InputError
from tatonne.modelling.private.private import Private
from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Shipping

_LARGEST_FACTOR = 1e100  # its products with costs and sensitivities stay finite


class Misreport(BaseModel):
    """Withhold a share of capacity, and multiply variable costs and reported sensitivities."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    withhold: Annotated[float, Field(ge=0, lt=1)] = 0.0
    inflate: Annotated[float, Field(gt=0, le=_LARGEST_FACTOR)] = 1.0
    sensitivity: Annotated[float, Field(ge=0, le=_LARGEST_FACTOR)] = 1.0

    def applied(self, private: Private) -> Private:
        """The private part with falsified costs and capacities. Its disclosure stays true."""
        if not isinstance(private.model, Program):
            raise InputError(f"misreport: {private.name} is a user's own; change its code instead")
        role = private.role
        if isinstance(role, Shipping):
            role = replace(role, by_pairs=self._falsified(role.by_pairs, private.name))
        return replace(private, model=self._falsified(private.model, private.name), role=role)

    def _falsified(self, program: Program, name: str) -> Program:
        reporting = program.reporting
        selling = reporting.output if reporting.units else program.delivery
        plant = np.unique(selling.column[selling.value > 0])
        plant = plant[(program.upper[plant] > 0) & (program.upper[plant] > program.lower[plant])]
        if program.integers:
            plant = np.setdiff1d(plant, program.integers.variable)
        if self.withhold and not np.isfinite(program.upper[plant]).any():
            raise InputError(f"misreport: {name} has no capacity to withhold")
        upper = program.upper.copy()
        kept = program.lower[plant]
        upper[plant] = np.maximum((1 - self.withhold) * upper[plant], kept)
        return replace(
            program,
            upper=upper,
            linear=self.inflate * program.linear,
            hessian=replace(program.hessian, value=self.inflate * program.hessian.value),
            reporting=replace(reporting, inflation=self.inflate, true_upper=program.upper),
        )
