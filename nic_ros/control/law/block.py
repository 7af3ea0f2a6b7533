"""The functions of one block: measure, choose the commands, advance."""

from __future__ import annotations

from collections.abc import Sequence

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.adaptation import Delay, Learner
from nic_ros.control.law.caution import Caution
from nic_ros.control.law.cost import best_commands, resting_commands
from nic_ros.control.law.dead_zone import NominalLoop
from nic_ros.control.law.history import History, fill, push
from nic_ros.control.law.linear_copy import LinearCopy
from nic_ros.control.law.observer import ABSURD, Disturbances, Filter, period_of, unwound
from nic_ros.control.law.recovery import Shortfall
from nic_ros.control.law.reference import References
from nic_ros.model.arithmetic.expression import Value, differs, dot, every, inside, some, where
from nic_ros.model.arithmetic.program import Cell, Function, Program
from nic_ros.model.model import Model
from nic_ros.model.settings import Law


class BlockLaw:
    """`sensed` always holds every sensor of the model, and `references` every output's."""

    def __init__(
        self, code: Program, model: Model, number: int, actuators: Sequence[Actuator], adapt: Cell
    ) -> None:
        block, self._name = model.blocks[number], str(number)
        self._code, self._model, self._block, self._adapt = code, model, block, adapt
        self._actuators = [actuators[j] for j in block.commands]
        self._history = history = History(code, model, block, f"b{number}_")
        self._usable = code.state(f"usable{number}", 1.0)
        settings = block.adaptation
        self._delay = Delay(code, f"delay{number}", settings.delay) if settings else None
        self._delays: Sequence[Value] = self._delay.shares if self._delay else [1.0]
        self._filters = [
            Filter(history, model, i, schedule, self._delays)
            for i, schedule in zip(block.sensors, block.observers, strict=True)
        ]
        corrected = any(g.disturbance for o in block.observers for g in o.gains)
        self._disturbances = Disturbances(history, self._filters) if corrected else None
        self._learner = self._caution = None
        if settings and self._delay:
            self._learner = Learner(history, settings, self._delay, self._filters)
            self._caution = Caution(code, self._name, settings, self._filters)
        self._shortfall = Shortfall(history, self._name, block.recovery) if block.recovery else None
        guided = block.guide and block.recovery
        self._guide = LinearCopy(history, "guide", guided) if guided else None
        late = self._delay.estimate if self._delay else 0.0
        self._references = References(model, history, late, self._shortfall)
        zoned = any(model.commands[j].dead_zone.half for j in block.commands)
        self._nominal = NominalLoop(model, history, f"nominal{number}_") if zoned else None
        self._tracking = self._law("track", block.tracking)
        same = block.set_point == block.tracking
        self._set_point = self._tracking if same else self._law("approach", block.set_point)

    def rest(self, sensed: Sequence[Value]) -> None:
        levels = {
            i: self._code.name("level", unwound(sensed[i], period_of(self._model.sensors[i])))
            for i in self._history.ys
        }
        choices = [actuator.resting_choice() for actuator in self._actuators]
        found = resting_commands(self._history, levels, choices)
        for actuator, u in zip(self._actuators, found, strict=True):
            actuator.rest_at(u)

    def start(self, sensed: Sequence[Value]) -> None:
        """Assume that the sensors and the last commands have long been steady."""
        for sensor in self._filters:
            sensor.start(sensed[sensor.column])
        for i in self._history.disturbances:
            fill(self._history.ys[i], sensed[i])
        for actuator in self._actuators:
            fill(self._history.us[actuator.column], self._code.let("u", actuator.scaled))
        for stream, i in zip(self._references.streams, self._block.outputs, strict=False):
            stream.last.set(sensed[i])

    def measure(self, sensed: Sequence[Value]) -> None:
        code, learner, caution = self._code, self._learner, self._caution
        self._usable.set(1.0)
        for i in self._history.disturbances:
            cells, plausible = self._history.ys[i], inside(sensed[i], ABSURD)
            push(cells, where(plausible, sensed[i], cells[0]))
            self._usable.set(where(plausible, self._usable, 0.0))
        errors = [sensor.read(sensed[sensor.column], self._usable) for sensor in self._filters]
        speeds = learner.speeds() if learner else []
        corrections = [
            sensor.correct(error, caution.ceiling(sensor) if caution else sensor.schedule.robust)
            for sensor, error in zip(self._filters, errors, strict=True)
        ]
        if self._disturbances is None:
            return
        owed = [code.variable("owed", c.disturbance * c.error) for c in corrections]
        if learner and caution:
            with code.when(self._adapt > 0.0):
                for sensor, error in zip(self._filters, errors, strict=True):
                    sensor.track_noise(error)
                learner.learn(
                    corrections,
                    speeds,
                    caution.excited,
                    caution.trust,
                    self._disturbances,
                    owed,
                )
                caution.watch(errors, learner.stirred, learner.unsure())
        self._disturbances.add(owed, [correction.size for correction in corrections])

    def follow(self, references: Sequence[Value]) -> None:
        """Choose the commands for references that come one at a time."""
        own = [references[i] for i in self._block.outputs]
        with self._code.when((self._usable > 0.0) & every(inside(r, float("inf")) for r in own)):
            self._note(own, previewed=False)
            code, law = self._code, self._block.set_point
            leads = [code.variable("lead", 0.0) for _ in self._actuators]
            with code.when(self._references.moving):
                for cell, lead in zip(leads, self._references.stream_leads(law), strict=True):
                    cell.set(lead)
            self._aim(self._set_point, law, own, leads)
        with self._code.otherwise():
            self._hold()

    def preview(self, references: Sequence[Value], leads: Sequence[Sequence[Value]]) -> None:
        """The same, where `leads` is what a preview adds to each target at each whole delay."""
        own = [references[i] for i in self._block.outputs]
        late = [self._code.variable("lead", dot(self._delays, row)) for row in leads]
        finite = every(inside(value, float("inf")) for value in (*own, *late))
        with self._code.when((self._usable > 0.0) & finite):
            self._note(own, previewed=True)
            for lead in late:
                lead.clamp(-ABSURD, ABSURD)
            self._aim(self._tracking, self._block.tracking, own, late)
        with self._code.otherwise():
            self._hold()

    def take_over(self, commands: Sequence[Value]) -> None:
        """Go on from commands that may not be ours."""
        given = [(actuator, commands[actuator.column]) for actuator in self._actuators]
        with self._code.when(some(differs(actuator.sent, u) for actuator, u in given)):
            for actuator, u in given:
                actuator.take_over(u)
            if self._nominal:
                self._nominal.forget()
            if self._shortfall:
                self._shortfall.forget()
            if self._guide:
                self._guide.forget()
            for stream, i in zip(self._references.streams, self._block.outputs, strict=False):
                stream.stand_at(self._history.ys[i][0])

    def advance(self) -> None:
        """Take the commands in force until the next sample, and predict that sample."""
        for actuator in self._actuators:
            push(self._history.us[actuator.column], actuator.scaled)
        self._history.follow_means()
        if settings := self._block.adaptation:
            self._take_changes(settings.response)
        samples = self._history.samples()
        slopes = {sensor.column: sensor.predict(samples) for sensor in self._filters}
        if self._learner:
            with self._code.when(self._adapt > 0.0):
                self._learner.take_commands(slopes)

    def stop_adapting(self) -> None:
        if self._learner and self._caution and self._disturbances:
            self._learner.forget(self._disturbances)
            self._caution.forget()
            for sensor in self._filters:
                sensor.forget_noise()

    def _take_changes(self, response: float) -> None:
        spans = ((us, self._model.commands[j].reach) for j, us in self._history.us.items())
        changes = [self._code.let("change", (us[0] - us[1]) * (1.0 / reach)) for us, reach in spans]
        tightness = [actuator.tightness for actuator in self._actuators]
        if self._caution:
            self._caution.take_commands(changes, tightness)
        if self._shortfall:
            self._shortfall.take_slews(changes, tightness, response)

    def _note(self, references: Sequence[Value], previewed: bool) -> None:
        changes, jumps = [], []
        for stream, given in zip(self._references.streams, references, strict=False):
            (r := self._code.variable("r", given)).clamp(-ABSURD, ABSURD)
            changes.append(change := stream.change(r))
            if self._caution:
                self._caution.take_reference(change)
            if previewed:
                stream.set_aside(r)
            jumps.append(0.0 if previewed else stream.take(r, change))
        if self._shortfall and not previewed:
            self._shortfall.take_jumps(jumps)
        if self._guide:
            self._guide.move_references([a - b for a, b in zip(changes, jumps, strict=True)])

    def _aim(
        self, function: Function, law: Law, references: list[Value], leads: Sequence[Value]
    ) -> None:
        standing = self._references.targets(law, references)
        if self._guide and self._block.guide:
            targets = [self._code.variable("target", target) for target in standing]
            self._guide.follow(self._block.guide.gains, targets, leads)
            self._code.do(function(*targets))
        else:
            self._code.do(function(*(a + b for a, b in zip(standing, leads, strict=True))))

    def _hold(self) -> None:
        for actuator in self._actuators:
            actuator.keep_within(actuator.reach())

    def _law(self, name: str, law: Law) -> Function:
        history, actuators = self._history, self._actuators
        parameters = (f"target{n}" for n in range(len(actuators)))
        comment = "Invert the model: choose the commands whose prediction meets the targets."
        with self._code.function(name + self._name, parameters, comment) as function:
            moves = self._shortfall.regulate(function.parameters) if self._shortfall else []
            if self._nominal:
                self._nominal.cross(law, function.parameters, actuators)
            reaches = [actuator.reach() for actuator in actuators]
            choices = [
                a.choice(history, r, law.rate_share)
                for a, r in zip(actuators, reaches, strict=True)
            ]
            found, misses = best_commands(history, law, function.parameters, choices)
            for actuator, felt, reach in zip(actuators, found, reaches, strict=True):
                actuator.send(history.commanded(actuator.column, felt))
                actuator.keep_within(reach)
            if self._shortfall:
                ends = zip(actuators, reaches, strict=True)
                with self._code.when(
                    some((a.sent <= low) | (a.sent >= high) for a, (low, high) in ends)
                ):
                    self._shortfall.take_misses(moves, misses())
                self._shortfall.advance(moves)
        return function
