/* A board's program, for any processor that supplies `noise` and `write_byte`: good samples for a
 * while, and then a source that is stuck. */
#include "stream_lrs.h"

#define GOOD_SAMPLES 20000u
#define STUCK_SAMPLES 500u

static lrs_health health;
static lrs_framer framer;

static void run(void) {
    uint16_t count;
    lrs_health_init(&health);
    lrs_framer_init(&framer, write_byte);
    for (count = 0; count < GOOD_SAMPLES + STUCK_SAMPLES; count++) {
        uint16_t sample = count < GOOD_SAMPLES ? noise() : 0x5a;
        lrs_framer_add(&framer, sample, lrs_health_add(&health, sample));
    }
    lrs_framer_flush(&framer);
}
