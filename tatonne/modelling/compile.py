"""Compiles a system: first the public facts, then each participant from its own rows."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tatonne.errors import InputError, suggestion
from tatonne.market.goods import UNNAMED, Goods, UnitLabels
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.market.terms import Links, MarketState
from tatonne.memory import progress
from tatonne.modelling import schema as s
from tatonne.modelling.assets import (
    Asset,
    Commitment,
    Converter,
    Demand,
    Feeder,
    Generator,
    Link,
    OutputPoint,
    StartUpCost,
)
from tatonne.modelling.assets.base import profile_problems
from tatonne.modelling.assets.demand import DemandTerms, loads
from tatonne.modelling.assets.units import NO_UNITS
from tatonne.modelling.builder import Company
from tatonne.modelling.designs import DESIGNS, Design
from tatonne.modelling.designs.base import Holdings, Public, Unbuildable, quoted_where_traded
from tatonne.modelling.feeders.tree import feeder_problems
from tatonne.modelling.lines import grid_of
from tatonne.modelling.private.own import custom_model
from tatonne.modelling.private.private import Private
from tatonne.modelling.problems import raise_problems
from tatonne.modelling.products import PRODUCTS, SideProduct
from tatonne.modelling.schema.base import positions
from tatonne.modelling.security import security_of, warn_of_skipped_outages
from tatonne.modelling.size import system_size
from tatonne.modelling.states import (
    Event,
    over_states,
    read_events,
    read_forwards,
    read_zones,
    warn_of_idle_hubs,
)
from tatonne.modelling.system import System
from tatonne.numerics.sparse import islands
from tatonne.protocol.fields import Attributes


def compile_parts(
    system: System, only: Collection[str] | None = None
) -> tuple[Market, list[Company]]:
    """The market without its listings, and the companies: all, or `only` those named."""
    design = DESIGNS[system.kind]
    system_size(system, design).require_room(system.source)
    raise_problems(list(_problems(system)))
    _warn_of_what_nobody_discloses(system)
    if system.value_of_lost_load and system.rows(Feeder):
        logging.getLogger("tatonne").warning(
            "%s: value_of_lost_load does not apply to the loads of feeder buses", system.source
        )
    market, products = _with_products(system, _one_state(system, design))
    holdings = _holdings(system)
    for forward in market.forwards:
        assert market.zones
        hubs = forward.shares @ market.zones.weights
        holdings[forward.firm] = replace(holdings[forward.firm], hubs=hubs)

    events, states, slopes, companies = read_events(system, market), [], [], []
    for number, event in enumerate(events, start=1):
        step = f"loading state {number:,} of {len(events):,}" if len(events) > 1 else "loading"
        public, held = _in_state(system, design, market, holdings, event)
        public = replace(public, products=products)
        if len(event.state.lines_out) and system.rows(s.Contingency):
            warn_of_skipped_outages(system, market.grid, event.state)
        every_load = [each.loads for each in held]
        states.append(
            replace(event.state, free_flows=design.free_flows(system, public, every_load))
        )
        slopes.append(public.slopes())
        companies.append(_companies(system, design, public, held, only, step))
        warn_of_idle_hubs(system, public)

    goods = market.goods.in_states([state.name for state in states])
    market = replace(market, goods=goods, states=tuple(states))
    market = replace(market, demand_slope=np.hstack(slopes))
    return market, [over_states(market, each) for each in zip(*companies, strict=True)]


def with_listings(system: System, market: Market, listings: Sequence[Listing]) -> Market:
    """The market of `compile_parts`, with these participants."""
    design, goods = DESIGNS[system.kind], market.goods
    # A Cournot firm needs the slopes of demand, and a separable participant cannot be one.
    has_slopes = design.publishes_slopes and any(
        Trait.SEPARABLE not in each.traits for each in listings
    )
    market = replace(
        market,
        goods=goods if design.quotes_idle_nodes else quoted_where_traded(goods, listings),
        listings=tuple(listings),
        demand_slope=market.demand_slope if has_slopes else None,
    )
    return _in_stated_units(market) if system.power_unit else market


def _in_stated_units(market: Market) -> Market:
    """With its goods' units renamed. That comes last, since parties with tables of their own must
    agree on the goods of `compile_parts`, whichever of their headers state a unit."""
    labels, default = market.unit_labels, UnitLabels()
    stated = {default.power: labels.power, default.energy: labels.energy, UNNAMED: labels.energy}
    units = {product: stated.get(unit, unit) for product, unit in market.goods.units.items()}
    return replace(market, goods=replace(market.goods, units=units))


def _problems(system: System) -> Iterator[str]:
    yield from feeder_problems(system)
    yield from commitment_problems(system)
    for rows in system.asset_tables():
        for asset in rows.row_type.to_check(rows, system.context):
            yield from (f"{asset.place}: {cause}" for cause in asset.problems(system.context))


def _warn_of_what_nobody_discloses(system: System) -> None:
    silent = {row.name for row in system.rows(s.Participant) if not row.discloses}
    for row in system.rows(Converter):
        if row.owner in silent and system.context.parts_of(row.unit, OutputPoint):
            logging.getLogger("tatonne").warning(
                "%s: %s does not disclose, so nothing checks that %s keeps to its output curve",
                *(row.place, row.owner, row.unit),
            )
    valued = system.rows(Demand).take(system.rows(Demand).given("value_of_lost_load"))
    shedding = dict(zip(valued.owner, valued.place, strict=True))
    for owner in sorted(silent & shedding.keys()):
        logging.getLogger("tatonne").warning(
            "%s: %s does not disclose, so results will not show the load that it sheds",
            *(shedding[owner], owner),
        )


def _one_state(system: System, design: Design) -> Market:
    """The market of a single state, before anyone is listed."""
    nodes, horizon, links = system.context.nodes, system.context.horizon, system.rows(Link)
    zones = read_zones(system, nodes)
    market = Market(
        goods=Goods.of(tuple(nodes), horizon.names, horizon.hours),
        nodes=tuple(nodes),
        grid=grid_of(system),
        periods=horizon.names,
        hours=horizon.hours,
        states=(MarketState("1", 1.0),),
        links=Links(tuple(links.link), *system.context.ends(links)),
        zones=zones,
        forwards=read_forwards(system, zones) if zones else (),
        attributes={
            kind.table: described
            for kind in (s.Node, s.Line, Link, s.Period, s.State, s.Participant)
            if (described := _described(system.rows(kind)))
        },
    )
    keys = ("power_unit", "currency", "value_of_lost_load")
    if stated := {key: value for key in keys if (value := getattr(system, key))}:
        market = replace(market, attributes=market.attributes | {"settings": {"market": stated}})
    security = security_of(system, market.grid)
    return replace(market, goods=design.goods(system, market), security=security)


def _with_products(system: System, market: Market) -> tuple[Market, list[SideProduct]]:
    """The market with the goods of its side products (reserves, permits), and those products."""
    products: list[SideProduct] = []
    problems: list[str] = []
    names = [row.name for row in system.rows(s.Participant)] + [c.name for c in system.custom]
    for kind in PRODUCTS:
        if any(system.rows(table) for table in kind.tables):
            product = kind(system.tables, system.asset_tables(), system.context)
            product.define(market.goods)
            described = {kind.product.name.lower(): product.described} if product.described else {}
            market = replace(market, goods=product.goods, attributes=market.attributes | described)
            products.append(product)
            problems += product.problems()
            if product.described and kind.authority in names:
                problems.append(f"{system.source}: {kind.authority} is a reserved name here")
    raise_problems(problems)
    return market, products


def _described(rows: s.Table[s.Row]) -> Attributes:
    pairs = zip(getattr(rows, rows.row_type.key[0]), rows.described(), strict=True)
    return {name: cells for name, cells in pairs if cells}


def _holdings(system: System) -> list[Holdings]:
    owned: dict[str, dict[type[Asset], s.Table[Any]]] = defaultdict(dict)
    for rows in system.asset_tables():
        for owner, own in positions(rows.owner).items():
            owned[owner][rows.row_type] = rows.take(own)
    return [Holdings(row, owned[row.name], system.context) for row in system.rows(s.Participant)]


def _in_state(
    system: System, design: Design, market: Market, holdings: list[Holdings], event: Event
) -> tuple[Public, list[Holdings]]:
    """The public facts and each participant's holdings in one state."""
    context = replace(system.context, units_out=event.units_out)
    terms = DemandTerms(
        design.least_demand, system.value_of_lost_load, event.factor, event.price_shift
    )
    of_owner = loads(system.rows(Demand), context, terms)
    held = [
        replace(each, context=context, loads=of_owner.get(each.participant.name, NO_UNITS))
        for each in holdings
    ]
    response = np.zeros((len(market.nodes), len(market.periods)))
    has_load = np.zeros(len(market.nodes), bool)
    for own in (each.loads for each in held if each.rows(Demand)):
        has_load[own.node] = True
        np.add.at(response, own.node, own.response)
    grid = market.grid.without(event.state.lines_out)
    regions = design.regions(islands(grid.start, grid.end, len(market.nodes)))
    return Public(market, context.nodes, event.state, terms, response, has_load, regions), held


def _companies(
    system: System,
    design: Design,
    public: Public,
    holdings: list[Holdings],
    only: Collection[str] | None,
    step: str,
) -> list[Company]:
    """The participants, in one state. `step` is for the progress line."""
    build, companies, problems = design.companies(system, public), [], []
    holdings = [own for own in holdings if only is None or own.participant.name in only]
    customs = [each for each in system.custom if only is None or each.name in only]
    for number, own in enumerate(holdings, start=1):
        progress.info("%s: participant %d of %d", step, number, len(holdings))
        try:
            listing, private = build(own)
        except Unbuildable as problem:
            problems.append(
                f"{problem}, in state {public.state.name}" if system.rows(s.State) else str(problem)
            )
        else:
            private = replace(
                private,
                discloses=own.participant.discloses,
                attributes=_units(own, public.market.nodes),
            )
            companies.append((listing, private))
    raise_problems(problems)
    bodies = (
        each.public_side() for each in public.products if only is None or each.authority in only
    )
    return [*companies, *(_custom(system, public, each) for each in customs), *filter(None, bodies)]


def _units(own: Holdings, nodes: Sequence[str]) -> Attributes:
    """Each unit's node, carrier and own columns, for the disclosure."""
    described: Attributes = {}
    for kind, rows in own.assets.items():
        cells = rows.described()
        for k, name, node in kind.sites(rows):
            described.setdefault(name, {"node": node} | cells[k])
    for name, at in zip(own.loads.name, own.loads.node, strict=True):
        if name not in described:  # it is the shedding of a load
            described[name] = {"node": nodes[at], "carrier": "lost load"}
    return described


def _custom(system: System, public: Public, custom: s.CustomSettings) -> Company:
    market, nodes = public.market, tuple(str(node) for node in custom.nodes)
    goods = market.goods_at([public.nodes[node] for node in nodes]).ravel()
    traits = {Trait.CUSTOM, Trait.SINGLE_RESPONSE} if custom.strictly_convex else {Trait.CUSTOM}
    try:
        model = custom_model(custom.factory, system.folder, nodes, market.hours, custom.arguments)
    except InputError as error:
        raise InputError(f"{custom.name} {error}") from None
    listing = Listing(custom.name, "custom", goods, frozenset(traits))
    return listing, Private(custom.name, len(goods), model)


def commitment_problems(system: System) -> Iterator[str]:
    """The faults in `commitment` and `start_up_costs`, each as "place: cause"."""
    terms = {row.unit: row for row in system.rows(Commitment)}
    owners = dict(zip(system.rows(Generator).unit, system.rows(Generator).owner, strict=True))
    with_feeders = set(system.rows(Feeder).owner)
    for unit, row in terms.items():
        if unit not in owners:
            yield f"{row.place}: unknown generator {unit!r}{suggestion(unit, owners)}"
        elif owners[unit] in with_feeders:
            yield f"{row.place}: {owners[unit]} has feeders, and so cannot commit units"
        yield from (f"{row.place}: {x}" for x in profile_problems(row, system.context.horizon))
    warmer = {unit: row.start_up_cost for unit, row in terms.items()}
    for start in sorted(system.rows(StartUpCost), key=lambda row: row.hours_off):
        if start.unit not in terms:
            yield f"{start.place}: {start.unit!r} is in no row of commitment"
        elif start.cost < warmer[start.unit]:
            yield f"{start.place}: a start may not cost less after a longer time off"
        warmer[start.unit] = start.cost
    for firm in system.rows(s.Participant) if terms else ():
        if firm.conduct:
            yield f"{firm.place}: {firm.name} has conduct, but unit commitment needs price-takers"
    if terms and len(states := system.rows(s.State)) > 1:
        yield f"{states[1].place}: unit commitment needs a market of one state"
