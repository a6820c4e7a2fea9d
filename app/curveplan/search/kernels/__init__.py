"""Compiled search code.

Z is the model matrix, with one row for each run. M = ZᵀQZ + λR, V = M⁻¹ and G = VWV, as in `model.matrix`.
X holds the runs' variables, and x is one row of it.

Changing one run, or swapping two, turns M into M + q(ŷŷᵀ - yyᵀ) for some q, y and ŷ. Without blocks q = 1, and y
and ŷ are the old and new rows of Z. The criterion then improves by a ratio of two quadratic forms in ŷ, called
`top` and `bottom`. All moves within a run are judged on that ratio, and V and G take one rank-two update at the end.

Kernels allocate nothing: arrays come in tuples from `layout`, and allow only what `views` lists. Powers are written
as products, since `**` with a whole exponent is slow to compile. In shapes, P⁺ is P padded to whole lanes.
An argument x has shape (variables,), a row of Z (P⁺,), and a generator's `seed` (1,).
"""
