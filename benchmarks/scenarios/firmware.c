/* Firmware for QEMU's MPS2-AN386, a Cortex-M4F. The host is its machine: through semihosting it
 * sends the sensors and the references, and gets the commands and the step's time. */

#include <stdint.h>

#include "m.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xe000ed88)
#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
#define SYSTICK_VALUE REGISTER(0xe000e018)
#define SYSTICK_MOST 0xffffffu

enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18, FINISHED = 0x20026, FAULT = 0x20023 };

static m_controller controller;

static uint32_t host(uint32_t operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uint32_t console(uint32_t mode)
{
    const uintptr_t request[] = {(uintptr_t) ":tt", mode, 3};
    return host(OPEN, (uintptr_t)request);
}

/* The host answers with the bytes that are left. If that is all of them, it has hung up. */
static void transfer(uint32_t operation, uint32_t file, void *data, uint32_t size)
{
    for (uint32_t left = size; left;) {
        const uintptr_t request[] = {file, (uintptr_t)data + size - left, left};
        const uint32_t before = left;
        left = host(operation, (uintptr_t)request);
        if (left >= before) host(EXIT, FINISHED);
    }
}

__attribute__((noinline)) static void serve(void)
{
    static m_real sensed[M_SENSORS], r[M_PREVIEW * M_OUTPUTS], u[M_COMMANDS];
    const uint32_t in = console(0), out = console(4);
    for (;;) {
        uint32_t rows = 0;
        transfer(READ, in, &rows, sizeof rows);
        if (!rows) {
            m_init(&controller);
            continue;
        }
        transfer(READ, in, sensed, sizeof sensed);
        transfer(READ, in, r, rows * M_OUTPUTS * sizeof *r);
        uint32_t ticks = SYSTICK_VALUE;
        __asm__ volatile("" ::: "memory");
        m_step_all(&controller, sensed, r, (int)rows, u);
        __asm__ volatile("" ::: "memory");
        ticks = (ticks - SYSTICK_VALUE) & SYSTICK_MOST;
        transfer(WRITE, out, &ticks, sizeof ticks);
        transfer(WRITE, out, u, sizeof u);
    }
}

void reset(void)
{
    COPROCESSOR_ACCESS |= 0xfu << 20; /* the floating-point unit */
    __asm__ volatile("dsb\n isb" ::: "memory");
    SYSTICK_RELOAD = SYSTICK_MOST;
    SYSTICK_CONTROL = 5; /* on, at the processor's clock */
    serve();
}

static void fault(void)
{
    host(EXIT, FAULT);
}

__attribute__((section(".vectors"))) void (*const vectors[])(void) = {
    (void (*)(void))0x20020000, reset, fault, fault}; /* the stack comes first */
