import numpy as np

from curveplan.web.figures.designs import OVERLAY_POINTS, overlay_figure
from support.specs import factor
from support.trays import scheduled


def test_an_overlay_of_a_huge_design_is_bounded_and_says_so():
    design = scheduled(x=factor(1, 500), routes=np.full((120, 500), 20)).design
    overlay = overlay_figure(design, design.spec.factors[0])
    assert sum(len(line["x"]) for line in overlay["data"]) == OVERLAY_POINTS
    assert overlay["layout"]["xaxis"]["title"]["text"] == "Time (h), for the first 50 of 120 runs"
