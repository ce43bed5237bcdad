/* stream-lrs, the board's side: health tests for a noise source, and frames that carry its samples.
 * C99 or C++, with no heap, no floating point and no library. MIT licence.
 *
 * Either half works without the other. Use each struct from one context: not from both an interrupt
 * and the main loop. */
#ifndef STREAM_LRS_H
#define STREAM_LRS_H

#include <stdint.h>

#include "stream_lrs_config.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A status is LRS_HEALTHY, or any of the other three ORed together. */
#define LRS_HEALTHY 0x00
#define LRS_STARTING 0x01
#define LRS_REPETITION_FAILED 0x02
#define LRS_PROPORTION_FAILED 0x04

/* The repetition count and adaptive proportion tests of SP 800-90B, 4.4.1 and 4.4.2. */
typedef struct {
    uint16_t last, run;
    uint16_t reference, seen, matches;
    uint16_t untested;
    uint8_t status;
} lrs_health;

/* Begins the start-up test, which takes 1,024 samples, or LRS_REPETITION_CUTOFF if that is more. */
void lrs_health_init(lrs_health *health);

/* Tests the LRS_MASK bits of a sample. Use it only if the result is LRS_HEALTHY, and for a key
 * only through a hash: see LRS_SAMPLES_PER_KEY. A failure stays until an on-demand test passes. */
uint8_t lrs_health_add(lrs_health *health, uint16_t sample);

/* Begins an on-demand test: another start-up test, with the counters cleared. */
void lrs_health_test_on_demand(lrs_health *health);

#define LRS_HEADER_BYTES 7
#define LRS_PAYLOAD_BYTES 96
#define LRS_CRC_BYTES 4

typedef struct {
    void (*write)(uint8_t byte);
    uint16_t bits;
    uint8_t frame[LRS_HEADER_BYTES + LRS_PAYLOAD_BYTES + LRS_CRC_BYTES];
} lrs_framer;

/* Call it once after each reset. `write` sends one byte, and may block. */
void lrs_framer_init(lrs_framer *framer, void (*write)(uint8_t byte));

/* Adds the low LRS_BITS of a sample, with the status that its test gave.
 * It sends the frame when that is full, and at once when a test first fails. */
void lrs_framer_add(lrs_framer *framer, uint16_t sample, uint8_t status);

/* Sends the samples that are waiting, as before a sleep. */
void lrs_framer_flush(lrs_framer *framer);

#ifdef __cplusplus
}
#endif

#endif
