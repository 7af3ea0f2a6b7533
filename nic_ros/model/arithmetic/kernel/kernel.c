/* The kernel runs a function of any program from its tables. Python calls it through ctypes.
 *
 * An instruction's first word holds its operation and a count. The words after it are places in
 * the memory `m`: the result's, and then the operands'. instructions.py has the formats.
 * It needs GCC or Clang, for the addresses of labels. */

#include <math.h>
#include <stdint.h>

typedef double nic_real;

#include "inversion.c"

typedef uint32_t word;

typedef struct {
    const word *words;
    const double *weights;
    word start;
} function;

#define OPERATION_BITS 5
#define DEEPEST_CALL 32
#define A m[at[1]]
#define B m[at[2]]
#define C m[at[3]]

/* Threaded code: each operation has its own jump to the next, which is easier to predict. */
#define NEXT                                                                                       \
    count = *at >> OPERATION_BITS;                                                                 \
    goto *operations[*at++ & ((1u << OPERATION_BITS) - 1)]
#define EACH(operands, value)                                                                      \
    do {                                                                                           \
        m[at[0]] = (value);                                                                        \
        at += 1 + (operands);                                                                      \
    } while (--count);                                                                             \
    NEXT
#define JUMP_IF(condition)                                                                         \
    if (condition) {                                                                               \
        at = words + at[2];                                                                        \
        NEXT;                                                                                      \
    }                                                                                              \
    at += 3;                                                                                       \
    NEXT

/* Four sums, so that no addition waits for the one before. */
static double weighted_sum(const double *weight, const word *place, unsigned count, const double *m)
{
    double a = 0.0, b = 0.0, c = 0.0, d = 0.0;
    for (; count >= 4; count -= 4, weight += 4, place += 4) {
        a += weight[0] * m[place[0]];
        b += weight[1] * m[place[1]];
        c += weight[2] * m[place[2]];
        d += weight[3] * m[place[3]];
    }
    while (count--) a += *weight++ * m[*place++];
    return (a + b) + (c + d);
}

static double inverted(const word *at, unsigned size, const double *m)
{
    nic_cost cost = {.weight = m[at[4]], .centre = m[at[5]], .size = (int)size};
    for (unsigned i = 0; i < size; i++) cost.poly[i] = m[at[5 + size - i]];
    return nic_invert(&cost, A, B, C);
}

void run(const function *f, double *m)
{
    static const void *const operations[] = {
        &&copy, &&add, &&subtract, &&multiply, &&divide, &&add_product, &&subtract_product,
        &&lesser, &&greater, &&clamp, &&select, &&select_equal_too, &&fabs, &&sqrt, &&sin, &&cos,
        &&tanh, &&pow, &&remainder, &&dot, &&weighted_sum, &&invert, &&jump_if_less,
        &&jump_unless_less, &&jump_if_at_most, &&jump_unless_at_most, &&jump, &&call, &&back};
    const word *const words = f->words, *at = words + f->start, *returns[DEEPEST_CALL];
    unsigned count, depth = 0;
    NEXT;

copy: EACH(1, A);
add: EACH(2, A + B);
subtract: EACH(2, A - B);
multiply: EACH(2, A * B);
divide: EACH(2, A / B);
add_product: EACH(3, A + B * C);
subtract_product: EACH(3, A - B * C);
lesser: EACH(2, A < B ? A : B);
greater: EACH(2, A > B ? A : B);
clamp: EACH(3, nic_clamped(A, B, C));
select: EACH(4, m[at[4 - (A < B)]]);
select_equal_too: EACH(4, m[at[4 - (A <= B)]]);
fabs: EACH(1, fabs(A));
sqrt: EACH(1, sqrt(A));
sin: EACH(1, sin(A));
cos: EACH(1, cos(A));
tanh: EACH(1, tanh(A));
pow: EACH(2, pow(A, B));
remainder: EACH(2, remainder(A, B));
dot: {
    double sum = A;
    for (unsigned i = 2; i <= count; i += 2) sum += m[at[i]] * m[at[i + 1]];
    m[at[0]] = sum;
    at += 1 + count;
    NEXT;
}
weighted_sum:
    m[at[0]] = weighted_sum(f->weights + at[1], at + 2, count, m);
    at += 2 + count;
    NEXT;
invert:
    m[at[0]] = inverted(at, count - 5, m);
    at += 1 + count;
    NEXT;
jump_if_less: JUMP_IF(m[at[0]] < m[at[1]]);
jump_unless_less: JUMP_IF(!(m[at[0]] < m[at[1]]));
jump_if_at_most: JUMP_IF(m[at[0]] <= m[at[1]]);
jump_unless_at_most: JUMP_IF(!(m[at[0]] <= m[at[1]]));
call:
    returns[depth++] = at + 1;
jump:
    at = words + at[0];
    NEXT;
back:
    if (!depth) return;
    at = returns[--depth];
    NEXT;
}
