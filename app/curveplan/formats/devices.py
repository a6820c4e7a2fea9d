"""Files for particular devices. They follow a sample file and a schema, and have not been tried on hardware."""

from dataclasses import replace
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
import yaml

from curveplan.formats import polyline
from curveplan.formats.incubator import Incubator
from curveplan.formats.programme import Options, controlled_factor, programmes
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Factor
from curveplan.model.wording import hours_minutes


class DeviceFile(NamedTuple):
    """A file's text, the curve that it makes the device follow, and how far that strays from the plan."""

    text: str
    factor: Factor
    curve: Curve
    gap: float


def memmert(design: Design, run: int, options: Options) -> DeviceFile:
    """A Celsius programme. Each row ramps to its temperature, in tenths of a degree, so a jump takes a minute."""
    factor = controlled_factor(design.spec, options.factor)
    incubator = options.incubator or Incubator(name="the incubator", low=floor(factor.low), high=ceil(factor.high))
    incubator = incubator.replace(resolution=ceil((incubator.resolution or 0.1) * 10 - 1e-9) / 10)
    keyed = replace(options, convention="end", incubator=incubator, factor=factor.name, jump_minutes=1)
    (programme,) = programmes(design, [run], keyed, only=factor)
    absent = "temperature2 flap fan switch0 switch1 switch2 co2Sensor"
    settings: dict[str, object] = {
        "deviceName": "",
        "serialNumber": "",
        "temperatureMin": floor(incubator.low),
        "temperatureMax": ceil(incubator.high),
        "decimalPointInTemperature": 1,
        **dict.fromkeys(absent.split(), 0),
        "co2Max": 200,
        **dict.fromkeys(["o2MinPermil", "o2MaxPermil", "humiditySensor", "humidityControl"], 0),
        **dict.fromkeys(["humidityMin", "humidityMax", "vacuum"], 0),
        "vacuumMin": 10,
        "vacuumMax": 1100,
        "flashProtocol": 1,
    }
    lines = ["[CEL]", "<config " + " ".join(f'{key}="{value}"' for key, value in settings.items()) + " />"]
    for number, segment in enumerate(programme.segments, start=1):
        kind = "l" if number == len(programme.segments) else "n"
        other_channels = 0, 100, 0, 1000, 0
        row = kind, hours_minutes(segment.minutes), round(10 * segment.setpoint), *other_channels
        lines.append("\t".join(map(str, row)))
    return DeviceFile("\r\n".join([*lines, "RepeatCount=1", ""]), factor, programme.curve, programme.gap)


class _Quoted(str):
    pass


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(_Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"'))


def pioreactor(design: Design, run: int, options: Options) -> DeviceFile:
    """An experiment profile. The device has no ramps, so they become small steps."""
    spec = design.spec
    factor = controlled_factor(spec, options.factor)
    programmes(design, [run], replace(options, convention=None, factor=factor.name), only=factor)  # refuses a misfit
    plan, allowed, per_unit = design.runs[run][factor.name], options.allowed_gap(factor), 60 * MINUTES[spec.time_unit]
    steps = polyline.staircase(polyline.straightened(plan, 0.2 * allowed), 0.7 * allowed)
    seconds, targets = np.round(steps.times * per_unit), steps.coefficients.round(3)
    if (np.diff(seconds) < 1).any():
        raise InputError("A step would last less than a second. Widen the tolerance, or use fewer breakpoints.")
    actions: list[dict[str, Any]] = [
        {"type": "update", "t": _elapsed(second), "options": {"target_temperature": float(target)}}
        for second, target in zip(seconds, targets, strict=False)
    ]
    actions[0] |= {"type": "start", "options": {"automation_name": "thermostat", **actions[0]["options"]}}
    profile = {
        "version": _Quoted("1.0"),
        "experiment_profile_name": _Quoted(f"{spec.name or 'Curveplan'}, run {run + 1}"),
        "common": {
            "jobs": {"temperature_automation": {"actions": [*actions, {"type": "stop", "t": _elapsed(seconds[-1])}]}}
        },
    }
    curve = Curve(0, seconds / per_unit, targets)
    text = yaml.dump(profile, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    return DeviceFile(text, factor, curve, polyline.largest_gap(plan, curve, 0.5 / per_unit))


def _elapsed(seconds: float) -> str:
    """One number and one unit, as the schema demands."""
    return f"{seconds:.0f}s" if seconds % 60 else f"{seconds / 60:.0f}m"


DEVICES = {"cel": memmert, "yaml": pioreactor}
