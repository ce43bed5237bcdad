/* Version 1 of the format in docs/firmware.md of stream-lrs. */
#include "stream_lrs.h"

#define VERSION 1
enum { KIND, FLAGS, BOOT_ID, INDEX };

#define FAILURES (LRS_REPETITION_FAILED | LRS_PROPORTION_FAILED)
#define FIRST_AFTER_RESET 0x08
#define PADDING_SHIFT 5
/* Kept among the flags between two frames, and never sent. */
#define HAD_FAILED 0x10

/* CRC-32 as in zlib, a bit at a time: a table would take half of the flash that the kit may use. */
static uint32_t crc_of(const uint8_t *bytes, uint8_t count) {
    uint32_t crc = 0xffffffffu;
    while (count--) {
        uint8_t bit;
        crc ^= *bytes++;
        for (bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xedb88320u : crc >> 1;
    }
    return ~crc;
}

/* COBS: each run of other bytes goes out after its length, in place of the zero that ends it. */
static void send(const lrs_framer *framer, uint8_t size) {
    uint8_t start = 0;
    while (start <= size) {
        uint8_t end = start;
        while (end < size && framer->frame[end])
            end++;
        framer->write((uint8_t)(end - start + 1));
        while (start < end)
            framer->write(framer->frame[start++]);
        start++;
    }
    framer->write(0);
}

void lrs_framer_init(lrs_framer *framer, void (*write)(uint8_t byte)) {
    uint8_t at;
    for (at = 0; at < LRS_HEADER_BYTES; at++)
        framer->frame[at] = 0;
    framer->frame[KIND] = (uint8_t)(VERSION << 4 | (LRS_BITS - 1));
    framer->frame[FLAGS] = FIRST_AFTER_RESET;
    framer->bits = 0;
    framer->write = write;
    write(0); /* Ends whatever a reset cut short, or a boot loader printed. */
}

void lrs_framer_add(lrs_framer *framer, uint16_t sample, uint8_t status) {
    uint16_t bit;
    for (bit = (uint16_t)(1u << (LRS_BITS - 1)); bit; bit >>= 1) {
        uint8_t *byte = framer->frame + LRS_HEADER_BYTES + framer->bits / 8;
        if (framer->bits % 8 == 0)
            *byte = 0;
        if (sample & bit)
            *byte |= (uint8_t)(0x80 >> framer->bits % 8);
        framer->bits++;
    }
    framer->frame[FLAGS] |= status & (LRS_STARTING | FAILURES);
    if (framer->bits + LRS_BITS > 8 * LRS_PAYLOAD_BYTES ||
        (status & FAILURES && !(framer->frame[FLAGS] & HAD_FAILED)))
        lrs_framer_flush(framer);
}

void lrs_framer_flush(lrs_framer *framer) {
    uint8_t *frame = framer->frame, flags = frame[FLAGS] & (uint8_t)~HAD_FAILED, at;
    uint8_t size = (uint8_t)(LRS_HEADER_BYTES + (framer->bits + 7) / 8);
    uint16_t carry = (uint16_t)(framer->bits / LRS_BITS);
    uint32_t crc;
    if (framer->bits == 0)
        return;
    /* From the first samples, so that a reset shows even if this frame is lost. */
    if (flags & FIRST_AFTER_RESET)
        frame[BOOT_ID] = (uint8_t)crc_of(frame + LRS_HEADER_BYTES, size - LRS_HEADER_BYTES);
    frame[FLAGS] = (uint8_t)(flags | (0u - framer->bits) % 8 << PADDING_SHIFT);
    crc = crc_of(frame, size);
    for (at = 0; at < LRS_CRC_BYTES; at++, crc >>= 8)
        frame[size++] = (uint8_t)crc;
    send(framer, size);
    for (at = INDEX; at < LRS_HEADER_BYTES; at++, carry >>= 8) {
        carry += frame[at];
        frame[at] = (uint8_t)carry;
    }
    frame[FLAGS] = flags & FAILURES ? HAD_FAILED : 0;
    framer->bits = 0;
}
