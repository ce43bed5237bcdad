/* For `qemu-system-avr -M uno`, which has no ADC: a non-linear generator stands in for the noise. */
#include <avr/io.h>
#include <stdint.h>

static uint16_t noise(void) {
    static uint32_t counter;
    uint32_t value = counter += 0x9e3779b9u;
    value = (value ^ value >> 16) * 0x21f0aaadu;
    value = (value ^ value >> 15) * 0x735a2d97u;
    return (uint16_t)(value >> 16);
}

static void write_byte(uint8_t byte) {
    while (!(UCSR0A & 1 << UDRE0)) {
    }
    UDR0 = byte;
}

#include "board.h"

int main(void) {
    UBRR0 = 8;
    UCSR0B = 1 << TXEN0;
    run();
    for (;;) {
    }
}
