"""Measurements in, conclusions out. Start at `conclude`, whose steps are these.

| Step                                       | Modules                                                        |
| Lay the experiment out                     | layout, cells, support                                         |
| Say what the mean is, and how things vary  | structure, parts, doses, waves, links; components, variation   |
| Fit it, as a mixed model that is linear    | estimation, or events and lifetimes; clock; refits; mixed      |
| Choose the model, and test its terms       | curves (hypotheses, ages, bends), or singles (strata, between, |
|                                            | within, scans)                                                 |
| Keep what was learnt                       | posterior, or averaging and mixtures; checks                   |
| Read answers off it                        | result, prediction, surfaces, rates, peaks, shapes, levels     |

Time is counted in durations here, so a run goes from 0 to 1. Results and predictions are in the spec's own units.
"""
