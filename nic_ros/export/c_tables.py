"""A batch of polynomials in C: two tables, and one loop that evaluates them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from nic_ros.model.arithmetic.batches import Batch, Batched
from nic_ros.model.arithmetic.expression import Expression
from nic_ros.model.arithmetic.program import Cell, Program, Statement

_CHUNK = 32  # products that are on the stack at a time

EVALUATOR = f"""\
/* Evaluate polynomials. The layout is a list of blocks, and ends with a 0. A block gives how many
 * products it has and their degree, each product's factors as places in `inputs`, and then how
 * many and which of the sums have these products. Each of those takes its weights in turn. */
static inline void nic_polynomials(const nic_place *layout, const nic_real *weights,
    const nic_real *inputs, nic_real *sums, int count)
{{
    nic_real products[{_CHUNK}];
    for (int i = 0; i < count; i++) sums[i] = 0;
    while (*layout) {{
        const nic_real *const end = products + *layout++;
        const unsigned degree = *layout++;
        nic_real *product = products;
        do {{
            const nic_place *const next = layout + degree;
            nic_real value = inputs[*layout++];
            while (layout != next) value *= inputs[*layout++];
            *product++ = value;
        }} while (product != end);
        for (unsigned rows = *layout++; rows; rows--) {{
            nic_real sum = sums[*layout];
            product = products;
            do sum += *weights++ * *product++;
            while (product != end);
            sums[*layout++] = sum;
        }}
    }}
}}"""


def tables_of(batch: Batch) -> tuple[list[int], list[float]]:
    """Return the layout and the weights. Products that are in the same sums form a block."""
    rows: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for row, coefficients in enumerate(batch.sums):
        for product in coefficients:
            rows[product].append(row)
    blocks: defaultdict[tuple[int, ...], list[tuple[int, ...]]] = defaultdict(list)
    for product, own in rows.items():
        blocks[(len(product), *own)].append(product)
    layout, weights = [], []
    for (degree, *own), products in blocks.items():
        for start in range(0, len(products), _CHUNK):
            chunk = products[start : start + _CHUNK]
            layout += [
                len(chunk),
                degree,
                *(x for product in chunk for x in product),
                len(own),
                *own,
            ]
            weights += [batch.sums[row][product] for row in own for product in chunk]
    return [*layout, 0], weights


class Calls:
    """Puts a call of the evaluator in the place of each batch in one function."""

    def __init__(self, program: Program, batches: list[Batch]) -> None:
        self._program, self._batches = program, batches  # which grows: a call names its number
        self._inputs: list[Cell] = []
        self._results: list[Cell] = []

    @property
    def in_a_row(self) -> list[Cell]:
        """Return the cells that the evaluator takes as arrays."""
        return [*self._inputs, *self._results]

    def lowered(self, body: list[Statement]) -> list[Statement]:
        found = []
        for statement in body:
            if isinstance(statement, Batched):
                found += self._call(statement)
            else:
                found.append(replace(statement, body=self.lowered(statement.body)))
        return found

    def _call(self, statement: Batched) -> list[Statement]:
        values, results = [1.0, *statement.batch.inputs], statement.results
        self._inputs += [Cell(self._program, "inputs", False) for _ in values[len(self._inputs) :]]
        self._results += results
        number, count = (Expression(str(len(x))) for x in (self._batches, results))
        self._batches.append(statement.batch)
        call = Expression("polynomials", number, self._inputs[0], results[0], count)
        sets = (Statement("set", *pair) for pair in zip(values, self._inputs, strict=False))
        return [*sets, Statement("do", call)]
