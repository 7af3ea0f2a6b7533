/* SERVE(name, NAME) defines name_serve(), which answers each line "OPERATION COUNT NUMBERS..." on
 * standard input with one line: the result, the commands and the controller's status. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SAY(values, count)                                                                         \
    for (int i = 0; i < (count); i++) printf("%.17g ", (double)(values)[i]);                       \
    printf(";")

#define SERVE(m, M)                                                                                \
    static int m##_serve(void)                                                                     \
    {                                                                                              \
        m##_controller c;                                                                          \
        char operation;                                                                            \
        int count;                                                                                 \
        m##_init(&c);                                                                              \
        while (scanf(" %c %d", &operation, &count) == 2) {                                         \
            /* Of the exact size, so that the sanitizer sees a read past the preview's end. */     \
            m##_real *x = (m##_real *)malloc((size_t)count * sizeof *x), u[M##_COMMANDS] = {0};    \
            int taken = 1;                                                                         \
            for (int i = 0; i < count; i++) {                                                      \
                double number;                                                                     \
                if (scanf("%lf", &number) != 1) abort();                                           \
                x[i] = (m##_real)number;                                                           \
            }                                                                                      \
            if (operation == 's')                                                                  \
                m##_step_all(&c, x, x + M##_SENSORS, (count - M##_SENSORS) / M##_OUTPUTS, u);      \
            if (operation == 'o') taken = m##_observe_all(&c, x, x + M##_SENSORS);                 \
            if (operation == 'h') m##_resting_commands(&c, x, u);                                  \
            if (operation == 'a') m##_adapt(&c, x[0] > 0);                                         \
            if (operation == 'r') m##_reset(&c);                                                   \
            if (operation == 'c') {                                                                \
                m##_settings settings[M##_COMMANDS];                                               \
                for (int j = 0; j < M##_COMMANDS; j++) {                                           \
                    const m##_real *own = x + 5 * j;                                               \
                    const m##_settings one = {own[0], own[1], own[2], own[3], own[4]};             \
                    settings[j] = one;                                                             \
                }                                                                                  \
                taken = m##_configure_all(&c, settings);                                           \
            }                                                                                      \
            if (operation == 'l') {                                                                \
                m##_limits limits;                                                                 \
                if ((size_t)count * sizeof *x != sizeof limits) abort();                           \
                memcpy(&limits, x, sizeof limits);                                                 \
                taken = m##_limit(&c, limits);                                                     \
            }                                                                                      \
            const m##_status s = m##_status_of(&c);                                                \
            SAY(&taken, 1);                                                                        \
            SAY(u, M##_COMMANDS);                                                                  \
            SAY(s.prediction, M##_OUTPUTS);                                                        \
            SAY(s.prediction_error, M##_OUTPUTS);                                                  \
            SAY(s.gain_estimate, M##_COMMANDS);                                                    \
            SAY(s.delay_estimate, M##_OUTPUTS);                                                    \
            SAY(s.outside, M##_OUTPUTS);                                                           \
            SAY(s.saturated, M##_COMMANDS);                                                        \
            SAY(s.unresponsive, M##_SENSORS);                                                      \
            SAY(s.rejected, M##_SENSORS);                                                          \
            SAY(s.limiting, M##_SENSORS);                                                          \
            SAY(s.speeding, M##_OUTPUTS);                                                          \
            printf("%d;%d\n", s.backed_off, s.oscillating);                                        \
            fflush(stdout);                                                                        \
            free(x);                                                                               \
        }                                                                                          \
        return 0;                                                                                  \
    }
