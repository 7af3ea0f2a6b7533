"""The wiring of one block: measure, steer, advance."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.cost import best_commands, resting_commands
from nic_ros.control.law.dead_zone import NominalLoop
from nic_ros.control.law.estimator import Delay, Estimator
from nic_ros.control.law.gate import ABSURD, Gate
from nic_ros.control.law.history import History, fill, push
from nic_ros.control.law.limit_cycle import Activity, LimitCycle
from nic_ros.control.law.monitor import Monitor
from nic_ros.control.law.observer import Disturbances, Filter, period_of, unwound
from nic_ros.control.law.reference import Reference
from nic_ros.control.law.reference_model import ReferenceModel
from nic_ros.control.law.schedule import Bandwidth, Ceiling
from nic_ros.control.law.stream_filter import extrapolated
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    differs,
    dot,
    every,
    inside,
    larger,
    remainder,
    size_of,
    some,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.linear import LinearBlock
from nic_ros.model.model import Model


class BlockLaw:
    """`sensed` always holds every sensor of the model, and other arguments every output."""

    def __init__(
        self, code: Program, model: Model, number: int, actuators: Sequence[Actuator], adapt: Cell
    ) -> None:
        block, name = model.blocks[number], str(number)
        self._code, self._model, self.block, self._adapt = code, model, block, adapt
        self.actuators = [actuators[j] for j in block.commands]
        self.history = history = History(code, model, block, f"b{number}_")
        self.linear = LinearBlock(model.equations, block)
        self.references = [Reference(code, model, block, i) for i in block.outputs]
        self._usable = code.state(f"usable{name}", 1.0)  # whether this sample has all it needs
        self._leads = code.states(f"lead{name}", len(block.commands))
        self.previewed = code.state(f"previewed{name}")  # else the leads follow from the motion

        settings = block.adaptation
        self._delay = Delay(code, f"delay{name}", settings.delay) if settings else None
        self._delays: Sequence[Value] = self._delay.shares if self._delay else [1.0]
        self._late: Value = self._delay.estimate if self._delay else 0.0
        self.filters = filters = [
            Filter(history, model, i, schedule, self._delays)
            for i, schedule in zip(block.sensors, block.observers, strict=True)
        ]
        self._bandwidths = [Bandwidth(code, sensor) for sensor in filters]
        corrected = any(g.disturbance for o in block.observers for g in o.gains)
        self._disturbances = Disturbances(history, filters) if corrected else None
        self._estimator = self._ceiling = None
        if settings and self._delay and self._disturbances:
            self._estimator = Estimator(history, settings, self._delay, filters, self._disturbances)
            self._ceiling = Ceiling(code, name, block.response, block.commands)

        tracked = list(zip(filters, self.references, strict=False))
        self._activity = Activity(code, name, self.actuators, block.response)
        self._cycles = [LimitCycle(code, *pair, block.response) for pair in tracked]
        aims = {reference.column: reference.position for reference in self.references}
        self._monitors = [
            Monitor(model, f, aims.get(f.column), self.actuators, self.linear) for f in filters
        ]
        self.reference_model = (
            ReferenceModel(model, history, self.linear, name, block.recovery)
            if block.recovery
            else None
        )
        zoned = any(model.commands[j].dead_zone.half for j in block.commands)
        self._nominal = NominalLoop(model, history, f"nominal{name}_") if zoned else None

    def rest(self, sensed: Sequence[Value]) -> None:
        levels = {
            i: self._code.name("level", unwound(sensed[i], period_of(self._model.sensors[i])))
            for i in self.history.ys
        }
        choices = [actuator.resting_choice() for actuator in self.actuators]
        found = resting_commands(self.history, levels, choices)
        for actuator, u in zip(self.actuators, found, strict=True):
            actuator.rest_at(u)

    def start(self, sensed: Sequence[Value]) -> None:
        """Assume that the sensors and the last commands have long been steady."""
        for sensor in self.filters:
            sensor.start(sensed[sensor.column])
        for i in self.history.disturbances:
            fill(self.history.ys[i], sensed[i])
        for actuator in self.actuators:
            fill(self.history.us[actuator.column], self._code.let("u", actuator.scaled))
        for reference in self.references:
            reference.stand_at(sensed[reference.column])

    def measure(self, sensed: Sequence[Value], gates: dict[int, Gate]) -> None:
        """`gates` are those of the measured disturbances, whose `sensed` have passed them."""
        code, estimator, ceiling = self._code, self._estimator, self._ceiling
        for i in self.history.disturbances:
            push(self.history.ys[i], sensed[i])
        stray = code.variable("stray", 1.0)
        for j, own_stray in zip(self.block.commands, self._activity.strays, strict=True):
            size = code.let("size", size_of(own_stray) * self._model.commands[j].reach)
            stray.set(larger(size, stray))
        errors = [sensor.read(sensed[sensor.column], stray) for sensor in self.filters]
        own = [*(f.gate for f in self.filters), *(gates[i] for i in self.history.disturbances)]
        self._usable.set(where(total(gate.rejected for gate in own) > 0.0, 0.0, 1.0))
        speeds = estimator.speeds() if estimator else []
        unobserved = [monitor.unobserved() for monitor in self._monitors]
        corrections = [
            sensor.correct(error, bandwidth.after(error, ceiling.level if ceiling else 0.0))
            for sensor, bandwidth, error in zip(self.filters, self._bandwidths, errors, strict=True)
        ]
        if self._disturbances:
            self._disturbances.correct(corrections)
        if estimator and ceiling:
            with code.when(self._adapt > 0.0):
                estimator.learn(corrections, speeds)
        beyond = code.let("beyond", total(monitor.note_excursion() for monitor in self._monitors))
        for monitor, correction, rest in zip(self._monitors, corrections, unobserved, strict=True):
            monitor.watch(correction, rest, beyond > 0.0)

    def follow(self, references: Sequence[Value]) -> None:
        """Take references that come one at a time."""
        self.previewed.set(0.0)
        with self._code.when(every(inside(references[i], math.inf) for i in self.block.outputs)):
            for reference in self.references:
                reference.follow(references[reference.column])
        with self._code.otherwise():
            self._go_without()

    def preview(self, given: Sequence[Sequence[Value]], leads: Sequence[Sequence[Value]]) -> None:
        """Take the arguments of each `Reference.preview`, and each lead at each whole delay."""
        self.previewed.set(1.0)
        for lead, row in zip(self._leads, leads, strict=True):
            lead.set(dot(self._delays, row))
        own = [value for i in self.block.outputs for value in given[i]]
        with self._code.when(inside(total(map(size_of, (*own, *self._leads))), math.inf)):
            for lead in self._leads:
                lead.clamp(-ABSURD, ABSURD)
            for reference in self.references:
                reference.preview(*given[reference.column])
        with self._code.otherwise():
            self._go_without()

    def steer(self) -> None:
        """Choose the commands, or hold them if a reading or a reference is missing."""
        code = self._code
        if self.reference_model:
            self.reference_model.take(self.references, self._late)
        reaches = [actuator.reach() for actuator in self.actuators]
        with code.when(self._usable > 0.0):
            self._invert(self._targets(), reaches)
        with code.otherwise():
            for actuator, reach in zip(self.actuators, reaches, strict=True):
                actuator.keep_within(reach)

    def take_over(self, commands: Sequence[Value]) -> None:
        """Go on from commands that may not be ours. Swings under those are no limit cycle."""
        given = [(actuator, commands[actuator.column]) for actuator in self.actuators]
        with self._code.when(some(differs(actuator.sent, u) for actuator, u in given)):
            for actuator, u in given:
                actuator.take_over(u)
            for part in (self._nominal, self.reference_model, *self._cycles):
                if part:
                    part.forget()
            for reference in self.references:
                now, before, *_ = self.history.ys[reference.column]
                reference.stand_at(now, now - before)
        for reference in self.references:
            reference.stay()

    def overrule(self, commands: Sequence[Value]) -> None:
        """Put these commands in the place of those just chosen. The difference was withheld."""
        changes = []
        for actuator in self.actuators:
            chosen = self._code.let("chosen", actuator.scaled)
            actuator.take_over(commands[actuator.column])
            change = self.history.gain[actuator.column] * (actuator.scaled - chosen)
            changes.append(self._code.let("change", change))
        if self.reference_model:
            self.reference_model.take_withheld(changes)

    def advance(self) -> None:
        """Take the commands in force until the next sample, and predict that sample."""
        for actuator in self.actuators:
            push(self.history.us[actuator.column], actuator.scaled)
        self.history.follow_means()
        samples = self.history.samples()
        slopes = {sensor.column: sensor.predict(samples) for sensor in self.filters}
        changes = self._watch_commands()
        if self._estimator and self._ceiling:
            self._ceiling.recover(self._activity.wide)
            with self._code.when(self._adapt > 0.0):
                noise = total(own.noise for own in self._bandwidths) * (1 / len(self.filters))
                self._estimator.take_commands(slopes, self._ceiling.is_calm(noise))
                self._estimator.take_references([r.rise + r.jump for r in self.references])
                self._ceiling.take_commands(changes, [a.tightness for a in self.actuators])
                self._ceiling.rise(noise, self._estimator.uncertainty(), self._activity.excess)

    def stop_adapting(self) -> None:
        if self._estimator and self._ceiling:
            self._estimator.forget()
            self._ceiling.forget()

    def _go_without(self) -> None:
        self._usable.set(0.0)
        for reference in self.references:
            reference.stay()

    def _targets(self) -> list[Cell]:
        code, block, aims = self._code, self.block, []
        for r in self.references:  # each on the turn that its output is heading for
            short = self.reference_model.of_output(r.column) if self.reference_model else 0.0
            near = self.history.ys[r.column][0] - short
            aim = near + remainder(r.position - near, r.period) if r.period else r.position
            aims.append(code.name("aim", aim))
        standing = (dot(map(math.fsum, o.references), aims) for o in block.objectives)
        targets = [code.variable("target", target) for target in standing]
        with code.when(self.previewed < 1.0):
            self._lead_by_motion()
        if self.reference_model:
            self.reference_model.lead(targets, self._leads)
        else:
            for target, lead in zip(targets, self._leads, strict=True):
                target.add(lead)
        return targets

    def _lead_by_motion(self) -> None:
        """Read each reference's Taylor series with the weights of a preview."""
        series = [
            [self._code.name("motion", x) for x in extrapolated([0.0, *r.motion], self._late)]
            for r in self.references
        ]
        for lead, rows in zip(self._leads, self.block.lead_weights, strict=True):
            lead.set(
                total(
                    x * math.fsum(w * ahead**n for ahead, w in enumerate(row)) / math.factorial(n)
                    for row, motion in zip(rows, series, strict=True)
                    for n, x in enumerate(motion)
                )
            )

    def _invert(self, targets: list[Cell], reaches: list[tuple[Value, Value]]) -> None:
        history, model = self.history, self.reference_model
        moves = model.regulate(targets) if model else []
        if self._nominal:
            self._nominal.cross(targets, self.actuators)
        ends = [
            (a, a.within_drive(history, r)) for a, r in zip(self.actuators, reaches, strict=True)
        ]
        choices = [actuator.choice(history, reach) for actuator, reach in ends]
        found, misses = best_commands(history, targets, choices)
        for (actuator, reach), applied in zip(ends, found, strict=True):
            actuator.send(history.commanded(actuator.column, applied))
            actuator.keep_within(reach)
        if model:
            with self._code.when(
                some((a.sent <= low) | (a.sent >= high) for a, (low, high) in ends)
            ):
                model.take_misses(moves, misses(), found, choices)
            model.advance(moves)

    def _back_off(self, wide: Condition) -> None:
        if self._ceiling and self._estimator:
            self._ceiling.back_off(wide)
            with self._code.when(wide):
                self._estimator.forget_weakness()

    def _watch_commands(self) -> list[Value]:
        """Look for a limit cycle. Return each command's change, on a range of 2."""
        code = self._code
        spans = ((us, self._model.commands[j].reach) for j, us in self.history.us.items())
        changes = [code.let("change", (us[0] - us[1]) * (1.0 / reach)) for us, reach in spans]
        pairs = list(zip(changes, self.actuators, strict=True))
        slews = [code.let("slew", change * actuator.tightness) for change, actuator in pairs]
        if self.reference_model:
            self.reference_model.take_slews(slews)
        self._activity.take(changes, slews)
        for cycle in self._cycles:
            with cycle.at_a_swing(self._activity) as wide:
                self._back_off(wide)
        return changes
