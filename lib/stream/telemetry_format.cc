// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/telemetry_format.h"
#include "common/check.h"

namespace gr::pcpm {
namespace {

constexpr uint64_t kIrigMarker = 0xFCB88938D8D76A4F, kUncodedMarker = 0x1ACFFC1D;

std::vector<uint8_t> marker_for(const std::string& standard, const Code* code)
{
    std::vector<uint8_t> marker;
    const auto add = [&marker](uint64_t word, int bits) {
        while (bits-- > 0)
            marker.push_back(word >> bits & 1);
    };
    if (!code)
        add(kUncodedMarker, 32);
    else if (standard == "ccsds")
        add(~kIrigMarker, 64);
    else if (code->k() == 1024)
        add(kIrigMarker, 64);
    else
        for (uint64_t word : {kIrigMarker, kIrigMarker, ~kIrigMarker, kIrigMarker})
            add(word, 64);
    return marker;
}

std::vector<uint8_t> pattern_of(const std::string& randomizer, size_t length)
{
    std::vector<uint8_t> s;
    const auto back = [&s](size_t steps) { return s[s.size() - steps]; };
    if (randomizer == "short")
        for (s.assign(8, 1); s.size() < length;)
            s.push_back(back(1) ^ back(3) ^ back(5) ^ back(8));
    else if (randomizer == "long")
        for (s = {0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1}; s.size() < length;)
            s.push_back(back(3) ^ back(17));
    else
        require(randomizer == "none", "randomizer is '", randomizer,
                "'; it must be 'short', 'long' or 'none'");
    s.resize(length);
    return s;
}

const std::vector<Code::sptr>& all_ar4ja_codes()
{
    static const std::vector<Code::sptr> codes = [] {
        std::vector<Code::sptr> all;
        for (int k : {4096, 1024})
            for (double rate : {2.0 / 3, 0.8, 0.5})
                all.push_back(std::make_shared<Ar4ja>(k, rate));
        return all;
    }();
    return codes;
}

} // namespace

void TelemetryFormat::encode(const uint8_t* bits, uint8_t* out) const
{
    out = std::copy(marker.begin(), marker.end(), out);
    if (code)
        code->encode(bits, out);
    for (size_t i = 0; i < pattern.size(); ++i)
        out[i] = (code ? out[i] : bits[i]) ^ pattern[i];
}

std::vector<TelemetryFormat> formats_of(const Framing& framing)
{
    require(framing.standard == "irig" || framing.standard == "ccsds", "framing is '",
            framing.standard, "'; it must be 'irig' or 'ccsds'");
    require(!framing.code || dynamic_cast<const Ar4ja*>(framing.code.get()),
            "the code of a telemetry frame must be an Ar4ja");
    if (framing.bits != 0) {
        require(!framing.code && framing.standard == "ccsds",
                "bits is the length of a CCSDS frame that has no code; it goes with neither a code "
                "nor 'irig'");
        require_range("bits", framing.bits, 8, 1 << 20);
        require(framing.bits % 8 == 0, "bits is ", framing.bits, "; a frame must be whole bytes");
    }
    const std::vector<Code::sptr> codes =
        framing.code || framing.bits != 0 ? std::vector{framing.code} : all_ar4ja_codes();
    std::vector<TelemetryFormat> formats;
    using Names = std::vector<std::string>;
    for (const std::string& randomizer : framing.randomizer ? Names{*framing.randomizer}
                                         : framing.standard == "irig"
                                             ? Names{"short", "none"}
                                             : Names{"short", "long", "none"})
        for (const Code::sptr& code : codes)
            formats.push_back({marker_for(framing.standard, code.get()), code,
                               pattern_of(randomizer, code ? code->n() : framing.bits)});
    return formats;
}

} // namespace gr::pcpm
