/* A program that uses what the second release added to the C interface, on base.yaml. */

#include <assert.h>

#include "base.h"

int main(void)
{
    base_controller c;
    base_settings settings[BASE_COMMANDS];
    const base_real sensed[BASE_SENSORS] = {0, 0}, r[2 * BASE_OUTPUTS] = {1, 0, 1, 0};
    base_real u[BASE_COMMANDS];

    base_init(&c);
    for (int j = 0; j < BASE_COMMANDS; j++) {
        settings[j] = c.settings[j];
        settings[j].u_max = 0.5f;
    }
    assert(base_configure_all(&c, settings));
    base_adapt(&c, 0);
    base_resting_commands(&c, sensed, u);
    assert(base_observe_all(&c, sensed, u));
    for (int t = 0; t < 5; t++) base_step_all(&c, sensed, r, 1 + t % 2, u);

    const base_status status = base_status_of(&c);
    assert(u[0] == 0.5f && u[1] == 0.5f && status.saturated[1] && !status.outside[1]);
    assert(status.gain_estimate[1] == 1 && status.delay_estimate[1] == 0);
    assert(status.prediction[0] > 0 && status.prediction_error[0] < 0);
    assert(!status.backed_off && !status.oscillating);
    base_reset(&c);
    return 0;
}
