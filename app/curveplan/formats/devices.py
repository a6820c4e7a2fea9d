"""Files for particular devices. They follow a sample file and a schema, and have not been tried on hardware."""

from dataclasses import replace
from html import escape
from math import ceil, floor
from typing import NamedTuple

from curveplan.formats import reactors
from curveplan.formats.incubator import Incubator
from curveplan.formats.programme import Options, Programme, controlled_factor, programmes
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.spec import Factor
from curveplan.model.wording import hours_minutes


class DeviceFile(NamedTuple):
    """A file's text, the curve that it makes the device follow, and how far that strays from the plan."""

    text: str
    factor: Factor
    curve: Curve
    gap: float


def _incubator(options: Options, factor: Factor) -> Incubator:
    return options.incubator or Incubator(name="the incubator", low=floor(factor.low), high=ceil(factor.high))


def memmert_programme(design: Design, run: int, options: Options) -> Programme:
    """Each row ramps to its temperature, in tenths of a degree, so a jump takes a minute."""
    factor = controlled_factor(design.spec, options.factor)
    incubator = _incubator(options, factor)
    incubator = incubator.replace(resolution=ceil((incubator.resolution or 0.1) * 10 - 1e-9) / 10)
    keyed = replace(options, convention="end", incubator=incubator, factor=factor.name, jump_minutes=1, repeat=True)
    (programme,) = programmes(design, [run], keyed, only=factor)
    return programme


def memmert(design: Design, run: int, options: Options) -> DeviceFile:
    """A Celsius programme."""
    programme = memmert_programme(design, run, options)
    lines = ["[CEL]", *_config(_incubator(options, programme.factor))]
    for number, segment in enumerate(programme.segments, start=1):
        kind = "l" if number == len(programme.segments) else "n"
        other_channels = 0, 100, 0, 1000, 0
        row = kind, hours_minutes(segment.minutes), round(10 * segment.setpoint), *other_channels
        lines.append("\t".join(map(str, row)))
    text = "\r\n".join([*lines, f"RepeatCount={programme.repeats}", ""])
    return DeviceFile(text, programme.factor, programme.curve, programme.gap)


def _config(incubator: Incubator) -> list[str]:
    """The device's description, on three lines as Celsius writes it."""
    device: dict[str, object] = {
        "deviceName": "",
        "serialNumber": escape(incubator.serial or ""),
        "temperatureMin": floor(incubator.low),
        "temperatureMax": ceil(incubator.high),
        "decimalPointInTemperature": 1,
    }
    channels = {
        **dict.fromkeys(["temperature2", "flap", "fan", "switch0", "switch1", "switch2", "co2Sensor"], 0),
        "co2Max": 200,
        **dict.fromkeys(["o2MinPermil", "o2MaxPermil", "humiditySensor"], 0),
    }
    rest = {
        **dict.fromkeys(["humidityControl", "humidityMin", "humidityMax", "vacuum"], 0),
        "vacuumMin": 10,
        "vacuumMax": 1100,
        "flashProtocol": 1,
    }
    first, second, third = (" ".join(f'{k}="{v}"' for k, v in part.items()) for part in (device, channels, rest))
    return [f"<config {first}", f"        {second}", f"        {third} />"]


def pioreactor(design: Design, run: int, options: Options) -> DeviceFile:
    """An experiment profile for one run."""
    made, reactor = reactors.steps(design, run, options), reactors.assign(design.spec, [run], options.reactors)
    text = reactors.profile(design.spec, f"run {run + 1}", [made], reactor, options)
    return DeviceFile(text, made.factor, made.curve, made.gap)


DEVICES = {"cel": memmert, "yaml": pioreactor}
