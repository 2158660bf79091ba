/* SPDX-License-Identifier: MIT */
/* gr-pcpm's beacons, format version 1: a payload into the bytes for an FSK chip's FIFO. */
#ifndef PCPM_BEACON_H
#define PCPM_BEACON_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PCPM_BEACON_LEAST_SIZE 4
#define PCPM_BEACON_MOST_SIZE 128

/* The bytes that a payload of so many bytes becomes. */
#define PCPM_BEACON_BYTES(size)                                                                    \
    ((size) <= 9 ? 32 : (size) <= 21 ? 64 : (size) <= 45 ? 128 : (size) <= 93 ? 256 : 512)

/* Writes PCPM_BEACON_BYTES(size) bytes to out, and returns that number; 0 if size is out of range.
 * The chip must send each byte's highest bit first, and a 1 as the higher frequency. */
uint16_t pcpm_beacon_encode(const uint8_t* payload, uint8_t size, uint8_t* out);

/* The steps of that, which a receiver needs too. Each works in place, on a word of so many bytes.
 */

/* Sets the bits that carry the payload and its CRC, and clears all others. */
void pcpm_beacon_mark_information(uint8_t size, uint8_t* word);
/* The polar transform, which is its own inverse. */
void pcpm_beacon_transform(uint8_t* word, uint16_t bytes);
/* Which of the packet's nibbles is its known one with this number. There are 10 in 32 bytes. */
uint16_t pcpm_beacon_known_nibble(uint8_t number);
/* Is its own inverse too. */
void pcpm_beacon_scramble(uint8_t* word, uint16_t bytes);
uint32_t pcpm_beacon_crc(const uint8_t* payload, uint8_t size);

#ifdef __cplusplus
}
#endif

#endif
