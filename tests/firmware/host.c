/* The kit on the host. Its settings are arguments, so that one build serves every test.
 *
 * Input: 32-bit words, each a sample, or one of the commands below.
 * Output: the frames, and on standard error each sample's status. */
#include <stdio.h>
#include <stdlib.h>

#include "stream_lrs.h"

enum { ON_DEMAND = 0x10000, FLUSH, REBOOT };

int test_settings[5];

static void write_byte(uint8_t byte) { putchar(byte); }

int main(int count, char **arguments) {
    lrs_health health;
    lrs_framer framer;
    uint32_t word = REBOOT;
    int at;
    for (at = 1; at < count; at++)
        test_settings[at - 1] = atoi(arguments[at]);
    setvbuf(stderr, NULL, _IOFBF, BUFSIZ);
    do {
        if (word == REBOOT) {
            lrs_health_init(&health);
            lrs_framer_init(&framer, write_byte);
        } else if (word == FLUSH) {
            lrs_framer_flush(&framer);
        } else if (word == ON_DEMAND) {
            lrs_health_test_on_demand(&health);
        } else {
            uint8_t status = lrs_health_add(&health, (uint16_t)word);
            lrs_framer_add(&framer, (uint16_t)word, status);
            fputc(status, stderr);
        }
    } while (fread(&word, sizeof word, 1, stdin) == 1);
    lrs_framer_flush(&framer);
    return 0;
}
