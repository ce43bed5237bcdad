#include "stream_lrs.h"

/* The 1,024 of SP 800-90B 4.3, item 4, or as many as it takes to catch a constant input. */
#define START_UP_SAMPLES (LRS_REPETITION_CUTOFF > 1024 ? LRS_REPETITION_CUTOFF : 1024)

void lrs_health_init(lrs_health *health) {
    health->status = 0;
    lrs_health_test_on_demand(health);
}

void lrs_health_test_on_demand(lrs_health *health) {
    health->last = health->run = health->reference = health->seen = health->matches = 0;
    health->untested = START_UP_SAMPLES;
    health->status |= LRS_STARTING;
}

static uint8_t count_repetitions(lrs_health *health, uint16_t sample) {
    if (sample != health->last)
        health->run = 0;
    health->last = sample;
    if (health->run < LRS_REPETITION_CUTOFF)
        health->run++;
    return health->run == LRS_REPETITION_CUTOFF ? LRS_REPETITION_FAILED : 0;
}

static uint8_t count_proportion(lrs_health *health, uint16_t sample) {
    if (health->seen == 0) {
        health->reference = sample;
        health->matches = 0;
    }
    if (sample == health->reference)
        health->matches++;
    if (++health->seen == LRS_PROPORTION_WINDOW)
        health->seen = 0;
    return health->matches >= LRS_PROPORTION_CUTOFF ? LRS_PROPORTION_FAILED : 0;
}

uint8_t lrs_health_add(lrs_health *health, uint16_t sample) {
    uint8_t failed;
    sample &= (uint16_t)LRS_MASK;
    failed = (uint8_t)(count_repetitions(health, sample) | count_proportion(health, sample));
    if (failed) {
        health->status = (uint8_t)((health->status & ~LRS_STARTING) | failed);
        health->untested = 0;
    } else if (health->untested && --health->untested == 0) {
        health->status = LRS_HEALTHY;
    }
    return health->status;
}
