"""A PID with no margins, tuned on the true plant just as it was recorded."""

MOST_ACTIVITY = 0.1  # RMS change of the command per sample, over its range
# log10 of P, I and D; derivative filter; set-point weight; feed-forward; look-ahead in samples
BOUNDS = [(-2, 2), (-4, 0.5), (-3, 2.7), (0, 0.9), (0, 1), (-1, 1), (0, 20)]


def bounds(plant):
    return BOUNDS


def law_of(plant, gains):
    """Return a PID with feed-forward, look-ahead, a filtered derivative and anti-windup."""
    ((low, high),), ((least, most),) = plant.limits, plant.references
    unit = (high - low) / (most - least)
    kp, ki, kd = (unit * 10**g for g in gains[:3])
    smooth, weight, forward, ahead = gains[3], gains[4], unit * gains[5], int(gains[6])
    integral, slope, last = sum(plant.rest), 0.0, None

    def law(sensed, rows):
        nonlocal integral, slope, last
        y, r = sensed[0], float(rows[min(ahead, len(rows) - 1)][0])
        error, weighted = r - y, weight * r - y
        if last is None:
            last, integral = weighted, integral - forward * y
        slope, last = smooth * slope + (1 - smooth) * (weighted - last), weighted
        wanted = (kp + ki) * error + integral + kd * slope + forward * r
        u = min(max(wanted, low), high)
        if (wanted - u) * error <= 0:
            integral += ki * error
        return [u]

    return law
