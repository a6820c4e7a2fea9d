"""Random specs, for property tests."""

from hypothesis import strategies as st

from support.specs import FLAT, factor, humidity, spec, spline, term


@st.composite
def limited_specs(draw):
    degree, count = draw(st.sampled_from([0, 0, 1, 2, 3])), draw(st.integers(4, 12))
    uneven = [0, *sorted(draw(st.sets(st.integers(1, 47), min_size=count, max_size=count))), 48]
    rates = st.sampled_from([0, 0.1, 0.37, 1, 5])
    steps = {"values": st.sampled_from([[-5, 10], [-5, 0, 2.5, 10]]), "max_changes": st.integers(1, 4)}
    optional = {
        "start": st.sampled_from([-5, 0, 10]),
        "mean": st.tuples(st.floats(-4, 8), st.floats(0.3, 6)).map(lambda band: [band[0], band[0] + band[1]]),
        "resolution": st.sampled_from([0.1, 0.25, 1, 2.5]),
    } | ({"max_rise": rates, "max_fall": rates} if degree else steps)
    limits = st.fixed_dictionaries({}, optional=optional)
    factors = [factor(degree, draw(st.sampled_from([count, uneven])), low=-5, high=11.3, **draw(limits))]
    terms = [term(draw(st.sampled_from([spline(0, 3), spline(2, 2), {"family": "fourier", "size": 2}])))]
    if draw(st.booleans()):
        factors.append(humidity(degree, 4, low=-5, high=11.3, **draw(limits)))
        terms.append(term(FLAT, "Humidity", draw(st.sampled_from(["Humidity", "Temperature"]))))
    return spec(
        factors=factors,
        terms=terms,
        runs=draw(st.integers(5, 10)),
        duration=48,
        criterion=draw(st.sampled_from(["A", "D", "IV"])),
        chambers=2,
        block_by=draw(st.sampled_from([[], [], ["chamber"]])),
        effort="quick",
    )
