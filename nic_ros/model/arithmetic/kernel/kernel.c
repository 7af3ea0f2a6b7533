/* The kernel runs a function of any program from its tables. Python calls it through ctypes.
 *
 * An instruction's first word holds its operation and a count. The words after it are places in
 * the memory `m`: the result's, and then the operands'. Up to REMAINDER, the count says how many
 * such instructions follow under that one word. instructions.py has the formats. */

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

enum {
    COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, ADD_PRODUCT,
    SUBTRACT_PRODUCT, LESSER, GREATER, CLAMP, SELECT, SELECT_EQUAL_TOO,
    FABS, SQRT, SIN, COS, TANH, POW, REMAINDER, DOT,
    WEIGHTED_SUM, INVERT, COPY_RANGE, JUMP_IF_LESS, JUMP_UNLESS_LESS,
    JUMP_IF_AT_MOST, JUMP_UNLESS_AT_MOST, JUMP, CALL, RETURN
};

#define OPERATION_BITS 5
#define DEEPEST_CALL 8
#define A m[at[1]]
#define B m[at[2]]
#define C m[at[3]]
#define D m[at[4]]
#define EACH(operands, value)                                                                      \
    do {                                                                                           \
        m[at[0]] = (value);                                                                        \
        at += 1 + (operands);                                                                      \
    } while (--count);                                                                             \
    break
#define JUMP_IF(condition)                                                                         \
    at = (condition) ? words + at[2] : at + 3;                                                     \
    break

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

void run(const function *f, double *m)
{
    const word *const words = f->words, *at = words + f->start, *returns[DEEPEST_CALL];
    int depth = 0;
    for (;;) {
        const unsigned head = *at++;
        unsigned count = head >> OPERATION_BITS;
        switch (head & ((1u << OPERATION_BITS) - 1)) {
        case COPY: EACH(1, A);
        case ADD: EACH(2, A + B);
        case SUBTRACT: EACH(2, A - B);
        case MULTIPLY: EACH(2, A * B);
        case DIVIDE: EACH(2, A / B);
        case ADD_PRODUCT: EACH(3, A + B * C);
        case SUBTRACT_PRODUCT: EACH(3, A - B * C);
        case LESSER: EACH(2, A < B ? A : B);
        case GREATER: EACH(2, A > B ? A : B);
        case CLAMP: EACH(3, nic_clamped(A, B, C));
        case SELECT: EACH(4, m[at[4 - (A < B)]]);
        case SELECT_EQUAL_TOO: EACH(4, m[at[4 - (A <= B)]]);
        case FABS: EACH(1, fabs(A));
        case SQRT: EACH(1, sqrt(A));
        case SIN: EACH(1, sin(A));
        case COS: EACH(1, cos(A));
        case TANH: EACH(1, tanh(A));
        case POW: EACH(2, pow(A, B));
        case REMAINDER: EACH(2, remainder(A, B));
        case DOT: {
            double *const result = m + at[0], sum = A;
            for (at += 2; count; count--, at += 2) sum += m[at[0]] * m[at[1]];
            *result = sum;
            break;
        }
        case WEIGHTED_SUM:
            m[at[0]] = weighted_sum(f->weights + at[1], words + at[2], count, m);
            at += 3;
            break;
        case INVERT: {
            nic_cost cost;
            cost.size = (int)count;
            cost.weight = D;
            cost.centre = m[at[5]];
            for (unsigned i = 0; i < count; i++) cost.poly[i] = m[at[5 + count - i]];
            m[at[0]] = nic_invert(&cost, A, B, C);
            at += 6 + count;
            break;
        }
        case COPY_RANGE: {
            long to = (long)at[0], from = (long)at[1];
            for (; count; count--, to += (long)at[2] - 1, from += (long)at[3] - 1) m[to] = m[from];
            at += 4;
            break;
        }
        case JUMP_IF_LESS: JUMP_IF(m[at[0]] < m[at[1]]);
        case JUMP_UNLESS_LESS: JUMP_IF(!(m[at[0]] < m[at[1]]));
        case JUMP_IF_AT_MOST: JUMP_IF(m[at[0]] <= m[at[1]]);
        case JUMP_UNLESS_AT_MOST: JUMP_IF(!(m[at[0]] <= m[at[1]]));
        case JUMP: at = words + at[0]; break;
        case CALL:
            returns[depth++] = at + 1;
            at = words + at[0];
            break;
        default: /* RETURN */
            if (!depth) return;
            at = returns[--depth];
        }
    }
}
