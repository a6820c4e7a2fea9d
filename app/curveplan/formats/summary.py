"""A design in words: its settings, its run sheet, and a methods paragraph."""

from curveplan.formats.allowance import in_time
from curveplan.formats.delimited import Value
from curveplan.formats.setpoints import shown
from curveplan.model import daily
from curveplan.model.blocks import placement
from curveplan.model.design import Design
from curveplan.model.spec import Spec
from curveplan.model.vials import vials_of, vials_per_run
from curveplan.model.wording import (
    CRITERIA,
    at_least,
    describe_effect,
    describe_factor,
    describe_groups,
    describe_hedge,
    describe_limits,
    describe_organism,
    describe_sampling,
    run_list,
)

CITATION = (
    "May, C., Ladas, T., Pigoli, D. and Mylona, K. (2024). "
    "Optimal design of experiments for functional linear models with dynamic factors. arXiv:2412.14284."
)


def settings(spec: Spec) -> list[tuple[str, str]]:
    """The spec as headings and plain sentences."""
    lines = [("Runs", f"{spec.runs}, each {spec.duration:g} {spec.time_unit} long")]
    lines += [(f.name, "; ".join([describe_factor(f), *describe_limits(f, spec.time_unit)])) for f in spec.factors]
    lines += [(f"Effect of {term.label}", describe_effect(term.basis)) for term in spec.terms]
    lines.append(("Criterion", f"{spec.criterion}: {CRITERIA[spec.criterion][0].lower()}"))
    if spec.hedge:
        lines.append(("Also learns", f"{describe_hedge(spec)}, for up to {100 * spec.hedge:g}% of the efficiency"))
    if known := describe_organism(spec):
        lines.append(("Already known", known))
    if groups := describe_groups(spec):
        lines.append(("Each run holds", groups))
    if spec.sampling:
        lines.append(("Sampling", describe_sampling(spec)))
    if spec.penalty:
        lines.append(("Roughness penalty", f"λ = {spec.penalty:g}"))
    if spec.chambers:
        blocks = " and ".join(f"{name}s" for name in spec.block_by)
        lines.append(
            ("Chambers", f"{spec.chambers}" + (f", allowing for differences between {blocks}" if blocks else ""))
        )
    if spec.controls:
        lines.append(("Controls", f"{run_list(n + 1 for n in spec.control_runs)}, with no cycle or shock"))
    if spec.kept:
        lines.append(("Kept as given", run_list(n + 1 for n in spec.kept)))
    return [*lines, ("Search", f"{spec.effort} effort, seed {spec.seed}")]


def run_sheet(design: Design) -> list[list[Value]]:
    """A header, then each run's place, its constant settings, and with a sampling plan, how many animals it needs."""
    spec, place = design.spec, placement(design.spec)
    constants = daily.held_factors(spec)
    plan, controls = spec.sampling, spec.control_runs
    animals = {"animals needed": plan.animals * len(plan.times) * vials_per_run(spec)} if plan else {}
    rows: list[list[Value]] = [["run", "round", "chamber", *(factor.label for factor in constants), *animals, "note"]]
    for n, run in enumerate(design.runs):
        note = "kept: already done" if n in spec.kept else "control" if n in controls else ""
        if not note and design.replicates[n]:
            note = f"same as {run_list(design.replicates[n])}"
        values = [shown(factor, run[factor.name].coefficients[0]) for factor in constants]
        rows.append([n + 1, int(place["round"][n]) + 1, int(place["chamber"][n]) + 1, *values, *animals.values(), note])
    return rows


def vial_rows(spec: Spec, runs: list[int]) -> list[list[Value]]:
    """A header, then each vial of these runs, counted from 0, with its groups and its place in the chamber."""
    vials = (vial for n in in_time(runs) for vial in vials_of(spec, n))
    rows: list[list[Value]] = [[vial.run, vial.number, *vial.levels.values(), vial.place] for vial in vials]
    return [["run", "vial", *(group.name for group in spec.groups), "place"], *rows]


def methods(design: Design, version: str, bound: float | None) -> str:
    """A paragraph to adapt for a paper."""
    spec = design.spec
    factors = "; ".join(
        f"{f.name} ({', '.join([describe_factor(f), *describe_limits(f, spec.time_unit)])})" for f in spec.factors
    )
    effects = "; ".join(f"{term.label}, {describe_effect(term.basis)}" for term in spec.terms)
    sentences = [
        f"The experiment had {spec.runs} runs of {spec.duration:g} {spec.time_unit}, which set {factors}.",
        f"We used a function-on-function linear model (May et al.) with these effects over time: {effects}.",
    ]
    if spec.penalty:
        sentences.append(f"Their roughness was penalised with λ = {spec.penalty:g}, in coded units.")
    if spec.block_by:
        sentences.append(f"Runs were blocked by {' and '.join(spec.block_by)}, in {spec.chambers} chambers.")
    if spec.controls:
        sentences.append(f"The controls, {run_list(n + 1 for n in spec.control_runs)}, had no cycle or shock.")
    if groups := describe_groups(spec):
        sentences.append(f"Each run held {groups}.")
    if spec.sampling:
        sentences.append(f"The sampling plan was {describe_sampling(spec)}.")
    if spec.free_runs:
        kept = f" Of the runs, {len(spec.kept)} were fixed beforehand." if spec.kept else ""
        sentences.append(
            f"The design was found by a search for {spec.criterion}-optimality in Curveplan {version} "
            f"({spec.effort} effort, seed {spec.seed}), and has the criterion value {design.value:.5g}.{kept}"
        )
        if spec.hedge:
            sentences.append(
                f"Up to {100 * spec.hedge:g}% of the best efficiency was given up, so that the runs would also show "
                f"{describe_hedge(spec)}."
            )
    else:
        sentences.append(f"Curveplan {version} gave this design the {spec.criterion} value {design.value:.5g}.")
    if bound:
        sentences.append(f"It is at least {at_least(bound)} as efficient as any design with these settings.")
    return " ".join(sentences)
