"""Zero-based positions of the columns that are read or checked, under MATPOWER's names."""

# bus
BUS_I = 0
BUS_TYPE = 1
PD = 2
QD = 3
GS = 4
BS = 5
VMAX = 11
VMIN = 12

# gen
GEN_BUS = 0
QMAX = 3
QMIN = 4
GEN_STATUS = 7
PMAX = 8
PMIN = 9
PC1 = 10
PC2 = 11
RAMP_10 = 17

# branch
F_BUS = 0
T_BUS = 1
BR_R = 2
BR_X = 3
BR_B = 4
RATE_A = 5
RATE_C = 7
TAP = 8
SHIFT = 9
BR_STATUS = 10
ANGMIN = 11
ANGMAX = 12

# gencost and dclinecost
MODEL = 0
NCOST = 3
COST = 4

# dcline
DC_F_BUS = 0
DC_T_BUS = 1
DC_STATUS = 2
DC_PMIN = 9
DC_PMAX = 10
DC_LOSS0 = 15
DC_LOSS1 = 16
