import numpy as np

from curveplan.inference.observations import Labels, Observations
from curveplan.model.packing import from_plain, to_plain


def test_a_table_keeps_its_labels_when_it_is_cut_and_stored():
    diets, left_out = Labels(["Liver", "Muscle"], np.array([0, 1, 1])), {"a blank time": 2}
    whole = Observations(np.arange(3), np.ones(3), np.array([5.0, 6, 7]), groups={"Diet": diets}, left_out=left_out)
    part = from_plain(Observations, to_plain(whole.picked(whole.values > 5)))
    assert (part.run.tolist(), part.groups["Diet"].codes.tolist(), part.left_out) == ([1, 2], [1, 1], left_out)
