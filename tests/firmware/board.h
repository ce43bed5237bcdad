/* A board's program, for any processor that supplies `noise` and `write_byte`: good samples for a
 * while, and then a source that is stuck. */
#include "stream_lrs.h"

#ifndef GOOD_SAMPLES
#define GOOD_SAMPLES 20000u
#endif
#define STUCK_SAMPLES 500u

static lrs_health health;
static lrs_framer framer;

#ifdef TWELVE_BIT_ADC
/* Mid-scale, in steps of 4, with noise of about 3.2 steps. */
static uint16_t reading(void) {
    uint16_t bits = noise(), sum = 0, at;
    for (at = 0; at < 8; at++, bits >>= 2)
        sum += bits & 3;
    return (uint16_t)(4 * (500 + sum));
}
#else
#define reading noise
#endif

static void run(void) {
    uint32_t count;
    lrs_health_init(&health);
    lrs_framer_init(&framer, write_byte);
    for (count = 0; count < GOOD_SAMPLES + STUCK_SAMPLES; count++) {
        uint16_t sample = count < GOOD_SAMPLES ? reading() : 0x5a;
        lrs_framer_add(&framer, sample, lrs_health_add(&health, sample));
    }
    lrs_framer_flush(&framer);
}
