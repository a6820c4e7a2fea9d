"""A proved lower bound on the criterion of every design with a spec's settings.

For any positive definite V, with n free runs and F = λR + the kept runs' zzᵀ:

    A, IV:  value ≥ tr(WV)² / (n m + tr(VWVF))      where m ≥ zᵀVWVz for every feasible run z
    D:      value ≥ P det(V)^(1/P) / (n m + tr(VF))   where m ≥ zᵀVz for every feasible run z

`weights` guesses a good V, and a poor guess only weakens the bound. `upper_bounds` proves m, over the set of runs in
`relaxation`, which holds every feasible one. `tied` and `listed` describe smaller sets that still do, and `caps` proves
m over those. Blocks are left out, which can only lower the criterion.
"""
