"""The whole controller as a program. Its entry points take signals in the user's units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from nic_ros.control.law.actuator import SETTINGS, SNAP, Actuator
from nic_ros.control.law.block import BlockLaw
from nic_ros.control.law.gate import ABSURD, Gate
from nic_ros.control.law.governor import Governor
from nic_ros.model.arithmetic.expression import Value, every, fails, inside
from nic_ros.model.arithmetic.program import Function, Program
from nic_ros.model.model import Model
from nic_ros.model.settings import Block


def delays_of(block: Block) -> int:
    """Return for how many whole delays, from 0, a block needs a preview's leads."""
    return 1 + (block.adaptation.delay if block.adaptation else 0)


def describe(model: Model, snap: float = SNAP) -> Program:
    """Return the program. A step is `follow` or `preview`, and then `advance`.

    The commands are in the state's `sent0`, `sent1`, ... before `advance`, so they need not wait.
    """
    return _Controller(model, snap).code


class _Controller:
    def __init__(self, model: Model, snap: float) -> None:
        self.code = code = Program()
        self._model = model
        self._started, self._adapt = code.state("started"), code.state("adapt", None)
        self._actuators = [Actuator(code, j, c, snap) for j, c in enumerate(model.commands)]
        self._blocks = [
            BlockLaw(code, model, n, self._actuators, self._adapt) for n in range(len(model.blocks))
        ]
        self._governor = Governor(code, model, self._blocks)
        read = {
            i: block.history.ys[i][0] for block in self._blocks for i in block.history.disturbances
        }
        # Nothing predicts a measured disturbance, so it may cross twice its range in a sample.
        self._last_read, self._gates = read, {i: Gate(code, i, 0.0, 1.0) for i in read}
        self._ys = _names("y", len(model.sensors))
        self._rs, self._us = _names("r", len(model.outputs)), _names("u", len(model.commands))
        self._rest = self._describe_rest()
        self._start, self._measure, self._steer, self._advance = self._describe_stages()
        self._describe_steps()
        self._describe_observe()
        self._describe_settings()

    def _describe_steps(self) -> None:
        comment = "Take a step toward the references r[t+1] of a stream or a set-point."
        with self._step("follow", [], comment) as (references, _):
            for block in self._blocks:
                block.follow(references)
        outputs = len(self._rs)
        sizes = [(len(block.commands), delays_of(block)) for block in self._model.blocks]
        leads = _names("lead", sum(rows * columns for rows, columns in sizes))
        stems = "early", "rise", "speed", "acceleration"
        more = [*(name for stem in stems for name in _names(stem, outputs)), *leads]
        comment = "Take a step along a preview, given r[t+1] and what was read of the rest."
        with self._step("preview", more, comment) as (references, given):
            read = list(
                zip(references, *([next(given) for _ in references] for _ in stems), strict=True)
            )
            for block, (rows, columns) in zip(self._blocks, sizes, strict=True):
                block.preview(read, [[next(given) for _ in range(columns)] for _ in range(rows)])

    @contextmanager
    def _step(
        self, name: str, more: list[str], comment: str
    ) -> Iterator[tuple[list[Value], Iterator[Value]]]:
        """Measure, let the caller take the references, and choose the commands."""
        code, sensors = self.code, len(self._ys)
        with code.function(name, [*self._ys, *self._rs, *more], comment) as function:
            sensed, others = function.parameters[:sensors], function.parameters[sensors:]
            with code.when(self._started > 0.0):
                code.do(self._measure(*sensed))
            with code.otherwise():
                self._start_at_rest(sensed)
            with code.when(self._started > 0.0):
                yield self._scaled(others[: len(self._rs)]), iter(others[len(self._rs) :])
                code.do(self._steer())

    def _start_at_rest(self, sensed: Sequence[Value]) -> None:
        for actuator in self._actuators:
            actuator.take_over(actuator.bounded(0.0))
        if self._model.method == "auto":
            with self.code.when(every(inside(y, ABSURD) for y in self._scaled(sensed))):
                self.code.do(self._rest(*sensed))
                for actuator in self._actuators:
                    actuator.take_over(actuator.resting)
        self.code.do(self._start(*sensed))

    def _describe_observe(self) -> None:
        code, sensors = self.code, len(self._ys)
        comment = "Take in a sample under the commands u. Return 0 if those are not plausible."
        with code.function("listen", [*self._ys, *self._us], comment) as function:
            sensed, commands = function.parameters[:sensors], function.parameters[sensors:]
            given = list(zip(self._actuators, commands, strict=True))
            with code.when(fails(every(inside(a.effective(u), ABSURD) for a, u in given))):
                code.give(0.0)
            with code.when(self._started > 0.0):
                code.do(self._measure(*sensed))
                self._governor.take_over(given)
                for block in self._blocks:
                    block.take_over(commands)
            with code.otherwise():
                for actuator, u in given:
                    actuator.take_over(u)
                code.do(self._start(*sensed))
            code.do(self._advance())
            code.give(1.0)
        comment = "Put these commands in the place of those just chosen, and keep to the plan."
        with code.function("overrule", self._us, comment) as function:
            for block in self._blocks:
                block.overrule(function.parameters)

    def _describe_rest(self) -> Function:
        comment = "Find the commands that would hold the sensors steady."
        with self.code.function("rest", self._ys, comment) as function:
            sensed = self._scaled(function.parameters)
            for block in self._blocks:
                block.rest(sensed)
        return function

    def _describe_stages(self) -> tuple[Function, Function, Function, Function]:
        code = self.code
        with code.function("start", self._ys, "Fill the history, if the sample is sane.") as start:
            sensed = self._scaled(start.parameters)
            with code.when(every(inside(y, ABSURD) for y in sensed)):
                self._started.set(1.0)
                for block in self._blocks:
                    block.start(sensed)
        with code.function("measure", self._ys, "Correct the estimates by a sample.") as measure:
            sensed = self._scaled(measure.parameters)
            for i, gate in self._gates.items():
                sensed[i] = gate.take(sensed[i], self._last_read[i])
            for block in self._blocks:
                block.measure(sensed, self._gates)
        with code.function("steer", [], "Govern the references, and invert the model.") as steer:
            self._governor.govern()
            for block in self._blocks:
                block.steer()
        comment = "End a step: take in the commands, and predict."
        with code.function("advance", [], comment) as advance, code.when(self._started > 0.0):
            for block in self._blocks:
                block.advance()
        return start, measure, steer, advance

    def _describe_settings(self) -> None:
        code = self.code
        with code.function("forget", [], "Forget all but the settings."):
            code.forget()
        for j, actuator in enumerate(self._actuators):
            with code.function(f"tune{j}", SETTINGS, "Take a command's settings.") as function:
                actuator.configure(*function.parameters)
        with code.function("switch", ["on"], "Turn adaptation on or off.") as function:
            self._adapt.set(on := function.parameters[0])
            with code.when(on < 1.0):
                for block in self._blocks:
                    block.stop_adapting()
        names = [*_names("low", len(self._ys)), *_names("high", len(self._ys))]
        names += _names("speed", len(self._rs))
        with code.function("limit", names, "Take the sensors' limits.") as function:
            self._governor.configure(iter(function.parameters))

    def _scaled(self, values: Sequence[Value]) -> list[Value]:
        ranges = (sensor.recorded for sensor in self._model.sensors)
        pairs = zip(values, ranges, strict=False)
        return [self.code.name("scaled", (y - span.centre) / span.half) for y, span in pairs]


def _names(stem: str, count: int) -> list[str]:
    return [f"{stem}{n}" for n in range(count)]
