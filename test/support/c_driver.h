/* SERVE(name) defines name_serve(), which answers each line "OPERATION COUNT NUMBERS..." on
 * standard input with the result and the controller's state. */

#include <stdio.h>
#include <stdlib.h>

#define SERVE(m)                                                                                   \
    static int m##_serve(void)                                                                     \
    {                                                                                              \
        m##_controller c;                                                                          \
        char operation;                                                                            \
        int count;                                                                                 \
        m##_init(&c);                                                                              \
        while (scanf(" %c %d", &operation, &count) == 2) {                                         \
            /* Of the exact size, so that the sanitizer sees a read past the preview's end. */     \
            m##_real *x = (m##_real *)malloc((size_t)count * sizeof *x), result = 0;               \
            for (int i = 0; i < count; i++) {                                                      \
                double number;                                                                     \
                if (scanf("%lf", &number) != 1) abort();                                           \
                x[i] = (m##_real)number;                                                           \
            }                                                                                      \
            if (operation == 's') result = m##_step(&c, x[0], x[1]);                               \
            if (operation == 'p') result = m##_step_preview(&c, x[0], x + 1, count - 1);           \
            if (operation == 'f') {                                                                \
                m##_observer *o = &c.observer;                                                     \
                o->us[0] = m##_scaled_u(c.last = x[0], c.slack);                                   \
                o->expected = m##_one_step(o->ys, o->us, o->load, &o->load_gain) + o->bias;        \
            }                                                                                      \
            if (operation == 'o') result = (m##_real)m##_observe(&c, x[0], x[1]);                  \
            if (operation == 'h') result = m##_resting_command(&c, x[0]);                          \
            if (operation == 'r') m##_reset(&c);                                                   \
            if (operation == 'c') {                                                                \
                const m##_settings settings = {x[0], x[1], x[2], x[3], x[4]};                      \
                result = (m##_real)m##_configure(&c, settings);                                    \
            }                                                                                      \
            printf("%.17g %.17g %.17g %d %d\n", (double)result, (double)m##_prediction(&c),        \
                (double)m##_prediction_error(&c), m##_outside(&c), m##_saturated(&c));             \
            fflush(stdout);                                                                        \
            free(x);                                                                               \
        }                                                                                          \
        return 0;                                                                                  \
    }
