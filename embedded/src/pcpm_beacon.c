/* SPDX-License-Identifier: MIT */
/* docs/beacons.md in gr-pcpm is the specification. No heap, no floats, and no buffer but out. */
#include "pcpm_beacon.h"

#define CRC_BYTES 3

/* Of each bit of an index: 8 * 2^(bit / 4). Their sum ranks the polar code's inputs by how reliable
 * they are (the polarisation weight of He and others, 2017). */
static const uint8_t weights[12] = {8, 10, 11, 13, 16, 19, 23, 27, 32, 38, 45, 54};
/* Irregular, so that no wrong frequency fits them. */
static const uint8_t known_nibbles[10] = {1, 6, 13, 17, 26, 32, 40, 45, 54, 61};

/* The bits of this byte of the word whose weight is at least so much. */
static uint8_t heavy_bits(uint16_t byte, int16_t least)
{
    const uint8_t* weight = weights + 3;
    uint8_t bits = 0, bit;
    for (; byte != 0; byte >>= 1, ++weight)
        if (byte & 1)
            least -= *weight;
    if (least <= 0 || least > 8 + 10 + 11)
        return least <= 0 ? 0xFF : 0;
    for (bit = 0; bit < 8; ++bit) {
        const uint8_t own = (bit & 1 ? 8 : 0) + (bit & 2 ? 10 : 0) + (bit & 4 ? 11 : 0);
        bits = (uint8_t)(bits << 1 | (own >= (uint8_t)least));
    }
    return bits;
}

static uint8_t ones_in(uint8_t bits)
{
    uint8_t count = 0;
    for (; bits != 0; bits &= bits - 1)
        ++count;
    return count;
}

void pcpm_beacon_mark_information(uint8_t size, uint8_t* word)
{
    /* The first inputs are of no use, since known symbols replace the first outputs. */
    const uint16_t bytes = PCPM_BEACON_BYTES(size), first = bytes / 16 * 5;
    const uint16_t wanted = 8 * (size + CRC_BYTES);
    uint16_t i, count, found = 0;
    int16_t least = 0, step;
    for (step = 256; step != 0; step >>= 1) { /* the largest weight that enough bits reach */
        for (count = 0, i = first; i < bytes; ++i)
            count += ones_in(heavy_bits(i, least + step));
        if (count >= wanted)
            least += step;
        else
            found = count;
    }
    for (i = bytes; i-- > 0;) { /* of those with just that weight, the last */
        uint8_t ties = i < first ? 0 : heavy_bits(i, least);
        word[i] = i < first ? 0 : heavy_bits(i, least + 1);
        for (ties &= ~word[i]; ties != 0 && found < wanted; ties &= ties - 1, ++found)
            word[i] |= ties & -ties;
    }
}

void pcpm_beacon_transform(uint8_t* word, uint16_t bytes)
{
    uint16_t i, half;
    for (i = 0; i < bytes; ++i) {
        word[i] ^= (word[i] & 0x55) << 1;
        word[i] ^= (word[i] & 0x33) << 2;
        word[i] ^= (word[i] & 0x0F) << 4;
    }
    for (half = 1; half < bytes; half <<= 1)
        for (i = 0; i < bytes; ++i)
            if (!(i & half))
                word[i] ^= word[i + half];
}

uint16_t pcpm_beacon_known_nibble(uint8_t number)
{
    return 64 * (number / 10) + known_nibbles[number % 10];
}

void pcpm_beacon_scramble(uint8_t* word, uint16_t bytes)
{
    uint16_t state = 0xACE1; /* Marsaglia's xorshift */
    for (; bytes != 0; --bytes) {
        state ^= (uint16_t)(state << 7);
        state ^= state >> 9;
        state ^= (uint16_t)(state << 8);
        *word++ ^= (uint8_t)state;
    }
}

uint32_t pcpm_beacon_crc(const uint8_t* payload, uint8_t size)
{
    uint32_t crc = 0xB704CE00UL; /* OpenPGP's CRC-24, in the upper bits */
    uint8_t bit;
    for (; size != 0; --size) {
        crc ^= (uint32_t)*payload++ << 24;
        for (bit = 0; bit < 8; ++bit)
            crc = crc & 0x80000000UL ? crc << 1 ^ 0x864CFB00UL : crc << 1;
    }
    return crc >> 8;
}

/* Puts the payload and its CRC in place of the word's ones. */
static void fill_in(const uint8_t* payload, uint8_t size, uint8_t* word, uint16_t bytes)
{
    uint32_t crc = pcpm_beacon_crc(payload, size);
    uint8_t held = 0, bit_held = 0, bit;
    for (; bytes != 0; --bytes, ++word)
        for (bit = 0x80; bit != 0; bit >>= 1) {
            if (!(*word & bit))
                continue;
            if (bit_held == 0 && size != 0)
                held = *payload++, --size, bit_held = 0x80;
            else if (bit_held == 0)
                held = (uint8_t)(crc >> 16), crc <<= 8, bit_held = 0x80;
            if (!(held & bit_held))
                *word ^= bit;
            bit_held >>= 1;
        }
}

static uint8_t take_nibble(uint8_t* word, uint16_t index)
{
    const uint8_t byte = word[index / 2];
    word[index / 2] &= index & 1 ? 0xF0 : 0x0F;
    return index & 1 ? byte & 0x0F : byte >> 4;
}

uint16_t pcpm_beacon_encode(const uint8_t* payload, uint8_t size, uint8_t* out)
{
    const uint16_t bytes = PCPM_BEACON_BYTES(size);
    uint16_t i;
    uint8_t number, last = 0;
    if (size < PCPM_BEACON_LEAST_SIZE || size > PCPM_BEACON_MOST_SIZE)
        return 0;
    pcpm_beacon_mark_information(size, out);
    fill_in(payload, size, out, bytes);
    pcpm_beacon_transform(out, bytes);
    for (number = (uint8_t)(bytes / 32 * 10); number-- > 0;) {
        const uint8_t moved = take_nibble(out, pcpm_beacon_known_nibble(number));
        take_nibble(out, number);
        out[number / 2] |= number & 1 ? moved : moved << 4;
    }
    pcpm_beacon_scramble(out, bytes);
    for (i = 0; i < bytes; ++i) { /* precoding, so that each bit is the sign of one pulse */
        const uint8_t own = out[i];
        out[i] = (uint8_t) ~(own ^ (own >> 1 | last << 7));
        last = own;
    }
    return bytes;
}
