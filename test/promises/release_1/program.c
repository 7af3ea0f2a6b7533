/* A program that uses all of the first release's C interface, on y[t+1] = (y[t] + u[t]) / 2. */

#include <assert.h>

#include "wheel.h"

static wheel_controller controller;

static int close_to(wheel_real a, double b)
{
    return fabs((double)a - b) < 0.01;
}

int main(void)
{
    const wheel_controller *reader = &controller;
    wheel_real y = 0, u = 0, ahead[WHEEL_PREVIEW];
    assert(close_to(WHEEL_SAMPLE_TIME * 100, 1));

    wheel_init(&controller);
    wheel_settings settings = controller.settings;
    assert(settings.mu == 0 && settings.mu_rate >= 0 && settings.max_step > 1000);
    settings.u_min = -0.75f;
    settings.u_max = 0.75f;
    assert(wheel_configure(&controller, settings));
    const wheel_settings crossed = {0, 0, 1, -1, INFINITY};
    assert(!wheel_configure(&controller, crossed));
    assert(close_to(controller.settings.u_max, 0.75));

    for (int t = 0; t < WHEEL_HISTORY; t++) assert(wheel_observe(&controller, y, u));
    assert(!wheel_observe(&controller, y, NAN));
    for (int t = 0; t < 80; t++) y = (y + (u = wheel_step(&controller, y, 0.5f))) / 2;
    assert(close_to(y, 0.5) && close_to(wheel_resting_command(reader, y), 0.5));
    assert(close_to(wheel_prediction(reader), 0.5) && close_to(wheel_prediction_error(reader), 0));
    assert(!wheel_outside(reader) && !wheel_saturated(reader));
    assert(wheel_step(&controller, NAN, 0) == u && wheel_step_preview(&controller, y, &y, 0) == u);

    for (int n = 0; n < WHEEL_PREVIEW; n++) ahead[n] = -0.25f;
    for (int t = 0; t < 80; t++)
        y = (y + wheel_step_preview(&controller, y, ahead, WHEEL_PREVIEW)) / 2;
    assert(close_to(y, -0.25));

    wheel_reset(&controller);
    assert(isnan(wheel_prediction(reader)));
    u = wheel_step(&controller, 1.2f, -5);
    assert(close_to(u, -0.75) && wheel_outside(reader) && wheel_saturated(reader));
    return 0;
}
