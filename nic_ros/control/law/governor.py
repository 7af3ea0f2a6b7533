"""The reference governor: it keeps the limits on the outputs, their speeds and the measured states.

A reference that keeps them passes untouched. Otherwise the law follows a governed one, which
pursues it with a triple pole at 1 / T, where T follows from the slowest loop's response:

    wanted speed        = the reference's + distance / (3 T), scaled down to the limits
    wanted acceleration = (wanted speed - speed) / T,         scaled down to the limits

Each scale is one number for all outputs, so a move keeps its direction. So smooth a motion is
followed closely on a changed machine too. The law and its margins are left alone (Garone,
Di Cairano and Kolmanovsky, 2017).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from nic_ros.control.law.actuator import Actuator
from nic_ros.control.law.block import BlockLaw
from nic_ros.control.law.history import fill
from nic_ros.control.law.limits import (
    Band,
    Follower,
    Motion,
    combined,
    is_limited,
    jump_peaks,
    sizes,
)
from nic_ros.model.arithmetic.expression import (
    Condition,
    Value,
    clamped,
    differs,
    larger,
    remainder,
    size_of,
    some,
    sqrt,
    total,
    where,
)
from nic_ros.model.arithmetic.program import Cell, Program
from nic_ros.model.model import Model

LAGS = 3.0  # of the triple pole. T is at least so many samples too, or the last would overshoot.
RESPONSES = 2 / 3  # in T, so that the output comes to its goal over two of them
EASING = 2.0  # times T: the time constant with which a speed comes to its limit
RESERVE = 1.5  # a command's room over what it accelerates with: the rest is for a weaker machine
OVERSHOOT = 1.2  # a loop that follows a sudden acceleration passes it by about a fifth
NEAR = 0.01  # the governed reference hands back at this distance from the given one


class Governor:
    def __init__(self, code: Program, model: Model, blocks: Sequence[BlockLaw]) -> None:
        self._code, self._model, self._blocks = code, model, blocks
        # The law extrapolates the governed motion over its lag, so that must be the slower.
        lags = [2 * block.lag(i) for block in model.blocks for i in block.outputs]
        self._time = max(LAGS, *lags, *(RESPONSES * block.response for block in model.blocks))
        self._references = {r.column: r for block in blocks for r in block.references}
        self._bands = [Band(code, i, sensor) for i, sensor in enumerate(model.sensors)]
        self._states = {
            i: Follower(block, ("y", i), self._bands[i])
            for block in blocks
            for i in block.block.states
        }
        self._commands = [Follower(b, ("u", j), None) for b in blocks for j in b.block.commands]
        self._peaks = {i: own for block in blocks for i, own in jump_peaks(model, block).items()}
        self._limited, self._governing = code.state("limited", None), code.state("governing")
        self._weight = code.state("standing_weight", 1.0)  # of the newest sample, in their means
        self._pace = {i: code.state(f"pace{i}", None) for i in self._references}  # 1 / max_speed
        self._speeding, self._positions, self._speeds, self._accelerations = (
            {i: code.state(f"{name}{i}") for i in self._references}
            for name in ("speeding", "governed", "governed_speed", "governed_acceleration")
        )

    def configure(self, given: Iterator[Value]) -> None:
        """Take each sensor's least value, each one's greatest, and each output's highest speed."""
        lows, highs = ([next(given) for _ in self._bands] for _ in range(2))
        speeds = list(given)
        for i, (band, low, high) in enumerate(zip(self._bands, lows, highs, strict=True)):
            band.configure(low, high, clear=i in self._references)
        for i, pace in self._pace.items():
            pace.set(self._model.outputs[i].recorded.half / self._model.sample_time / speeds[i])
        self._limited.set(is_limited([*lows, *highs, *speeds]))

    def take_over(self, given: Iterable[tuple[Actuator, Value]]) -> None:
        """After someone else's commands, start again from the machine."""
        with self._code.when(some(differs(actuator.sent, u) for actuator, u in given)):
            self._governing.set(0.0)

    def govern(self) -> None:
        """Put the governed motion in the references' place, for as long as they break a limit."""
        code = self._code
        with code.when(self._limited + self._governing > 0.0):
            fill([*(band.acting for band in self._bands), *self._speeding.values()], 0.0)
            with code.when(self._governing < 1.0):
                self._stand_by()
            for follower in (*self._states.values(), *self._commands):
                follower.measure(self._speeds, self._accelerations, self._weight)
            self._weight.set(larger(0.5 * self._weight, 1.0 / (LAGS * self._time)))
            jumps = {
                i: code.let("jump", self._way(i, r.position - r.rise))
                for i, r in self._references.items()
            }
            breaks = code.let("breaks", self._breaks(jumps))
            with code.when(self._governing > 0.0):
                self._hand_back(jumps, breaks)
            with code.otherwise(), code.when(breaks > 0.0):
                self._governing.set(1.0)
                for block in self._blocks:
                    if block.reference_model:
                        block.reference_model.drop_shortfall()
            with code.when(self._governing > 0.0):
                self._pursue()
        with code.otherwise():
            self._weight.set(1.0)

    def _stand_by(self) -> None:
        """Keep to the motion that the machine is now meant to have, to go on from it."""
        for block in self._blocks:
            model = block.reference_model
            for r in block.references:
                i = r.column
                short, before = (model.of_output(i, lag) if model else 0.0 for lag in range(2))
                self._positions[i].set(r.position - r.rise - r.jump + short)
                self._speeds[i].set(r.rise_before + short - before)
                self._accelerations[i].set(0.0)

    def _way(self, i: int, goal: Value) -> Value:
        """Return how far a goal is. An angle that has no limits goes the shorter way round."""
        way, band = goal - self._positions[i], self._bands[i]
        period = self._references[i].period
        return where(period > 0 and band.high - band.low > period, remainder(way, period), way)

    def _breaks(self, jumps: Motion) -> Value:
        """Return 1 if the law could pass a limit, on the references as they are and these jumps."""
        code, references = self._code, self._references
        speeds = {i: r.motion[0] for i, r in references.items()}
        peaks = [{i: r.peaks[n] for i, r in references.items()} for n in range(2)]
        far = {i: code.let("far", size) for i, size in sizes(jumps).items()}
        passed: list[Condition] = []
        for i, r in references.items():
            band = self._bands[i]
            passed.append((r.peaks[0] + combined(self._peaks[i], far)) * self._pace[i] > 1.0)
            # A jump may overshoot, or start the wrong way, by half of itself.
            middle = code.let("middle", r.position - 0.5 * jumps[i])
            stop = code.let("stop", r.position + LAGS * self._time * r.motion[0])
            passed += [middle + far[i] > band.high, middle - far[i] < band.low]
            passed += [stop > band.high, stop < band.low]
        for i, state in self._states.items():
            level, *shares = state.shares
            smooth = code.let("smooth", combined(level, speeds) * (LAGS * self._time))
            sized = ({k: abs(share) for k, share in own.items()} for own in shares)
            stray = code.let(
                "stray", combined(self._peaks[i], far) + total(map(combined, sized, peaks))
            )
            passed += [state.use(smooth + side * stray, flag=False) > 1.0 for side in (-1.0, 1.0)]
        return where(some(passed), 1.0, 0.0)

    def _hand_back(self, jumps: Motion, breaks: Value) -> None:
        """Once the governed motion has caught up, leave what is left to the reference model."""
        corners = {i: r.motion[0] - self._speeds[i] for i, r in self._references.items()}
        left = total(sizes(jumps).values()) + self._time * total(sizes(corners).values())
        with self._code.when((breaks < 1.0) & (left < NEAR * len(jumps))):
            self._governing.set(0.0)
            for i, reference in self._references.items():
                reference.jump.set(jumps[i])
                reference.corner.set(corners[i])

    def _pursue(self) -> None:
        code, time, speeds = self._code, self._time, self._speeds
        wanted = self._wanted_speeds()
        uses = [size_of(wanted[i]) * pace for i, pace in self._pace.items()]
        for flag, use in zip(self._speeding.values(), uses, strict=True):
            flag.set(where(use > 1.0, 1.0, 0.0))
        for state in self._states.values():  # its standing value lags by what the level adds
            level, speed = (combined(shares, wanted) for shares in state.shares[:2])
            uses.append(state.use(level * (LAGS * time) + speed))
        uses += [command.use(combined(command.shares[1], wanted)) for command in self._commands]
        scale = code.let("scale", 1.0 / self._most(uses))
        pushes = {
            i: code.let("push", (scale * wanted[i] - speeds[i]) * (1.0 / time)) for i in wanted
        }
        uses = [*self._accelerating(pushes), *self._easing_in(pushes)]
        scale = code.let("scale", 1.0 / self._most(uses))
        for i, r in self._references.items():
            acceleration = self._accelerations[i]
            acceleration.add((scale * pushes[i] - acceleration) * (LAGS / time))
            speeds[i].add(acceleration)
            self._positions[i].add(speeds[i])
            if r.period:  # back by whole turns, to beside the reference
                self._positions[i].set(r.position - self._way(i, r.position))
            r.position.set(self._positions[i])
            r.rise.set(speeds[i])
            r.motion[0].set(speeds[i])
            r.motion[1].set(acceleration)
            r.bend.set(size_of(acceleration))
            fill([r.jump, r.corner, *r.motion[2:]], 0.0)
        fill([block.previewed for block in self._blocks], 0.0)

    def _wanted_speeds(self) -> Motion:
        """Head for each reference, or for its limit, no faster than leaves time to brake."""
        code, time = self._code, self._time
        braking = self._most(self._accelerating({i: -s for i, s in self._speeds.items()}, False))
        rate = code.let("rate", 1.0 / sqrt(LAGS * LAGS * time * time + braking * braking))
        wanted = {}
        for i, r in self._references.items():
            band, now = self._bands[i], self._positions[i]
            goal = code.let("goal", clamped(r.position, band.low, band.high))
            own = r.motion[0] + time * r.motion[1] - rate * r.motion[0]
            free = code.let(
                "free", rate * self._way(i, goal) + where(differs(goal, r.position), 0.0, own)
            )
            least, most = (code.let("bound", rate * (end - now)) for end in (band.low, band.high))
            wanted[i] = code.let("wanted", clamped(free, least, most))
            held = code.let("held", (r.position - goal) + (free - wanted[i]))
            band.acting.set(where(held > 0.0, 1.0, where(held < 0.0, -1.0, 0.0)))
        return wanted

    def _accelerating(self, motion: Motion, flag: bool = True) -> list[Value]:
        """Return how much of each follower's room this acceleration takes."""
        states = self._states.values()
        uses = [s.use(OVERSHOOT * combined(s.shares[2], motion), flag) for s in states]
        return uses + [RESERVE * c.use(combined(c.shares[2], motion)) for c in self._commands]

    def _easing_in(self, pushes: Motion) -> Iterator[Value]:
        """A changed machine runs ahead while it gathers speed, so the last of that comes slowly.

        This is a control barrier function: the acceleration is bounded by the speed that is left.
        """
        for i, pace in self._pace.items():
            speed = pace * self._speeds[i]
            left = self._code.let("left", 1.0 - where(pushes[i] > 0.0, speed, -speed))
            yield EASING * self._time * pace * size_of(pushes[i]) / larger(left, NEAR)
        for state in self._states.values():  # such as a current, which goes with a speed's rise
            now, more = (combined(state.shares[1], motion) for motion in (self._speeds, pushes))
            used = where(now * more > 0.0, state.use(now, flag=False), 0.0)
            left = self._code.let("left", 1.0 - used)
            yield EASING * self._time * state.use(more, flag=False) / larger(left, NEAR)

    def _most(self, uses: Sequence[Value]) -> Cell:
        """Return the largest, and at least 1."""
        most = self._code.variable("most", 1.0)
        for use in uses:
            most.set(larger(self._code.name("use", use), most))
        return most
