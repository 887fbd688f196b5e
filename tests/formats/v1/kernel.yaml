version: 1
alpha: 0.37
beta: 0.06
gamma: 0.085
rho: 0.51
cell_width_d: 0.2
cell_length_d: 1.0
thrust_exponent: 0.74
reference_ct: 0.8
thrust_levels: 3
origin: a sample
residual: 0.16
