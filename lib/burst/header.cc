// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header.h"
#include "common/splitmix.h"

#include <boost/endian/conversion.hpp>
#include <gnuradio/digital/crc.h>

namespace gr::pcpm {
namespace {

constexpr uint64_t kScramblerSeed = 0x5C;

/// A product with this has bit 8 j at 63 - j.
constexpr uint64_t kGather = 0x8040201008040201;

uint8_t reversed(uint8_t byte)
{
    unsigned bits = byte >> 4 | (byte & 0x0F) << 4;          // swap the halves,
    bits = (bits & 0xCC) >> 2 | (bits & 0x33) << 2;          // the pairs in each half,
    return uint8_t((bits & 0xAA) >> 1 | (bits & 0x55) << 1); // and the bits in each pair
}

unsigned header_crc(const HeaderBytes& bytes)
{
    thread_local digital::crc crc(16, 0x1021, 0xFFFF, 0, false, false);
    return unsigned(crc.compute(bytes.data(), bytes.size() - 2));
}

} // namespace

HeaderBytes pack_header(const Header& header)
{
    HeaderBytes bytes{};
    const auto put = [&bytes](int at, unsigned value) {
        bytes[at] = uint8_t(value >> 8);
        bytes[at + 1] = uint8_t(value);
    };
    put(0, header.version << 12 | header.rate);
    put(2, header.length);
    put(4, header.sequence);
    put(6, header_crc(bytes));
    return bytes;
}

std::optional<Header> parse_header(const HeaderBytes& bytes)
{
    const auto get = [&bytes](int at) { return bytes[at] << 8 | bytes[at + 1]; };
    if (unsigned(get(6)) != header_crc(bytes))
        return std::nullopt;
    return Header{get(0) >> 12, get(0) & 0xFFF, get(2), get(4)};
}

uint32_t payload_crc(const uint8_t* bytes, size_t count)
{
    thread_local digital::crc crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true);
    return uint32_t(crc.compute(bytes, count));
}

void to_scrambled_bits(const uint8_t* bytes, size_t count, uint8_t* bits, size_t bit_count)
{
    SplitMix(kScramblerSeed).fill_bits(bits, bit_count);
    for (size_t i = 0; i < 8 * count; ++i)
        bits[i] ^= bytes[i / 8] >> (7 - i % 8) & 1;
}

void from_scrambled_bits(const uint8_t* bits, uint8_t* bytes, size_t count)
{
    SplitMix scrambler(kScramblerSeed);
    uint64_t word = 0;
    for (size_t i = 0; i < count; ++i) {
        if (i % 8 == 0)
            word = scrambler.next();
        const uint64_t eight = boost::endian::load_little_u64(bits + 8 * i);
        bytes[i] = uint8_t(eight * kGather >> 56) ^ reversed(uint8_t(word));
        word >>= 8;
    }
}

} // namespace gr::pcpm
