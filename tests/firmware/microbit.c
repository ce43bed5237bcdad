/* For `qemu-system-arm -M microbit`: a Cortex-M0 with the nRF51's RNG and UART, and no library. */
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define RNG_START REGISTER(0x4000d000)
#define RNG_READY REGISTER(0x4000d100)
#define RNG_VALUE REGISTER(0x4000d508)
#define UART_START_SENDING REGISTER(0x40002008)
#define UART_SENT REGISTER(0x4000211c)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_DATA REGISTER(0x4000251c)

static uint16_t noise(void) {
    while (!RNG_READY) {
    }
    RNG_READY = 0;
    return (uint16_t)RNG_VALUE;
}

static void write_byte(uint8_t byte) {
    UART_SENT = 0;
    UART_DATA = byte;
    while (!UART_SENT) {
    }
}

#include "board.h"

void reset(void) {
    UART_ENABLE = 4;
    UART_START_SENDING = RNG_START = 1;
    run();
    for (;;) {
    }
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {0x20004000, reset};
