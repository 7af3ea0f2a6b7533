"""Tracking from one recording on defaults, as our error over that of a PID with margins.

`single` and `coupled` are recorded under random levels. `driven` is `single`, recorded with a
joystick. Each figure is the geometric mean over a set of conditions.
"""

import argparse
import sys
from statistics import geometric_mean
from typing import NamedTuple

from peers import pid, stored
from scenarios import tables, trials
from scenarios.controllers import law_of
from scenarios.running import add_jobs, each
from scenarios.timed_models import fitted
from scenarios.trials import CONDITIONS, SCENARIOS, Score

import nic_ros
from nic_ros.simulation.coupled import COUPLED
from nic_ros.simulation.plants import find_plant
from nic_ros.simulation.single import SINGLE

MACHINES = {"single": SINGLE, "coupled": COUPLED, "driven": SINGLE}
# The most for the geometric mean of the machines, and for any one machine. Other sets of
# conditions have only to be sound.
CHANGING = {"trajectory": (0.7, 1.3), "stream": (0.75, 1.4), "steps": (1.0, 1.25)}
TARGETS = {
    ("single", "fixed"): {"trajectory": (0.45, 1.0), "stream": (0.5, 1.1), "steps": (0.92, 1.15)},
    ("coupled", "fixed"): {"trajectory": (0.5, 1.1), "stream": (0.6, 1.2), "steps": (1.0, 1.25)},
    ("driven", "fixed"): {"trajectory": (0.9, 2.0), "stream": (1.1, 2.5), "steps": (1.1, 1.5)},
    ("single", "changing"): CHANGING,
    ("coupled", "changing"): CHANGING,
}
# A run is unsound if its command moves this many times the scenario's limit (or the PID's, if that
# moves more), or if its error is this many times the PID's.
SHAKES, FAILS = 1.5, 3.0


class Result(NamedTuple):
    machine: str
    scenario: str
    condition: str
    ours: Score
    theirs: Score

    @property
    def ratio(self):
        return self.ours.error / self.theirs.error

    @property
    def unsound(self):
        calm = max(SCENARIOS[self.scenario], self.theirs.activity)
        return self.ours.activity > SHAKES * calm or self.ratio > FAILS

    def __str__(self):
        return (
            f"{self.machine}, {self.scenario}, {self.condition}: "
            f"error {self.ours.error:.4f} against {self.theirs.error:.4f}, "
            f"activity {self.ours.activity:.3f} against {self.theirs.activity:.3f}"
        )


def baseline(plant, scenario, day, rough=False):
    """Return the PID's score. On a rough stream it takes the best of its three sets of gains."""
    tunings = SCENARIOS if rough else [scenario]
    laws = [pid.law_of(plant, stored.settings(pid, plant, tuning)) for tuning in tunings]
    scores = [trials.run(day(plant), law, scenario) for law in laws]
    return min(scores, key=lambda score: trials.cost(score, scenario))


def compare(plant, model, conditions):
    """Yield the result of each scenario under each of a set of conditions."""
    rough = conditions == "rough"
    for scenario in ["stream"] if rough else SCENARIOS:
        for condition, day in CONDITIONS[conditions].items():
            ours = trials.run(day(plant), law_of(nic_ros.Controller(model), plant), scenario)
            theirs = baseline(plant, scenario, day, rough)
            yield Result(plant.name, scenario, condition, ours, theirs)


def measure(name, driven, seed, sets):
    """Return why the model is refused, if it is, and else the results of each set."""
    plant = find_plant(name)
    if seed or driven:
        model = trials.identify(plant, trials.record(plant, seed, driven=driven))
    else:
        model = fitted(plant)[1]
    if not model.verdict.ok:
        return model.verdict.reasons[0], {}
    return None, {conditions: list(compare(plant, model, conditions)) for conditions in sets}


def table(title, machines, targets, verbose):
    """Print the results of each machine under one set, and return the targets that are missed."""
    # Rough streams have one scenario, so each of their conditions gets a column.
    by = "scenario" if len({result.scenario for result in machines[0]}) > 1 else "condition"
    columns = {getattr(result, by): [] for result in machines[0]}
    tables.header(title, *columns)
    for results in machines:
        for column, ratios in columns.items():
            ratios.append(geometric_mean(r.ratio for r in results if getattr(r, by) == column))
        tables.row(results[0].machine, *(f"{ratios[-1]:.2f}" for ratios in columns.values()))
    means = {column: geometric_mean(ratios) for column, ratios in columns.items()}
    tables.row("Geometric mean", *(f"{mean:.2f}" for mean in means.values()))
    runs = [result for results in machines for result in results]
    unsound = sum(result.unsound for result in runs)
    print(f"\n{unsound} of {len(runs)} runs unsound")
    for result in runs:
        if result.unsound or verbose:
            print(f"  {'unsound: ' * result.unsound}{result}")
    return [f"{title}: unsound runs"] * bool(unsound) + [
        f"{title}, {column}: a mean of {mean} and a worst of {worst}"
        for column, (mean, worst) in targets.items()
        if means[column] > mean or max(columns[column]) > worst
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=MACHINES)
    parser.add_argument("names", nargs="*", metavar="MACHINE", help="all of the group by default")
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--seed", type=int, default=0, help="of the recording")
    parser.add_argument("--verbose", action="store_true", help="print every run")
    add_jobs(parser)
    args = parser.parse_args()
    known, driven = [plant.name for plant in MACHINES[args.group]], args.group == "driven"
    if unknown := set(args.names) - set(known):
        parser.error(f"no machine {unknown.pop()!r}. Choose from {', '.join(known)}.")
    names, accepted = args.names or known, []
    cases = [(name, driven, args.seed, args.conditions) for name in names]
    for name, (reason, results) in zip(names, each(measure, cases, args.jobs), strict=True):
        if reason:
            print(f"{name} is refused: {reason}", flush=True)
        else:
            accepted.append(results)
    # A joystick's recording may be too poor to use. Saying so is right, for a quarter at most.
    missed = ["too many refused"] * (len(accepted) < len(names) * (0.75 if driven else 1))
    for conditions in args.conditions if accepted else ():
        machines = [results[conditions] for results in accepted]
        targets = TARGETS.get((args.group, conditions), {})
        missed += table(f"{args.group}, {conditions}", machines, targets, args.verbose)
    return tables.verdict(missed)


if __name__ == "__main__":
    sys.exit(main())
