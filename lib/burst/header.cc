// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header.h"
#include "common/splitmix.h"
#include "fec/flex_ldpc.h"

#include <boost/endian/conversion.hpp>
#include <gnuradio/digital/crc.h>

#include <array>

namespace gr::pcpm {
namespace {

constexpr uint64_t kScramblerSeed = 0x5C;

/// A product with this has bit 8 j at 63 - j.
constexpr uint64_t kGather = 0x8040201008040201;

/// Each byte's bits in reverse order.
uint64_t reversed(uint64_t bytes)
{
    constexpr uint64_t each = 0x0101010101010101;
    for (const auto& [shift, lower] :
         {std::pair{4, 0x0F * each}, {2, 0x33 * each}, {1, 0x55 * each}})
        bytes = (bytes >> shift & lower) | (bytes & lower) << shift;
    return bytes;
}

/// Bytes into bits, most significant first, then zeros up to \p bit_count; all scrambled.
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
            word = reversed(scrambler.next());
        const uint64_t eight = boost::endian::load_little_u64(bits + 8 * i);
        bytes[i] = uint8_t(eight * kGather >> 56) ^ uint8_t(word);
        word >>= 8;
    }
}

/// Fields, most significant first. In versions 1 and 2: version (4 bits), rate (12), length (16),
/// sequence (16) and CRC (16).
using HeaderBytes = std::array<uint8_t, 8>;
constexpr int kFullHeaderBits = 64;

uint64_t header_crc(const HeaderBytes& bytes)
{
    thread_local digital::crc crc(16, 0x1021, 0xFFFF, 0, false, false);
    return crc.compute(bytes.data(), bytes.size() - 2);
}

int crc_bytes(int version) { return version == 3 ? 3 : 4; }

/// OpenPGP's of 24 bits; before version 3, zlib's of 32.
uint64_t payload_crc(int version, const uint8_t* bytes, size_t count)
{
    thread_local digital::crc short_crc(24, 0x864CFB, 0xB704CE, 0, false, false),
        long_crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true);
    return (version == 3 ? short_crc : long_crc).compute(bytes, count);
}

void append_number(std::vector<uint8_t>& bytes, uint64_t number, int count)
{
    while (count-- > 0)
        bytes.push_back(uint8_t(number >> 8 * count));
}

uint64_t take_number(std::vector<uint8_t>& bytes, int count)
{
    uint64_t number = 0;
    for (int i = 0; i < count; ++i, bytes.pop_back())
        number |= uint64_t(bytes.back()) << 8 * i;
    return number;
}

} // namespace

void pack_header(const Header& header, uint8_t* bits, int count)
{
    const auto field = [](int value, int shift) { return uint64_t(value) << shift; };
    HeaderBytes bytes;
    if (count < kFullHeaderBits) {
        boost::endian::store_big_u64(bytes.data(),
                                     field(header.rate - kLeastFlexRate, 64 - kFlexRateBits) |
                                         field(header.length, 64 - count));
    } else {
        const uint64_t fields = field(header.version, 60) | field(header.rate, 48) |
                                field(header.length, 32) | field(header.sequence.value_or(0), 16);
        boost::endian::store_big_u64(bytes.data(), fields);
        boost::endian::store_big_u64(bytes.data(), fields | header_crc(bytes));
    }
    std::array<uint8_t, kFullHeaderBits> all;
    to_scrambled_bits(bytes.data(), bytes.size(), all.data(), all.size());
    std::copy_n(all.begin(), count, bits);
}

std::optional<Header> parse_header(const uint8_t* bits, int count)
{
    std::array<uint8_t, kFullHeaderBits> all{};
    std::copy_n(bits, count, all.begin());
    HeaderBytes bytes;
    from_scrambled_bits(all.data(), bytes.data(), bytes.size());
    const auto field = [fields = boost::endian::load_big_u64(bytes.data())](int first, int size) {
        return int(fields << first >> (64 - size));
    };
    if (count < kFullHeaderBits)
        return Header{3, kLeastFlexRate + field(0, kFlexRateBits),
                      field(kFlexRateBits, count - kFlexRateBits)};
    if (uint64_t(field(48, 16)) != header_crc(bytes))
        return std::nullopt;
    return Header{field(0, 4), field(4, 12), field(16, 16), field(32, 16)};
}

void pack_payload(const Header& header, const uint8_t* packet, uint8_t* bits, size_t count)
{
    thread_local std::vector<uint8_t> bytes;
    bytes.assign(packet, packet + header.length);
    if (header.version == 3)
        append_number(bytes, header.sequence.value_or(0), 2);
    append_number(bytes, payload_crc(header.version, bytes.data(), bytes.size()),
                  crc_bytes(header.version));
    to_scrambled_bits(bytes.data(), bytes.size(), bits, count);
}

bool parse_payload(const uint8_t* bits, Header& header, std::vector<uint8_t>& packet)
{
    packet.resize(payload_bytes(header));
    from_scrambled_bits(bits, packet.data(), packet.size());
    const uint64_t crc = take_number(packet, crc_bytes(header.version));
    if (crc != payload_crc(header.version, packet.data(), packet.size()))
        return false;
    if (header.version == 3)
        header.sequence = int(take_number(packet, 2));
    return true;
}

} // namespace gr::pcpm
