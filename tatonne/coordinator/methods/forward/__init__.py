"""The forward game of Yao, Adler and Oren, "Modeling and Computing Two-settlement Oligopolistic
Equilibrium in a Congested Electricity Network"."""
