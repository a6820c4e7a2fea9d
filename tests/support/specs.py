"""Short ways to write specs."""

FLAT = {"family": "polynomial", "degree": 0}


def spline(degree, breakpoints):
    return {"family": "bspline", "degree": degree, "breakpoints": breakpoints}


def polynomial(degree):
    return {"family": "polynomial", "degree": degree}


def factor(degree=1, breakpoints=9, **more):
    return {"name": "Temperature", "unit": "°C", "low": 15, "high": 30, "basis": spline(degree, breakpoints)} | more


def humidity(degree=0, breakpoints=5, **more):
    return factor(degree, breakpoints, name="Humidity", unit="%", low=40, high=80) | more


def term(basis, *names):
    return {"factors": list(names or ["Temperature"]), "basis": basis}


def spec(x=None, beta=None, **more):
    """One factor and its main effect. By default, ramps against a smooth effect with four values."""
    return {"runs": 12, "duration": 240, "factors": [x or factor()], "terms": [term(beta or spline(2, 3))]} | more


def everything(**more):
    """Limits, levels, a constant, curvature, interactions, blocks, a penalty and kept runs at once."""
    done = {"Temperature": 20, "Humidity": 50, "Diet": "Agar", "Density": 30}
    wavy = {"degree": 0, "breakpoints": [0, 31, 100, 240], "coefficients": [16, 29, 21]}
    return {
        "runs": 30,
        "duration": 240,
        "factors": [
            factor(2, 7, max_rise=0.4, max_fall=0.2, start=20, mean=[18, 27], resolution=0.5),
            humidity(),
            {"name": "Diet", "levels": ["Liver", "Muscle", "Agar"]},
            factor(0, 2, name="Density", unit="", low=10, high=90),
        ],
        "terms": [
            term(spline(3, 3)),
            term({"family": "fourier", "size": 3}, "Humidity"),
            term(FLAT, "Diet"),
            term(FLAT, "Density"),
            term(polynomial(1), "Temperature", "Temperature"),
            term(FLAT, "Temperature", "Humidity"),
            term(polynomial(1), "Diet", "Temperature"),
        ],
        "penalty": 1e-4,
        "chambers": 4,
        "block_by": ["chamber"],
        "kept_runs": [{"run": 2, "settings": done}, {"run": 7, "settings": done | {"Temperature": wavy}}],
        "effort": "quick",
    } | more


def cycles(**more):
    """A mean temperature and the size of its daily swing, each set once a run."""
    swing = factor(0, 2, name="Swing", low=0, high=8, daily={"on": "Temperature", "shape": "sine", "at": 14})
    terms = [term(FLAT), term(FLAT, "Swing")]
    return {"runs": 8, "duration": 240, "factors": [factor(0, 2, low=16, high=28), swing], "terms": terms} | more


def shocks(base=None, shock=None, **more):
    """Three hours at 38 °C on some days, and else 25 °C. `base` and `shock` change the two factors."""
    pulse = {"on": "Temperature", "shape": "pulse", "at": 12, "hours": 3}
    factors = [
        {"name": "Temperature", "unit": "°C", "fixed": 25} | (base or {}),
        factor(0, 11, name="Shock", low=0, high=13, values=[0, 13], daily=pulse) | (shock or {}),
    ]
    return {"runs": 12, "duration": 240, "factors": factors, "terms": [term(spline(1, 5), "Shock")]} | more


def slow(**more):
    """Takes long enough to be caught while it runs."""
    return spec(factor(1, 49), spline(3, 13), runs=30) | more
