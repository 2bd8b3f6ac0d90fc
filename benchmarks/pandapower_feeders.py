"""pandapower's radial example networks and SimBench's MV and LV grids as feeders, beside `runpp`.

Arguments name some of them. One that is infeasible, and whose power flow breaks a limit in
pandapower too, is cleared again without its limits.
"""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import simbench
from common import header, row

import tatonne

LOOP = 8293  # a line on the loop of lv_schutterwald
PLAIN = (
    *("case33bw", "create_cigre_network_lv", "create_cigre_network_mv", "example_simple"),
    *("four_loads_with_branches_out", "panda_four_load_branch", "simple_four_bus_system"),
    *("simple_mv_open_ring_net", "mv_oberrhein", "lv_schutterwald"),
    *(name for name in dir(pn) if name.startswith(("create_kerber_", "kb_extrem_"))),
)
VARIANTS = {
    "create_cigre_network_mv": [{"with_der": each} for each in ("pv_wind", "all")],
    "mv_oberrhein": [{"scenario": "generation"}, {"include_substations": True}],
    "ieee_european_lv_asymmetric": [
        {"scenario": each} for each in ("on_peak_566", "off_peak_1", "off_peak_1440")
    ],
    "create_synthetic_voltage_control_lv_network": [
        {"network_class": each}
        for each in ("rural_1", "rural_2", "village_1", "village_2", "suburb_1")
    ],
    "create_dickert_lv_network": [
        {"feeders_range": length, "linetype": line, "customer": customer, "case": case}
        for (length, line, customer), case in product(
            [
                ("short", "cable", "single"),
                ("short", "cable", "multiple"),
                *product(("middle", "long"), ("cable", "C&OHL"), ["multiple"]),
            ],
            ("good", "average", "worse"),
        )
    ],
}


def networks() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each network's name, and the function that makes it."""
    yield from ((name, getattr(pn, name)) for name in PLAIN)
    for name, variants in VARIANTS.items():
        for options in variants:
            yield (
                " ".join([name, *map(str, options.values())]),
                partial(getattr(pn, name), **options),
            )
    yield "lv_schutterwald, opened", radial_schutterwald
    yield (
        "lv_schutterwald, opened, heat pumps",
        partial(radial_schutterwald, include_heat_pumps=True),
    )
    for code in simbench.collect_all_simbench_codes():
        if code.split("-")[1] in ("MV", "LV"):
            yield code, partial(simbench.get_simbench_net, code)


def radial_schutterwald(**options: Any) -> Any:
    """lv_schutterwald, with its one loop opened."""
    net = pn.lv_schutterwald(**options)
    net.line.loc[LOOP, "in_service"] = False
    return net


def compared(net: Any) -> list[object]:
    """The status and the rounds, and the errors of the intake in MW and of the voltages in p.u."""
    net.bus["name"] = net.gen["name"] = None  # so that results name them by their index
    try:
        result = tatonne.clear(tatonne.load(net, feeder=True), runtime="inline")
    except tatonne.InputError as error:
        return ["meshed" if "is meshed" in str(error) else " ".join(str(error).split())]
    if result.status == "infeasible" and breaks_a_limit(net):
        net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
        net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = np.nan
        status, *figures = compared(net)
        return [f"{status} without limits", *figures]
    if result.status != "converged":
        return [result.status, result.rounds]
    ours = result.feeder_prices.set_index("bus")["voltage"]
    output = result.units.set_index("unit")["quantity"]
    for gen, bus in net.gen["bus"].items():
        net.gen.loc[gen, ["p_mw", "vm_pu"]] = output[f"gen {gen}"], ours[str(bus)]
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    voltage = (ours - net.res_bus["vm_pu"].rename(str)).abs().max()
    intake = abs(result.feeders["intake"].sum() - net.res_ext_grid["p_mw"].sum())
    return [result.status, result.rounds, f"{intake:.0e}", f"{voltage:.0e}"]


def breaks_a_limit(net: Any) -> bool:
    """Whether pandapower's power flow does."""
    pp.runpp(net, numba=False)
    voltage = net.res_bus["vm_pu"]
    beyond = [voltage > net.bus.get("max_vm_pu", np.inf), voltage < net.bus.get("min_vm_pu", 0)]
    for table in ("line", "trafo"):
        limit = net[table].get("max_loading_percent", np.inf)
        beyond.append(net[f"res_{table}"]["loading_percent"] > limit)
    return any(each.any() for each in beyond)


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable()
    header("Network", "Status", "Rounds", "Error of intake (MW)", "Error of voltage (p.u.)")
    for name, make in networks():
        if not sys.argv[1:] or any(name.startswith(each) for each in sys.argv[1:]):
            row([name, *compared(make())])


if __name__ == "__main__":
    main()
