/* ---- The inversion: the global minimum of J(x) = p(x)^2 + weight (x - centre)^2. ---- */

/* NIC_SIZE is the most coefficients that p may have. */
#define NIC_SAFE_STEPS 100
#define NIC_WIDE (sizeof(nic_real) >= 8)
#define NIC_CONVERGED (NIC_WIDE ? 1e-8 : 1e-4) /* Newton's next step would be about its square */
#define NIC_MARGIN (NIC_WIDE ? 1e-4 : 1e-3)    /* of the curvature: what a proof must have to spare */
#define NIC_ROUNDING (NIC_WIDE ? 4e-15 : 5e-7) /* of the sum of a polynomial's terms */
#define NIC_TINY 1e-30                         /* squares outside this range are rescaled first */
#define NIC_HUGE 1e30

typedef struct {
    nic_real poly[NIC_SIZE], weight, centre; /* the highest power comes first */
    int size;                                /* 2 at least */
} nic_cost;

static inline nic_real nic_clamped(nic_real x, nic_real low, nic_real high)
{
    return x < low ? low : x > high ? high : x;
}

static inline nic_real nic_value(const nic_real *poly, int size, nic_real x)
{
    nic_real total = 0.0;
    for (int i = 0; i < size; i++) total = total * x + poly[i];
    return total;
}

static inline void nic_derivative(const nic_real *poly, int size, nic_real *slopes)
{
    for (int i = 0; i < size - 1; i++) slopes[i] = (nic_real)(size - 1 - i) * poly[i];
}

/* Return the one root in [low, high], by Newton's method from x, or bisection if slow. */
static inline nic_real nic_root(
    const nic_real *poly, int size, nic_real low, nic_real high, nic_real x, int rising)
{
    nic_real allowed = HUGE_VAL;
    for (int k = 0; k < NIC_SAFE_STEPS && !(allowed < NIC_CONVERGED); k++) {
        nic_real p = 0.0, slope = 0.0;
        for (int i = 0; i < size; i++) {
            slope = slope * x + p;
            p = p * x + poly[i];
        }
        if ((p > 0.0) == rising) high = x;
        else low = x;
        nic_real z = slope != 0.0 ? x - p / slope : HUGE_VAL;
        if (!(low <= z && z <= high && fabs(z - x) <= allowed)) z = 0.5 * (low + high);
        allowed = 0.5 * fabs(z - x);
        x = z;
    }
    return x;
}

/* Write low, each turn of a polynomial, and high, and return their count: `size` at most.
 * A derivative changes sign once at most between two roots of the next. `poly` is used up. */
static inline int nic_turns(nic_real *poly, int size, nic_real low, nic_real high, nic_real *edges)
{
    int count = 2;
    edges[0] = low;
    edges[1] = high;
    for (int n = size; n > 1; n--) nic_derivative(poly, n, poly); /* each leaves its constant */
    for (int n = 2; n < size; n++) {
        for (int i = 0; i < n - 1; i++) poly[i] /= (nic_real)(n - 1 - i);
        nic_real left = low, before = nic_value(poly, n, low);
        int found = 1;
        for (int i = 1; i < count; i++) {
            const nic_real right = edges[i], after = nic_value(poly, n, right);
            if ((before < 0.0) != (after < 0.0)) {
                const nic_real start = left + (right - left) * before / (before - after);
                edges[found++] = nic_root(poly, n, left, right, start, before < 0.0);
            }
            left = right;
            before = after;
        }
        edges[found] = high;
        count = found + 1;
    }
    return count;
}

/* Return a local minimum in [low, high], by Newton's method from x, or bisection if slow. */
static inline nic_real nic_descend(const nic_cost *cost, nic_real low, nic_real high, nic_real x)
{
    nic_real allowed = HUGE_VAL;
    for (int k = 0; k < NIC_SAFE_STEPS; k++) {
        nic_real p = cost->poly[0] * x + cost->poly[1], slope = cost->poly[0], bend = 0.0;
        for (int i = 2; i < cost->size; i++) {
            bend = bend * x + slope;
            slope = slope * x + p;
            p = p * x + cost->poly[i];
        }
        const nic_real gradient = p * slope + cost->weight * (x - cost->centre);
        const nic_real curvature = slope * slope + 2.0 * p * bend + cost->weight;
        if (gradient >= 0.0) high = x;
        else low = x;
        nic_real z = curvature > 0.0 ? nic_clamped(x - gradient / curvature, low, high) : x;
        if (!(curvature > 0.0 && fabs(z - x) <= allowed)) z = 0.5 * (low + high);
        else if (fabs(z - x) < NIC_CONVERGED) return z;
        if (z == x) break;
        allowed = 0.5 * fabs(z - x);
        x = z;
    }
    return x;
}

/* Return, of the minima whose costs only rounding tells from the least, the nearest to `last`. */
static inline nic_real nic_nearest_best(
    const nic_cost *cost, const nic_real *minima, int count, nic_real last)
{
    const int size = cost->size;
    nic_real sizes[NIC_SIZE] = {0.0}, floors[2 * NIC_SIZE];
    nic_real ceiling = HUGE_VAL, best = last, distance = HUGE_VAL;
    for (int i = 0; i < size; i++) sizes[i] = fabs(cost->poly[i]);
    for (int i = 0; i < count; i++) {
        const nic_real x = minima[i], reach = fmax(fabs(x), 1.0);
        const nic_real penalty = sqrt(cost->weight) * (x - cost->centre);
        const nic_real value = hypot(nic_value(cost->poly, size, x), penalty);
        const nic_real doubt = NIC_ROUNDING * (nic_value(sizes, size, reach) + value);
        floors[i] = value - doubt;
        ceiling = fmin(ceiling, value + doubt);
    }
    for (int i = 0; i < count; i++) {
        if (count == 1 || (floors[i] <= ceiling && fabs(minima[i] - last) < distance)) {
            best = minima[i];
            distance = fabs(best - last);
        }
    }
    return best;
}

/* Compare every local minimum: the ends, and the roots of dJ/dx at which it rises. */
static inline nic_real nic_global_minimum(nic_cost cost, nic_real low, nic_real high, nic_real last)
{
    const int size = cost.size;
    nic_real slopes[NIC_SIZE] = {0.0}, gradient[2 * NIC_SIZE] = {0.0};
    nic_real edges[2 * NIC_SIZE], minima[2 * NIC_SIZE], scale = sqrt(cost.weight), left = low;
    int flat = 1, falling = 1, count = 0;
    for (int i = 0; i < size; i++) scale += fabs(cost.poly[i]);
    if (!(0.0 < scale && scale < HUGE_VAL && fabs(cost.centre) < HUGE_VAL)) return last;
    for (int i = 0; i < size; i++) cost.poly[i] /= scale;
    cost.weight = cost.weight / scale / scale;
    nic_derivative(cost.poly, size, slopes);
    for (int j = 0; j < size - 1; j++) flat = flat && slopes[j] == 0.0;
    if (flat) return cost.weight > 0.0 ? nic_clamped(cost.centre, low, high) : last;

    for (int i = 0; i < size; i++)
        for (int j = 0; j < size - 1; j++) gradient[i + j] += cost.poly[i] * slopes[j];
    gradient[2 * size - 4] += cost.weight; /* its constant does not move its turns */
    const int turns = nic_turns(gradient, 2 * size - 2, low, high, edges);
    for (int i = 0; i < turns; i++) {
        const nic_real right = edges[i], p = nic_value(cost.poly, size, right);
        const nic_real pull = cost.weight * (right - cost.centre);
        const nic_real trend = p * nic_value(slopes, size - 1, right) + pull;
        const int rising = falling ? trend > 0.0 : trend >= 0.0;
        if (falling && rising)
            minima[count++] = nic_descend(&cost, left, right, 0.5 * (left + right));
        left = right;
        falling = !rising;
    }
    if (falling) minima[count++] = high;
    return nic_nearest_best(&cost, minima, count, last);
}

/* Return the least of sign * q on [low, high]. */
static inline nic_real nic_least(
    const nic_real *q, int size, nic_real sign, nic_real low, nic_real high)
{
    nic_real copy[NIC_SIZE] = {0.0}, edges[NIC_SIZE], least = HUGE_VAL;
    for (int i = 0; i < size; i++) copy[i] = q[i];
    const int count = nic_turns(copy, size - 1, low, high, edges);
    for (int i = 0; i < count; i++) {
        const nic_real value = sign * nic_value(q, size - 1, edges[i]);
        if (!(value >= least)) least = value;
    }
    return least;
}

/* Return the global minimum in [low, high]; of equal ones, the nearest to `last`.
 * With p(x) = p(z) + (x - z) q(x) and q(x) = p'(z) + (x - z) r(x), the local minimum z is the
 * global one if q^2 + 2 p(z) r + weight > 0 wherever a better x could be. */
static inline nic_real nic_invert(const nic_cost *cost, nic_real low, nic_real high, nic_real last)
{
    const nic_real weight = cost->weight;
    const int size = cost->size;
    nic_real q[NIC_SIZE] = {0.0}, r_most = 0.0;
    last = nic_clamped(last, low, high);
    const nic_real z = nic_descend(cost, low, high, last);
    for (int i = 0; i < size; i++) q[i] = cost->poly[i];
    for (int n = size; n > 1; n--) /* Taylor's coefficients at z */
        for (int i = 1; i < n; i++) q[i] += q[i - 1] * z;
    const nic_real p = q[size - 1], slope = q[size - 2];
    const nic_real curvature = slope * slope + weight, pull = weight * (z - cost->centre);
    const nic_real gradient = p * slope + pull, inward = z == low ? 1.0 : z == high ? -1.0 : 0.0;
    const int at_rest = fabs(gradient) < NIC_CONVERGED * curvature || inward * gradient > 0.0;
    if (!(at_rest && NIC_TINY < curvature && curvature < NIC_HUGE && fabs(gradient) < NIC_HUGE))
        return nic_global_minimum(*cost, low, high, last);

    if (weight > 0.0 || fabs(p) < NIC_ROUNDING * fabs(slope)) {
        const nic_real middle = weight > 0.0 ? cost->centre : last;
        const nic_real square = (weight > 0.0 ? p * p / weight : 0.0) + (z - middle) * (z - middle);
        const nic_real radius = (1.0 + NIC_MARGIN) * sqrt(square) + NIC_CONVERGED;
        low = nic_clamped(middle - radius, low, z);
        high = nic_clamped(middle + radius, z, high);
    }
    const nic_real reach = high - z > z - low ? high - z : z - low;
    for (int i = 0; i < size - 2; i++) r_most = r_most * reach + fabs(q[i]);
    const nic_real needed = NIC_MARGIN * curvature - weight + 2.0 * fabs(p) * r_most;
    nic_real least = fabs(slope) - r_most * reach; /* a rough bound on |q|, before the exact one */
    if (needed < 0.0 || (least > 0.0 && least * least > needed)) return z;
    const nic_real sign = slope < 0.0 ? -1.0 : 1.0;
    least = nic_least(q, size, sign, low - z, high - z);
    /* At an end, it is also enough that p^2 rises inward faster than the penalty falls. */
    const nic_real push = inward * sign * p * least;
    if (least > 0.0 && (least * least > needed || (push > 0.0 && push + inward * pull > 0.0)))
        return z;
    return nic_global_minimum(*cost, low, high, last);
}
